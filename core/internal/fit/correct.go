package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/verdict"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// corrected samples a model whose likelihood is only approximate. Its posterior is then one more cheap
// target: enough draws are made of it to be weighed against the truth, and those asked for are resampled.
func (f fitter) corrected(k knowledge) (knowledge, answer, error) {
	asked, options := f.options.Draws, *f.options
	options.Draws = max(2*asked, keptDraws)
	f.options, f.proposing = &options, true
	k, a, err := f.sample(k)
	indices, share := seq.Steps(len(a.points), min(asked, len(a.points))), 1.0
	if err == nil && f.Err() == nil {
		weighed := sample.Weighted(make([][]float64, len(a.points)), f.corrections(k, a.points), make([]float64, len(a.points)))
		least := extreme(a.ess, slices.Min)
		if f.record(verdict.OfCorrection(weighed, least)); f.Err() == nil && len(weighed.Points) == len(a.points) {
			indices, share = sample.Resample(weighed.Weights, asked, f.rng), weighed.LeastESS/float64(weighed.Weighed)
			slices.Sort(indices) // so that chains keep their order
			if !(weighed.ParetoK <= a.paretoK) {
				a.paretoK = weighed.ParetoK
			}
		}
	}
	return k, a.only(indices, share), err
}

// corrections returns each point's log weight.
func (f fitter) corrections(k knowledge, points [][]float64) []float64 {
	progress, weights, seed := f.report("correcting the approximation"), make([]float64, len(points)), f.rng.Uint64()
	for first := 0; first < len(points) && f.Err() == nil; first += 32 * f.Workers {
		parallel.For(f.Workers, min(32*f.Workers, len(points)-first), func(_, i int) {
			weight, err := k.choice.Likelihood.LogCorrection(f.Run(1), points[first+i], rand.New(rand.NewPCG(seed, uint64(first+i))))
			if weights[first+i] = weight; err != nil {
				f.Abort(err)
			}
		})
		progress(float64(first) / float64(len(points)))
	}
	return weights
}

// only keeps some of the draws, after weights that left a share of them effective.
func (a answer) only(indices []int, share float64) answer {
	if a.points == nil {
		return a
	}
	var repeats float64 // Σ times², of which count² over it is what the draws are worth
	for k, times := 0, 0.0; k < len(indices); k++ {
		if times++; k+1 == len(indices) || indices[k+1] != indices[k] {
			repeats, times = repeats+times*times, 0
		}
	}
	thinning := math.Max(repeats/float64(len(indices)*len(indices))-1/(share*float64(len(a.points))), 0)
	for c, ess := range a.ess {
		a.ess[c] = min(1/(1/(share*ess)+thinning), float64(len(indices)))
	}
	if a.points, a.logDensity = seq.Pick(a.points, indices), nil; a.stats != nil {
		a.stats = seq.Pick(a.stats, indices)
	}
	return a
}
