package model

import (
	"cmp"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
	"vcal/internal/prior"
)

// kernelChooser fills in the kernel of one process.
type kernelChooser struct {
	*chooser
	columns []string
	widths  []float64
	eta     func(share float64) prior.Prior // for a share of the process's amplitude
	length  Proportional
}

// size is what an amplitude that was left out stands for. A product can have only one that is free.
type size int

const (
	absolute size = iota // the output's own units
	relative             // a ratio to another term of its sum
	unit                 // nothing, so it is 1
)

// duty is what a part of a kernel does for the whole.
type duty struct {
	size          size
	share, length float64 // of the default amplitude, and of the default length scales
}

func (c *chooser) kernel(k *spec.Kernel, columns []string, widths []float64, eta func(share float64) prior.Prior, length Proportional) *ResolvedProcess {
	return &ResolvedProcess{ResolvedKernel: kernelChooser{c, columns, widths, eta, length}.choose(cmp.Or(k, &spec.Kernel{}), duty{absolute, 1, 1})}
}

func hasEta(k *spec.Kernel) bool {
	return k.Any(func(leaf *spec.Kernel) bool { return !leaf.Eta.IsDefault() })
}

// carrier returns the factor of a product that carries its amplitude: the first that was given one, or else the first sum.
func carrier(k *spec.Kernel) int {
	if i := slices.IndexFunc(k.Parts, hasEta); i >= 0 {
		return i
	}
	return max(slices.IndexFunc(k.Parts, func(part *spec.Kernel) bool { return part.Parts != nil }), 0)
}

// leavesSizeOpen reports whether some amplitude of a kernel takes its prior from the data.
func leavesSizeOpen(k *spec.Kernel) bool {
	switch k.Shape {
	case spec.Sum:
		return slices.ContainsFunc(k.Parts, leavesSizeOpen)
	case spec.Product:
		return leavesSizeOpen(k.Parts[carrier(k)])
	}
	return k.Eta.IsDefault()
}

// hasDefaults reports whether any of a kernel's priors is left to the data.
func hasDefaults(k *spec.Kernel) bool {
	return k == nil || leavesSizeOpen(k) || k.Any(func(leaf *spec.Kernel) bool { return leaf.LS.IsDefault() && leaf.LSByColumn == nil })
}

func (c kernelChooser) choose(k *spec.Kernel, whole duty) ResolvedKernel {
	if k.Parts == nil {
		return c.leaf(k, whole)
	}
	r := ResolvedKernel{Kernel: k.Shape}
	for i, part := range k.Parts {
		own := whole
		switch {
		case k.Shape == spec.Product && i != carrier(k):
			own.size = unit
		case k.Shape == spec.Sum && whole.size == unit && (i > 0 || hasEta(k)):
			own.size = relative
		case k.Shape == spec.Sum:
			own.share /= math.Sqrt(float64(len(k.Parts)))
		}
		for _, earlier := range k.Parts[:i] {
			if k.Shape == spec.Sum && reflect.DeepEqual(earlier, part) {
				own.length *= c.RepeatedLS
			}
		}
		r.Parts = append(r.Parts, c.choose(part, own))
	}
	return r
}

func (c kernelChooser) leaf(k *spec.Kernel, d duty) ResolvedKernel {
	columns := activeIn(c.columns, k.Columns)
	r := ResolvedKernel{Kernel: k.Shape, Eta: k.Eta, Period: k.Period, Columns: k.Columns, Shared: k.Shared && len(columns) > 0}
	switch {
	case d.size == absolute:
		r.Eta = k.Eta.Or(c.eta(d.share))
	case d.size == relative:
		r.Eta = k.Eta.Or(c.RelativeEta.about(1))
	case k.Eta.IsDefault():
		r.Eta.Fixed = new(1.0)
	}
	widths := slices.Repeat([]float64{d.length}, len(columns))
	for i := 0; k.Shape != spec.Periodic && i < len(columns); i++ { // A periodic length scale has no units.
		widths[i] *= c.widths[slices.Index(c.columns, columns[i])]
	}
	if r.Shared {
		r.LS = []spec.Value{k.LS.Or(c.length.about(stat.GeometricMean(widths, nil)))}
		return r
	}
	for i, name := range columns {
		given, named := k.LSByColumn[name]
		if !named {
			given = k.LS
		}
		r.LS = append(r.LS, given.Or(c.length.about(widths[i])))
	}
	return r
}
