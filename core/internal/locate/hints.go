package locate

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// fewEach is the number of observed values for each pooled one, below which the noise is so uncertain that the
// levels' widths must follow it. Above, to follow it would bend the posterior more than it straightens it.
const fewEach = 4

// Hints returns one for each of the model's populations, from the curvature of the likelihood at a point.
// around is points that vary about that as the posterior's do.
func Hints(t posterior.Target, point []float64, around [][]float64) (hints []*model.Hint) {
	defer unwatched(t)()
	m, populations := t.Likelihood.Model, t.Likelihood.Model.Populations()
	var values int
	for _, p := range populations {
		values += len(p) * len(p[0].Slots)
	}
	for _, p := range populations {
		h := &model.Hint{}
		var slopes [][]float64
		h.Precisions, slopes = curvatures(t, p, point)
		for j, precision := range h.Precisions {
			for k := range p {
				for l, g := range p {
					slopes[j][k] += precision[k*len(p)+l] * (g.Normal(point[g.Slots[j]]) - point[g.Mu])
				}
			}
		}
		for k, g := range p {
			h.Centres, h.Holds = append(h.Centres, point[g.Mu]), append(h.Holds, holds(g, sample.Column(h.Precisions, k*len(p)+k), point[g.Sigma], around))
		}
		if h.Pulls = slopes; m.Observed.N*len(m.Noise) < fewEach*values {
			setElasticity(h, t, p, point)
		}
		hints = append(hints, h)
	}
	return hints
}

// levelSlopes returns the log likelihood's derivatives, by level and group, on the groups' normal scales. It returns nil at a bad point.
func levelSlopes(t posterior.Target, p model.Population, point []float64) [][]float64 {
	if !t.Likelihood.Model.Meets(point) {
		return nil
	}
	grad, slopes := make([]float64, len(point)), make([][]float64, len(p[0].Slots))
	value, err := t.Likelihood.Eval(t.Run(t.Workers), point, grad)
	if err != nil {
		t.Abort(err)
	}
	for j := range slopes {
		for _, g := range p {
			_, slope := g.Value(g.Normal(point[g.Slots[j]]))
			slopes[j] = append(slopes[j], slope*grad[g.Slots[j]])
		}
	}
	if sample.Bad(value) {
		return nil
	}
	return slopes
}

// curvatures returns each level's precision and slopes, which are zero where they cannot be measured. All levels
// take a step at once, each with a random sign, so that what they share through a process cancels.
func curvatures(t posterior.Target, p model.Population, point []float64) (precisions, slopes [][]float64) {
	const probes, share = 4, 1e-4 // of the prior's width
	levels, rng, here := len(p[0].Slots), rand.New(rand.NewPCG(1, 16)), levelSlopes(t, p, point)
	for range levels {
		precisions, slopes = append(precisions, make([]float64, len(p)*len(p))), append(slopes, make([]float64, len(p)))
	}
	if here == nil {
		return precisions, slopes
	}
	for k, g := range p {
		own := t.Likelihood.Model.Scalars[slices.IndexFunc(t.Likelihood.Model.Scalars, func(s model.Scalar) bool { return s.Slot == g.Slots[0] })].Prior
		step := share * min(g.Normal(own.Quantile(0.75))-g.Normal(own.Quantile(0.25)), 100*point[g.Sigma]+math.Abs(point[g.Mu]))
		for range probes {
			moved, steps := slices.Clone(point), make([]float64, levels)
			for j, turn := range rng.Perm(levels) {
				steps[j] = step * float64(2*(turn%2)-1)
				moved[g.Slots[j]], _ = g.Value(g.Normal(point[g.Slots[j]]) + steps[j])
			}
			for j, there := range levelSlopes(t, p, moved) {
				for l := range p {
					half := (here[j][l] - there[l]) / (2 * probes * steps[j])
					precisions[j][k*len(p)+l] += half
					precisions[j][l*len(p)+k] += half
				}
			}
		}
	}
	for j, precision := range precisions {
		precisions[j] = positive(precision, len(p))
	}
	return precisions, here
}

// positive returns a symmetric matrix without its negative directions, whatever the units of its rows.
func positive(entries []float64, size int) []float64 {
	units, a := make([]float64, size), mat.NewSymDense(size, nil)
	for k := range units {
		units[k] = math.Sqrt(max(entries[k*size+k], 0))
		for l := 0; l <= k; l++ {
			if units[k]*units[l] > 0 {
				a.SetSym(k, l, entries[k*size+l]/(units[k]*units[l]))
			}
		}
	}
	a = affine.Spectral(a, func(v float64) float64 { return max(v, 0) })
	for i := range entries {
		entries[i] = a.At(i/size, i%size) * units[i/size] * units[i%size]
	}
	return entries
}

// holds returns how far the levels stay behind as μ moves, as a share of how far their precisions alone would keep them.
func holds(g *model.Group, precisions []float64, tau float64, around [][]float64) float64 {
	var means, kept []float64
	for _, precision := range precisions {
		kept = append(kept, precision/(precision+1/(tau*tau)))
	}
	for _, point := range around {
		x := seq.Pick(point, g.Slots)
		for j := range x {
			x[j] = g.Normal(x[j])
		}
		means = append(means, stat.Mean(x, precisions))
	}
	_, follows := stat.LinearRegression(sample.Column(around, g.Mu), means, nil, false)
	if share := (1 - follows) / stat.Mean(kept, precisions); share < 1 {
		return max(share, 0)
	}
	return 1
}

// setElasticity measures how the precisions fall when the noise's variance doubles.
func setElasticity(h *model.Hint, t posterior.Target, p model.Population, point []float64) {
	noisier := slices.Clone(point)
	for _, n := range t.Likelihood.Model.Noise {
		if h.Sigmas = append(h.Sigmas, point[n.Sigma]); !(point[n.Sigma] > 0) {
			return
		}
		noisier[n.Sigma] = math.Sqrt2 * point[n.Sigma]
	}
	after, _ := curvatures(t, p, noisier)
	if ratio := floats.Sum(sample.Column(h.Precisions, 0)) / floats.Sum(sample.Column(after, 0)); ratio > 1 {
		h.Elasticity = min(ratio-1, 1)
	}
}
