package model

import (
	"math"
	"slices"

	"vcal/internal/seq"
)

// Noise is the part of an error's variance that is not known beforehand. It is σ² + (Spread·ρ)²,
// where σ is in slot Sigma and ρ in slot Relative, unless a Form makes σ differ from row to row.
type Noise struct {
	Sigma, Relative int
	Spread          float64
	*Form           // may be nil
}

// Form has log σ = log σ_level + Σ_columns Σ_degrees β·P(x), with P the Legendre polynomials on a column's range.
type Form struct {
	By     string
	Levels []string // each has its own σ, in the slots from Sigma on
	Over   []Smooth

	Proportion int // the slot of a further standard deviation, as a share of the simulator's value; or None

	// Errors within a Series have the correlation exp(−distance/ℓ) along the input Along, with ℓ in slot Length; or None.
	Along, Series string
	Length        int
}

// Smooth is one column's share of log σ. Beyond its range it stays as it is at the end.
type Smooth struct {
	Column        string
	Parameter     int // the column's slot if it is a parameter, or None
	Middle, Reach float64
	Slots         []int // of β, by degree from 1
}

// Proportional reports whether the noise follows the simulator's value.
func (n Noise) Proportional() bool { return n.Form != nil && n.Proportion != None }

// Correlated reports whether rows' errors are.
func (n Noise) Correlated() bool { return n.Form != nil && n.Length != None }

// Varies reports whether σ differs from row to row.
func (n Noise) Varies() bool { return n.Form != nil && (n.By != "" || n.Over != nil) }

// Scales returns the slots of its standard deviations.
func (n Noise) Scales() []int {
	slots := []int{n.Sigma, n.Relative}
	if n.Form != nil {
		for level := 1; level < len(n.Levels); level++ {
			slots = append(slots, n.Sigma+level)
		}
		slots = append(slots, n.Proportion)
	}
	return slices.DeleteFunc(slots, func(slot int) bool { return slot == None })
}

func (n Noise) admits(point []float64) bool {
	return !slices.ContainsFunc(n.Scales(), func(slot int) bool { return point[slot] < 0 }) && !(n.Correlated() && point[n.Length] <= 0)
}

// Profile is a noise at some rows.
type Profile struct {
	Noise
	Times, InSeries []float64 // if it is Correlated; without InSeries there is one series

	level []float64
	over  [][]float64 // nil where the point gives the value
}

// On returns the noise at the rows of some covariates.
func (n Noise) On(c Covariates) *Profile {
	p := &Profile{Noise: n}
	if n.Form != nil {
		p.level, p.Times, p.InSeries = c.Labels[n.By], c.Numbers[n.Along], c.Labels[n.Series]
		for _, s := range n.Over {
			p.over = append(p.over, c.Numbers[s.Column])
		}
	}
	return p
}

// keys returns the columns in which rows must agree to have the same noise.
func (p *Profile) keys() [][]float64 {
	return slices.DeleteFunc(append([][]float64{p.level, p.InSeries}, p.over...), func(column []float64) bool { return column == nil })
}

// sigma returns σ at a row as a slot's value times a factor. It adds scale·∂log(factor) to grad, unless that is nil.
func (p *Profile) sigma(point []float64, row int, grad []float64, scale float64) (slot int, factor float64) {
	if slot = p.Sigma; p.level != nil {
		slot += int(p.level[row])
	}
	if p.over == nil {
		return slot, 1
	}
	var sum float64
	for c, s := range p.Over {
		var x float64
		if p.over[c] != nil {
			x = (p.over[c][row] - s.Middle) / s.Reach
		} else {
			x = (point[s.Parameter] - s.Middle) / s.Reach
		}
		moves := grad != nil && p.over[c] == nil && math.Abs(x) < 1
		x = min(max(x, -1), 1)
		before, value, slope := 1.0, x, 1.0
		for k, beta := range s.Slots {
			if sum += point[beta] * value; grad != nil {
				grad[beta] += scale * value
			}
			if moves {
				grad[s.Parameter] += scale * point[beta] * slope / s.Reach
			}
			degree := float64(k + 2)
			before, value, slope = value, ((2*degree-1)*x*value-(degree-1)*before)/degree, degree*value+x*slope
		}
	}
	return slot, math.Exp(sum)
}

// Variance returns the variance at a row, apart from what follows the simulator's value. A nil profile has none.
func (p *Profile) Variance(point []float64, row int) float64 {
	if p == nil {
		return 0
	}
	slot, factor := p.sigma(point, row, nil, 0)
	variance := point[slot] * point[slot] * (factor * factor)
	if p.Relative != None {
		sd := p.Spread * point[p.Relative]
		variance += sd * sd
	}
	return variance
}

// Adjoint adds to grad the derivatives that follow from d = ∂/∂Variance.
func (p *Profile) Adjoint(grad, point []float64, row int, d float64) {
	if p == nil {
		return
	}
	slot, factor := p.sigma(point, row, nil, 0)
	grad[slot] += 2 * point[slot] * d * (factor * factor)
	if sigma := point[slot] * factor; p.over != nil {
		p.sigma(point, row, grad, 2*sigma*sigma*d)
	}
	if p.Relative != None {
		grad[p.Relative] += 2 * p.Spread * p.Spread * point[p.Relative] * d
	}
}

// Following returns the variance that a value of the simulator adds.
func (n Noise) Following(point []float64, value float64) float64 {
	if !n.Proportional() {
		return 0
	}
	return point[n.Proportion] * point[n.Proportion] * value * value
}

// SameSeries reports whether two rows are in one series.
func (p *Profile) SameSeries(a, b int) bool {
	return p.InSeries == nil || p.InSeries[a] == p.InSeries[b]
}

// Correlation returns that of two rows' errors, if they are Correlated.
func (p *Profile) Correlation(point []float64, a, b int) float64 {
	if !p.SameSeries(a, b) {
		return 0
	}
	return math.Exp(-math.Abs(p.Times[a]-p.Times[b]) / point[p.Length])
}

// InTurn returns the rows series by series, each in the order of time.
func (p *Profile) InTurn() []int32 {
	return seq.Order[int32](len(p.Times), p.InSeries, p.Times)
}

// RunNoise returns the noise of an emulator's runs.
func (p *Process) RunNoise() Noise { return Noise{Sigma: p.Nugget, Relative: None, Form: p.NuggetForm} }

// Noiseless reports whether every observation is taken to be exact.
func (m *Model) Noiseless() bool {
	noisy := func(n Noise) bool {
		return slices.ContainsFunc(n.Scales(), func(slot int) bool { return m.Values[slot] > 0 })
	}
	return m.Observed.Covariance == nil && !m.Family.Counts() && !m.Stochastic && !slices.ContainsFunc(m.Noise, noisy) &&
		!slices.ContainsFunc(m.Observed.Error, func(sd []float64) bool { return sd != nil })
}
