package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The values x of a pooled group's levels are normal about μ with a spread τ. As coordinates they make a funnel where the
// data on a level are few, and (x − μ)/τ makes one where they are many. So each level is standardised by what its
// posterior would be, given μ and τ, if its likelihood were Gaussian:
//
//	x = μ + P⁻¹κ(h − Λω(μ − μ₀)) + R⁻¹u,  RᵀR = P = κΛ + diag(τ⁻²).
//
// The vector x has the parameters that are pooled by one column. A Hint holds the rest. Any hint leaves the
// posterior as it is, and a good one makes u standard normal whatever μ, τ and the noise are.

// Hint is what the observations say of each level of one column, roughly.
type Hint struct {
	Precisions [][]float64 // Λ, per level, row-major
	Pulls      [][]float64 // h, per level: the slope of the log likelihood at x = μ₀
	Centres    []float64   // μ₀
	// Holds is ω, per parameter: 1 if the data hold the levels in place as μ moves, and 0 if they tell only their differences.
	Holds []float64
	// κ = 1/(1 − Elasticity + Elasticity·(σ/σ₀)²), with the square averaged over the outputs' Sigmas.
	Elasticity float64
	Sigmas     []float64
}

// Population is the groups that are pooled by one column.
type Population []*Group

// Populations returns those of the model.
func (m *Model) Populations() (all []Population) {
	for _, column := range m.Spec.GroupColumns() {
		own := slices.DeleteFunc(slices.Clone(m.Groups), func(g *Group) bool { return !g.Pooled() || g.Column != column })
		if len(own) > 0 {
			all = append(all, own)
		}
	}
	return all
}

// Normal returns a value on the scale on which the population is normal.
func (g *Group) Normal(value float64) float64 {
	if g.Log {
		return math.Log(value)
	}
	return value
}

// Value inverts Normal, and also returns its derivative.
func (g *Group) Value(x float64) (value, slope float64) {
	if g.Log {
		return math.Exp(x), math.Exp(x)
	}
	return x, 1
}

// Centre gives the population, in a point, about the mean and the spread of its levels. free has the scalars that may move.
func (p Population) Centre(point []float64, free []Scalar) {
	for _, g := range p {
		var sum, squares float64
		for _, slot := range g.Slots {
			sum += g.Normal(point[slot])
		}
		set := func(slot int, x, margin float64) {
			if i := slices.IndexFunc(free, func(s Scalar) bool { return s.Slot == slot }); i >= 0 {
				point[slot] = min(max(x, free[i].Prior.Quantile(margin)), free[i].Prior.Quantile(1-margin))
			}
		}
		set(g.Mu, sum/float64(len(g.Slots)), 1e-6)
		for _, slot := range g.Slots {
			squares += math.Pow(g.Normal(point[slot])-point[g.Mu], 2)
		}
		set(g.Sigma, math.Sqrt(squares/float64(len(g.Slots))), 1e-3)
	}
}

// standardizer is a population with its hint. Its methods take a raw point: one that has u in place of the levels' values.
type standardizer struct {
	Population
	*Hint        // may be nil
	noises []int // the slot of each output's σ
}

// level is the map of one level at a point.
type level struct {
	precision            []float64 // Λ
	root                 []float64 // R, row-major
	inverse              []float64 // τ⁻²
	centre, u, deviation []float64 // x − μ = deviation = centre + R⁻¹u
	kappa                float64
	slope, w, y, a       []float64 // scratch
}

func (l *level) solveT(x []float64) {
	for i, p := 0, len(x); i < p; i++ {
		for k := range i {
			x[i] -= l.root[k*p+i] * x[k]
		}
		x[i] /= l.root[i*p+i]
	}
}

func (l *level) solve(x []float64) {
	for i, p := len(x)-1, len(x); i >= 0; i-- {
		for k := i + 1; k < p; k++ {
			x[i] -= l.root[i*p+k] * x[k]
		}
		x[i] /= l.root[i*p+i]
	}
}

func (l *level) factor() {
	for i, p := 0, len(l.u); i < p; i++ {
		for k := i; k < p; k++ {
			rest := l.kappa * l.precision[i*p+k]
			for above := range i {
				rest -= l.root[above*p+i] * l.root[above*p+k]
			}
			if k == i {
				l.root[i*p+i] = math.Sqrt(max(rest, 0) + l.inverse[i])
			} else {
				l.root[i*p+k] = rest / l.root[i*p+i]
			}
		}
	}
}

// kappa returns κ. It adds scale times the derivatives of its logarithm to grad, unless that is nil.
func (s standardizer) kappa(raw, grad []float64, scale float64) float64 {
	if s.Hint == nil || s.Elasticity == 0 {
		return 1
	}
	share, total := s.Elasticity/float64(len(s.noises)), 1-s.Elasticity
	for j, slot := range s.noises {
		total += share * (raw[slot] / s.Sigmas[j]) * (raw[slot] / s.Sigmas[j])
	}
	for j := 0; grad != nil && j < len(s.noises); j++ {
		grad[s.noises[j]] -= scale * 2 * share * raw[s.noises[j]] / (s.Sigmas[j] * s.Sigmas[j] * total)
	}
	return 1 / total
}

// each calls visit with the map of each level.
func (s standardizer) each(raw []float64, visit func(j int, l *level)) {
	p := len(s.Population)
	memory := make([]float64, (2*p+9)*p)
	next := func(n int) (part []float64) {
		part, memory = memory[:n], memory[n:]
		return part
	}
	l := &level{next(p * p), next(p * p), next(p), next(p), next(p), next(p), s.kappa(raw, nil, 0), next(p), next(p), next(p), next(p)}
	moved := next(p)
	for k, g := range s.Population {
		if l.inverse[k] = 1 / (raw[g.Sigma] * raw[g.Sigma]); s.Hint != nil {
			moved[k] = s.Holds[k] * (raw[g.Mu] - s.Centres[k])
		}
	}
	for j := range s.Population[0].Slots {
		for k, g := range s.Population {
			if l.u[k] = raw[g.Slots[j]]; s.Hint != nil {
				l.precision = s.Precisions[j]
				l.centre[k] = l.kappa * (s.Pulls[j][k] - floats.Dot(l.precision[k*p:][:p], moved))
			}
		}
		l.factor()
		l.solveT(l.centre)
		floats.AddTo(l.deviation, l.centre, l.u)
		l.solve(l.centre)
		l.solve(l.deviation)
		visit(j, l)
	}
}

// place turns a raw point into the model's.
func (s standardizer) place(raw []float64) {
	s.each(raw, func(j int, l *level) {
		for k, g := range s.Population {
			raw[g.Slots[j]], _ = g.Value(raw[g.Mu] + l.deviation[k])
		}
	})
}

// standardize inverts place.
func (s standardizer) standardize(point []float64) {
	s.each(point, func(j int, l *level) {
		p := len(l.u)
		for k, g := range s.Population {
			l.y[k] = g.Normal(point[g.Slots[j]]) - point[g.Mu] - l.centre[k]
		}
		for k, g := range s.Population {
			point[g.Slots[j]] = floats.Dot(l.root[k*p+k:(k+1)*p], l.y[k:])
		}
	})
}

// pull turns a gradient over the slots of the model's point into one over those of the raw point.
func (s standardizer) pull(raw, grad []float64) {
	var dLogKappa float64
	s.each(raw, func(j int, l *level) {
		for k, g := range s.Population {
			_, slope := g.Value(raw[g.Mu] + l.deviation[k])
			l.slope[k], grad[g.Slots[j]] = slope*grad[g.Slots[j]], 0
			grad[g.Mu] += l.slope[k]
		}
		dLogKappa += s.adjoint(j, l, raw, grad, 0)
	})
	s.kappa(raw, grad, dLogKappa)
}

// logRatio returns the log density of u, less that of a standard normal. It adds its gradient to grad, unless that is nil.
func (s standardizer) logRatio(raw, grad []float64) (total float64) {
	var dLogKappa float64
	s.each(raw, func(j int, l *level) {
		for k, g := range s.Population {
			tau := raw[g.Sigma]
			z := l.deviation[k] / tau
			if total += (l.u[k]*l.u[k]-z*z)/2 - math.Log(tau*l.root[k*len(l.u)+k]); grad != nil {
				l.slope[k] = -z / tau
				grad[g.Sigma] += (z*z - 1) / tau
				grad[g.Slots[j]] += l.u[k]
			}
		}
		if grad != nil {
			dLogKappa += s.adjoint(j, l, raw, grad, 1)
		}
	})
	s.kappa(raw, grad, dLogKappa)
	return total
}

// adjoint adds to grad the derivatives of slope·deviation − volume·log|R|, and returns that for log κ.
func (s standardizer) adjoint(j int, l *level, raw, grad []float64, volume float64) (dLogKappa float64) {
	p := len(l.u)
	copy(l.w, l.slope)
	l.solveT(l.w)
	copy(l.y, l.w)
	l.solve(l.y)
	for k, g := range s.Population {
		if grad[g.Slots[j]] += l.w[k]; s.Hint != nil {
			grad[g.Mu] -= l.kappa * s.Holds[k] * floats.Dot(l.precision[k*p:][:p], l.y)
		}
		// With a = R⁻ᵀeₖ, raising Pₖₖ changes R by the upper triangle of aaᵀ, its diagonal halved, times R.
		clear(l.a)
		l.a[k] = 1
		l.solveT(l.a)
		dInverse, before := -l.y[k]*l.centre[k]-volume*floats.Dot(l.a, l.a)/2, 0.0
		for i, a := range l.a {
			dInverse -= (before + l.w[i]*a/2) * a * l.u[i]
			before += l.w[i] * a
		}
		grad[g.Sigma] -= 2 * l.inverse[k] / raw[g.Sigma] * dInverse
		dLogKappa -= l.inverse[k] * dInverse
	}
	// Scaling all of P leaves the centre where it is.
	return dLogKappa - (floats.Dot(l.w, l.u)+volume*float64(p))/2
}
