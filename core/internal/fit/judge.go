package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/approximate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

// judge measures the emulator's error on fresh calls. Half are at some draws of a target. The others are
// where a warmer one has mass, and as far as can be from earlier calls.
func (r *rounds) judge(t posterior.Target, draws [][]float64, rng *rand.Rand) {
	count := min(r.size, r.left())
	if r.err = math.NaN(); count < leastJudged || len(draws) == 0 {
		return
	}
	t.Source = r.outputs
	warm := t
	warm.Temperature = leastTemperature
	var points [][]float64
	for _, i := range rng.Perm(len(draws)) {
		repeats := func(p []float64) bool { return p[t.Space.Scalars[0].Slot] == draws[i][t.Space.Scalars[0].Slot] }
		if len(points) < count/2 && !slices.ContainsFunc(points, repeats) {
			points = append(points, draws[i])
		}
	}
	far := r.chains(warm, draws, count/2, rng)
	for _, point := range r.population(r.temperature) {
		own := slices.Clone(draws[rng.IntN(len(draws))])
		for _, s := range t.Space.Scalars[:t.Space.Lead()] {
			if s.Of != model.None {
				own[s.Slot] = point[s.Slot]
			}
		}
		far = append(far, own)
	}
	near := len(points)
	calls := r.confirm(r.call(append(points, r.outputs.Farthest(far, count-near)...)), draws)
	if r.Err() == nil && len(calls) >= leastJudged {
		r.err = emulationError(r.compare(t, calls), near)
	}
}

// leastJudged is the fewest fresh calls that can pass an emulator.
const leastJudged = 16

// comparison is the log posterior at one point, through the emulator and in truth.
type comparison struct{ emulated, actual float64 }

func (r *rounds) compare(t posterior.Target, calls []approximate.Call) (pairs []comparison) {
	for _, c := range calls {
		u := t.Space.Coordinates(c.Point)
		actual := t.Knowing(r.outputs.Of(t.Likelihood.Model, c)).Func(t.Workers).At(u, nil)
		pairs = append(pairs, comparison{t.Func(t.Workers).At(u, nil), actual})
	}
	return pairs
}

// emulationError returns the root mean square of the errors about their mean. The first few pairs are
// draws of the emulated posterior. An error counts for less the farther both densities are below those.
func emulationError(pairs []comparison, near int) float64 {
	const (
		halving = 3 // nats below the draws at which an error counts half
		failure = 3 // the error that stands for a density of zero among the draws
	)
	var heights []float64
	for _, p := range pairs[:near] {
		heights = append(heights, p.emulated)
	}
	slices.Sort(heights)
	usual := sample.Quantile(heights, 0.25)
	var total, sum, squares, lost float64
	for _, p := range pairs {
		depth := max(usual-max(p.emulated, p.actual), 0)
		if sample.Bad(p.emulated) || sample.Bad(p.actual) {
			lost += failure * failure * math.Exp(-depth)
			continue
		}
		weight, gap := math.Pow(1+depth/halving, -2), p.actual-p.emulated
		total, sum, squares = total+weight, sum+weight*gap, squares+weight*gap*gap
	}
	return math.Sqrt((max(squares-sum*sum/total, 0) + lost) / float64(len(pairs)-1))
}

// confirm tells chance failures from the rest. It calls twice more, a hair's breadth from each, and puts a success in its place.
func (r *rounds) confirm(calls []approximate.Call, towards [][]float64) []approximate.Call {
	const tries, hair = 2, 1e-3
	var failed []int
	for try := 0; try <= tries; try++ {
		var twins [][]float64
		failed = failed[:0]
		for i, c := range calls {
			if c.Failed() {
				twin, other := slices.Clone(c.Point), towards[(i+try)%len(towards)]
				floats.AddScaled(twin, hair, floats.SubTo(slices.Clone(other), other, twin))
				failed, twins = append(failed, i), append(twins, twin)
			}
		}
		if try == tries || twins == nil {
			break
		}
		for k, c := range r.callMore(twins) {
			calls[failed[k]] = c
		}
	}
	for _, i := range failed {
		r.failures = append(r.failures, calls[i])
	}
	return calls
}
