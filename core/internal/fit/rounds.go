package fit

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/approximate"
	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
	"vcal/internal/sample"
)

// A function's outputs are emulated from a few hundred calls. Those begin all over the prior, and close in on
// the posterior as fast as the emulator's errors allow. The model is then fitted with the emulator in the
// function's place, and that fit is judged by fresh calls.

// emulate reports whether it has the fit's answer. If not, the function must be called directly.
func (f fitter) emulate(k knowledge, start *Start) (_ knowledge, a answer, done bool) {
	r, err := f.look(k)
	if err != nil {
		f.Abort(err)
		return k, a, true
	}
	var last solution
	var pace pace
	for r.outputs != nil && f.Err() == nil {
		k = r.known(k)
		stuck := pace.stalled(r.temperature, r.err) || f.meter.Calls() >= mostCalls(r.lead())
		if stuck && f.meter.Left() >= leastDirect {
			break
		}
		final := r.left() < 2*r.size || f.meter.Calls() >= mostCalls(r.lead())
		if final || r.err <= verdict.MostEmulationError {
			last = f.solveOn(r, k, start)
			if last.err != nil {
				return last.knowledge, last.answer, f.Err() != nil
			}
			r.judge(last.target, last.points, f.rng)
			stage := verdict.OfEmulation(f.meter.Calls(), r.err, r.unfinished())
			if f.record(stage).Status == verdict.Passed || final && f.meter.Left() < leastDirect || f.Err() != nil {
				f.Tally.SimulatorRejections.Store(int64(r.failed))
				return last.knowledge, last.answer, true
			}
			f.stages.Supersede()
		} else {
			r.advance(last.target, last.points)
		}
		r.learn()
	}
	if f.Err() == nil {
		f.record(verdict.OfEmulation(f.meter.Calls(), r.err, r.unfinished()))
		f.stages.Supersede()
	}
	return k, a, f.Err() != nil
}

// solution is a fit through an emulator.
type solution struct {
	knowledge
	answer
	target posterior.Target // of all its variables
	err    error
}

// solveOn fits the model through the present emulator. An error that only that may have caused leaves the fit running.
func (f fitter) solveOn(r *rounds, k knowledge, start *Start) (s solution) {
	fresh := f.atPrior(k.model)
	f.Source = r.outputs.Failing(r.failures)
	fresh.source, fresh.modes = f.Source, k.modes
	if fresh.witness, s.err = k.model.Witness(f.Ctx, r.calls[len(r.calls)-1].Point); s.err == nil {
		s.knowledge, s.answer, s.err = f.solve(fresh, start)
	}
	switch {
	case s.err == nil:
		s.target = posterior.Target{Setting: f.Setting, Space: s.all, Likelihood: s.choice.Likelihood}
	case s.model == nil:
		s.knowledge = k
		fallthrough
	case !errors.Is(s.err, fault.ErrInput):
		f.Abort(s.err)
	}
	return s
}

// pace notices when rounds stop gaining.
type pace struct {
	temperature, err float64
	stalls           int
}

func (p *pace) stalled(temperature, err float64) bool {
	p.stalls++
	if p.temperature == 0 || temperature < p.temperature/2 {
		p.temperature, p.stalls = temperature, 0
	}
	if p.err == 0 && err > 0 || err < 0.7*p.err {
		p.err, p.stalls = err, 0
	}
	return p.stalls >= mostStalls
}

// advance makes a round of calls. Once they have closed in, they test the emulator before they teach it.
// solved is the target of the latest fit, if there has been one, and points are its draws.
func (r *rounds) advance(solved posterior.Target, points [][]float64) {
	switch {
	case r.unfinished() > 0:
		r.err = math.NaN()
		r.call(r.outputs.Farthest(r.population(r.temperature), r.size))
	case points == nil:
		r.judge(r.whole, r.population(1), r.rng)
	default:
		solved.Source = r.outputs
		r.judge(solved, r.chains(solved, points, r.size, r.rng), r.rng)
	}
}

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
	points := sample.Pick(draws, rng.Perm(len(draws))[:min(count/2, len(draws))])
	far := r.chains(warm, draws, count/2, rng)
	for _, point := range r.population(r.temperature) {
		own := slices.Clone(draws[rng.IntN(len(draws))])
		for _, s := range t.Space.Scalars[:t.Space.Lead()] {
			own[s.Slot] = point[s.Slot]
		}
		far = append(far, own)
	}
	near := len(points)
	calls := r.confirm(r.call(append(points, r.outputs.Farthest(far, count-near)...)), draws)
	if r.Err() == nil {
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

// known returns the knowledge with a mode at the best call, for want of a better.
func (r *rounds) known(k knowledge) knowledge {
	k.source, k.modes = r.outputs, slices.Clone(k.modes)
	return k.withModes(r.whole.Space, posterior.Modes{r.best})
}
