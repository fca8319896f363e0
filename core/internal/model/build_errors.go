package model

import (
	"slices"
	"strconv"

	"vcal/core/internal/family"
	"vcal/core/internal/spec"
	"vcal/internal/prior"
)

func (b *builder) addNoise(r ResolvedNoise) {
	for j, sigma := range r.Sigma {
		o, form := owner{part: None, role: OfResiduals}, (*ResolvedForm)(nil)
		if r.Spreads == nil {
			o = b.outputOwner(j, OfResiduals)
		}
		if r.Forms != nil {
			form = r.Forms[j]
		}
		n := b.noise("sigma", "noise", o, sigma, form, &b.Observed)
		n.Relative = b.slots.add("sigma_relative", o, r.Relative)
		if r.Spreads == nil {
			b.Noise = append(b.Noise, n)
		}
		for _, n.Spread = range r.Spreads {
			b.Noise = append(b.Noise, n)
		}
	}
}

// noise hands out the slots of a standard deviation and its form, whose variables begin with prefix.
func (b *builder) noise(variable, prefix string, o owner, sigma spec.Value, r *ResolvedForm, d *Measured) Noise {
	n := Noise{Sigma: len(b.slots.values), Relative: None}
	if r == nil || r.By == "" {
		n.Sigma = b.slots.add(variable, o, sigma)
	}
	if r == nil {
		return n
	}
	n.Form = &Form{By: r.By, Levels: d.Levels[r.By], Along: r.AR1, Series: r.Series}
	for _, level := range n.Levels {
		b.slots.add(variable, o.along(prefix+"_level", level), sigma)
	}
	for c, name := range r.Over {
		lower, upper := r.Ranges[c][0]/2, r.Ranges[c][1]/2
		s := Smooth{Column: name, Parameter: slices.Index(b.Spec.ParameterNames(), name), Middle: lower + upper, Reach: upper - lower}
		if s.Parameter != None {
			s.Parameter = b.Thetas[0][s.Parameter]
		}
		for k, spread := range r.Spreads {
			of := o.along(prefix+"_column", name).along("noise_degree", strconv.Itoa(k+1))
			s.Slots = append(s.Slots, b.slots.add(prefix+"_over", of, spec.Value{Prior: prior.Normal{Sigma: spread}}))
		}
		n.Over = append(n.Over, s)
	}
	n.Proportion, n.Length = b.slots.add(prefix+"_relative", o, r.Relative), b.slots.add(prefix+"_ls", o, r.Length)
	return n
}

func (b *builder) addFamily(f spec.Family) {
	b.Family = family.Kind(f.Kind)
	variable := map[family.Kind]string{family.StudentT: "noise_nu", family.NegativeBinomial: "noise_alpha"}[b.Family]
	for j := 0; j < len(b.Spec.Outputs) && variable != ""; j++ {
		b.FamilyShapes = append(b.FamilyShapes, b.slots.add(variable, b.outputOwner(j, OfResiduals), f.Shape))
	}
}

func (b *builder) addField(r *ResolvedProcess) (err error) {
	if r == nil {
		return nil
	}
	for j := range b.Spec.Outputs {
		var place []float64
		for _, c := range b.Spec.Coords {
			place = append(place, c.Values[j]-c.Values[0])
		}
		b.Coords = append(b.Coords, place)
	}
	b.Field, err = b.process("discrepancy", owner{part: None, role: OfResiduals}, r, slices.Concat(b.Spec.Inputs, b.Spec.CoordinateNames()))
	return err
}
