package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/approximate"
	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/design"
	"vcal/internal/parallel"
	"vcal/internal/sample"
)

// rounds is the calls that have been made of a function, and what they have taught. They take no
// randomness from the user, so that a checkpoint serves under any seed.
type rounds struct {
	fitter
	probing
	model *model.Model
	whole posterior.Target // on few observations
	size  int

	calls    []approximate.Call // that succeeded
	latest   [2]int             // the span of them from the last round
	failed   int
	failures []approximate.Call // around which the function fails, and not by chance

	outputs     *approximate.Outputs // nil if nothing could be learnt
	best        posterior.Mode       // at the best call
	top         []float64            // its values, at the few observations
	temperature float64
	err         float64 // of the emulator before it learnt from the last round; NaN if that was no test
}

func (r *rounds) lead() int { return r.whole.Space.Lead() }

// left returns the calls that rounds may still make. A fit may need two of its own.
func (r *rounds) left() int { return r.meter.Left()/len(r.model.Thetas) - 2 }

// made returns those that they have made. Here and below, a call is one for each level.
func (r *rounds) made() int { return r.meter.Calls() / len(r.model.Thetas) }

// unfinished returns the temperature, or 0 once that has fallen to the least.
func (r *rounds) unfinished() float64 {
	if r.temperature > leastTemperature {
		return r.temperature
	}
	return 0
}

// look makes the first round, over the whole prior.
func (f fitter) look(k knowledge) (*rounds, error) {
	f.report("emulating the function")
	f.rng = rand.New(rand.NewPCG(1, 11))
	planner := f.planner(k, k.model.Thinned(searchSites(k.model), 0), nil)
	l, err := planner.Build(searchSize, planner.Links(searchSize, true))
	if err != nil {
		return nil, err
	}
	r := &rounds{
		fitter: f, model: k.model, whole: posterior.Target{Setting: f.Setting, Space: k.all, Likelihood: l},
		outputs: approximate.NewOutputs(k.model), best: k.modes[0], temperature: math.Inf(1), err: math.NaN(),
	}
	var count int
	r.size, count = roundSize(len(k.model.FreeParameters()))
	r.call(r.spread("maximin", count))
	r.learn()
	return r, nil
}

// spread returns points that cover the prior, by a kind of Latin hypercube.
func (r *rounds) spread(kind string, count int) (points [][]float64) {
	unit, err := design.Unit(r.Ctx, kind, count, r.lead(), r.rng)
	for shares := range slices.Chunk(unit, r.lead()) {
		point := slices.Clone(r.model.Values)
		for i, share := range shares {
			s, cell := r.whole.Space.Scalars[i], math.Floor(share*float64(count))
			point[s.Slot] = s.Prior.Quantile((cell + 0.05 + 0.9*r.rng.Float64()) / float64(count)) // a regular grid would alias a wave
		}
		if !r.model.Meets(point) {
			point = r.whole.Space.DrawPrior(r.rng)
		}
		points = append(points, point)
	}
	if err != nil {
		r.Abort(err)
	}
	return points
}

// call makes a round at some points, or at as many as the cap allows.
func (r *rounds) call(points [][]float64) []approximate.Call {
	first := len(r.calls)
	calls := r.callMore(points)
	r.latest = [2]int{first, len(r.calls)}
	return calls
}

func (r *rounds) callMore(points [][]float64) (calls []approximate.Call) {
	points = points[:min(len(points), max(r.left(), 0))]
	values, err := r.model.LiveEach(r.Ctx, slices.DeleteFunc(slices.Clone(points), func(point []float64) bool { return !r.model.Meets(point) }))
	if err != nil {
		r.Abort(err)
		return nil
	}
	for _, point := range points {
		if !r.model.Meets(point) { // The function need not be defined there.
			calls = append(calls, approximate.Call{Point: point, Values: slices.Repeat([]float64{math.NaN()}, r.model.Called.N*len(r.model.Parts))})
			continue
		}
		c := approximate.Call{Point: point, Values: values[0]}
		values = values[1:]
		if calls = append(calls, c); c.Failed() {
			r.failed++
		} else {
			r.calls = append(r.calls, c)
		}
	}
	return calls
}

// likelihoodOf returns the log likelihood of some values, under the noise and discrepancy of the best call.
func (r *rounds) likelihoodOf(values []float64) float64 {
	return r.whole.Knowing(values).Func(1).At(r.best.U, nil) - r.whole.Space.LogPrior(r.best.U, nil)
}

// squaredLength returns eᵀΣ⁻¹e for an error e in the values, which is the second difference of the log likelihood along it.
func (r *rounds) squaredLength(e []float64) float64 {
	ahead, behind := floats.AddTo(slices.Clone(e), r.top, e), floats.SubTo(slices.Clone(e), r.top, e)
	return math.Abs(2*r.likelihoodOf(r.top) - r.likelihoodOf(ahead) - r.likelihoodOf(behind))
}

// heights returns that of each call.
func (r *rounds) heights() []float64 {
	heights := make([]float64, len(r.calls))
	parallel.For(r.Workers, len(heights), func(_, i int) {
		heights[i] = r.likelihoodOf(r.outputs.Of(r.whole.Likelihood.Model, r.calls[i]))
	})
	return heights
}

func (r *rounds) moveBest(to approximate.Call) {
	r.best.U = slices.Concat(r.whole.Space.Coordinates(to.Point)[:r.lead()], r.best.U[r.lead():])
}

// learn finds the best call, teaches the emulator, and sets the temperature that its errors allow.
func (r *rounds) learn() {
	if r.Err() != nil || len(r.calls) == 0 {
		r.outputs = nil
		return
	}
	thin, all := r.whole.Likelihood.Model, r.whole.Space
	if !r.model.Meets(all.Point(r.best.U)) {
		r.moveBest(r.calls[0])
	}
	top := r.calls[floats.MaxIdx(r.heights())]
	r.top = r.outputs.Of(thin, top)
	r.moveBest(top)
	rest := r.whole.Knowing(r.top)
	rest.Space = r.model.Space(all.Point(r.best.U), func(s model.Scalar) bool { return s.Role != model.Parameter })
	at := posterior.Positions(all, rest.Space)
	if peaks := locate.Peaks(rest, posterior.Modes{r.best.Restrict(at), posterior.PriorMode(rest.Space)}); peaks != nil {
		r.best = r.best.With(at, peaks[0])
	}
	heights, room := r.heights(), float64(r.lead()+2)
	highest, sorted := floats.Max(heights), slices.Sorted(slices.Values(heights))
	level := max(highest-sorted[max(len(sorted)-r.size, len(sorted)/2)], room*leastTemperature/2)
	slack := make([]float64, len(heights))
	for i, height := range heights {
		slack[i] = math.Pow(1+min((highest-height)/level, 1e12), 2)
	}
	if r.outputs = r.outputs.Taught(r.Ctx, r.calls, slack, r.Workers); r.outputs == nil || sample.Bad(highest) {
		r.outputs = nil
		return
	}
	var misses []float64
	for i := min(r.latest[0], max(r.latest[1]-r.size/2, 0)); i < r.latest[1]; i++ {
		misses = append(misses, r.squaredLength(r.outputs.Missed(thin, i)))
	}
	slices.Sort(misses)
	r.temperature = max(clearance*clearance*sample.Quantile(misses, usualMiss)/room, leastTemperature)
}
