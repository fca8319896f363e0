package fit

import (
	"errors"
	"math"

	"vcal/core/internal/posterior"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
)

// A function's outputs are emulated from a few hundred calls. Those begin all over the prior, and close in on
// the posterior as fast as the emulator's errors allow. The model is then fitted with the emulator in the
// function's place, and that fit is judged by fresh calls.

// emulate reports whether it has the fit's answer. If not, the function must be called directly,
// and the knowledge has only a better stopgap than the prior.
func (f fitter) emulate(k knowledge, start *Start) (_ knowledge, _ answer, done bool) {
	given := k.model
	if given.Pooled() { // The calls then cover all that the data allow each level, whatever the population proves to be.
		k = k.inCoordinates(given.Unpooled())
	}
	r, err := f.look(k)
	if err != nil {
		f.Abort(err)
		return k, answer{}, true
	}
	defer func() { f.Tally.SimulatorRejections.Store(int64(r.failed)) }()
	var last solution
	var pace pace
	for ; r.outputs != nil && f.Err() == nil; r.learn() {
		k = k.withModes(r.whole.Space, posterior.Modes{r.best})
		spent, direct := r.made() >= mostCalls(len(given.FreeParameters())) || r.surprise >= mostSurprises, f.meter.Left()/len(given.Thetas) >= leastDirect
		if (pace.stalled(r.temperature, r.err) || spent) && direct {
			break
		}
		final := spent || r.left() < r.size+leastJudged
		if !final && r.unfinished() == 0 && !r.cleared {
			if !r.probe() {
				r.err = math.NaN()
				continue
			}
			final = r.left() < r.size+leastJudged
		}
		if !final && (r.unfinished() > 0 || !(r.err <= verdict.MostEmulationError)) {
			r.advance(last.target, last.points)
			continue
		}
		if last = f.solveOn(r, k, start); f.Err() != nil {
			return last.knowledge, last.answer, true
		} else if last.err != nil {
			break
		}
		r.judge(last.target, last.points, f.rng)
		if f.record(r.verdict()).Status == verdict.Passed || final || f.Err() != nil {
			return last.knowledge, last.answer, true
		}
		f.stages.Supersede()
	}
	if f.Err() == nil {
		f.record(r.verdict())
		f.stages.Supersede()
	}
	return k, answer{}, f.Err() != nil
}

func (r *rounds) verdict() verdict.Stage {
	return verdict.OfEmulation(r.meter.Calls(), r.err, r.unfinished() == 0 && r.cleared)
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
	f.Source = r.outputs.Failing(r.failures)
	fresh := k
	fresh.source = f.Source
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
