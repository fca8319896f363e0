package fit

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
	"vcal/svi"
)

// answer is equally weighted draws of the model, with what was measured on each scalar variable.
type answer struct {
	points     [][]float64
	logDensity []float64    // per point, if known
	stats      []nuts.Stats // per point, after NUTS
	chains     int          // if positive, the points are that many chains in turn

	method           string
	ess, rHat, drift []float64 // per scalar; NaN where it does not apply
	paretoK          float64   // the worst
	divergences      *int

	q       posterior.Mode // the variational Gaussian, over all variables
	factors []svi.Factor   // in its place, after BlackBox
	trace   []snapshot
	path    []svi.Level // the truncations that BlackBox tried
}

// snapshot is λ after a step, in the user's units.
type snapshot struct {
	step     int
	change   float64
	mean, sd []float64
}

// mostLate is the number of distinct draws that a fit makes once its time has run out.
const mostLate = 4000

// made returns the number of distinct draws to make.
func (f fitter) made() int {
	if f.Err() != nil {
		return min(f.options.Draws, mostLate)
	}
	return f.options.Draws
}

// stopgap is the answer when no sampler has one: the guide if it has seen the best mode, and otherwise the modes' Gaussians.
func (f fitter) stopgap(k knowledge) answer {
	unknown := slices.Repeat([]float64{math.NaN()}, k.all.Dim())
	a := answer{method: "variational", ess: unknown, rHat: slices.Clone(unknown), drift: slices.Clone(unknown), paretoK: math.NaN(), q: k.modes[0]}
	draws := k.guideIn(k.all)
	if !slices.ContainsFunc(seq.Evenly(draws, 200), func(u []float64) bool { return a.q.Fall(u) < float64(len(u)+3) }) {
		draws = k.modes.Draws(k.modes.Shares(), min(f.made(), mostLate), 1, f.rng)
	}
	for _, i := range seq.Steps(len(draws), f.made()) {
		point := k.all.Point(draws[i])
		for tries := 0; !k.model.Meets(point); tries++ {
			if point = k.all.Point(draws[f.rng.IntN(len(draws))]); tries >= 100 {
				point = k.all.DrawPrior(f.rng)
				break
			}
		}
		a.points = append(a.points, point)
	}
	return a
}

// answerOf returns the answer that the draws of the fit's own space make.
func (f fitter) answerOf(k knowledge, d drawn) answer {
	a := f.stopgap(k)
	copy(a.drift, d.drift)
	for i, c := range posterior.Positions(k.all, k.space())[:len(k.response.Shift)] {
		a.drift[c] = math.Abs(k.response.Shift[i])
	}
	at := posterior.Positions(k.all, d.traced)
	for _, state := range d.trace {
		s := snapshot{step: state.Step, change: state.Change}
		s.mean, s.sd = moments(k.all, a.q.U, a.q.Gaussian().SD())
		mean, sd := moments(d.traced, state.Location, state.SD)
		for i, c := range at {
			s.mean[c], s.sd[c] = mean[i], sd[i]
		}
		a.trace = append(a.trace, s)
	}
	indices := a.take(k.all, d, f.rng)
	if len(indices) > 0 {
		a.method, a.chains = d.method, d.Chains
	}
	if len(indices) > 0 && d.LogDensity != nil && d.space.Dim() == k.all.Dim() {
		a.logDensity = seq.Pick(d.LogDensity, indices)
	}
	if len(indices) > 0 && d.stats != nil {
		a.stats = seq.Pick(d.stats, indices)
	}
	return a
}

// take gives some variables their draws and figures, and returns which draws it took.
func (a *answer) take(all model.Space, d drawn, rng *rand.Rand) (indices []int) {
	at := posterior.Positions(all, d.space)
	if d.q.U != nil {
		a.q = a.q.With(at, d.q)
	}
	if len(d.Points) == 0 {
		return nil
	}
	d.Draws, d.space = inOwnCoordinates(d.space, d.Draws), d.space.Unpooled()
	indices, ess := d.Keep(len(a.points), rng)
	for n, i := range indices {
		for c, s := range d.space.Scalars {
			a.points[n][s.Slot], _ = s.Transform.Constrain(d.Points[i][c])
		}
	}
	for i := range ess {
		a.ess[at[i]] = ess[i]
	}
	for i, rHat := range d.RHat {
		a.rHat[at[i]] = rHat
	}
	if d.Weighed > 0 && (d.ParetoK > a.paretoK || math.IsNaN(a.paretoK)) {
		a.paretoK = d.ParetoK
	}
	if d.stats != nil {
		total := d.divergent + *cmp.Or(a.divergences, new(int))
		a.divergences = &total
	}
	return indices
}
