package fit

import (
	"math/rand/v2"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/sample/nuts"
)

// population returns points that cover the emulated posterior of θ at a temperature, with all else as at the best call.
func (r *rounds) population(temperature float64) [][]float64 {
	const particles, steps = 300, 8
	t := r.whole
	t.Source, t.Temperature = r.outputs, temperature
	t.Space = t.Space.Part(t.Space.Point(r.best.U), t.Space.Scalars[:r.lead()])
	theta := posterior.Positions(r.whole.Space, t.Space)
	modes := locate.Measure(t, locate.Peaks(t, posterior.Modes{r.best.Restrict(theta)}))
	if modes == nil {
		return nil
	}
	r.best.Cov = r.best.With(theta, modes[0]).Cov
	if r.lead() <= mostTempered {
		return t.Points(locate.FromPrior(t, modes, particles, steps, nil, r.rng).Points)
	}
	return r.chains(t, t.Points(modes.Draws([]float64{1}, 4*r.size, 1, r.rng)), 2*r.size, r.rng)
}

// chains moves count of some points towards a target, each by a short chain whose metric is their scatter.
func (r *rounds) chains(t posterior.Target, points [][]float64, count int, rng *rand.Rand) (moved [][]float64) {
	var starts [][]float64
	for _, i := range rng.Perm(len(points)) {
		starts = append(starts, t.Space.Coordinates(points[i]))
	}
	_, scatter := affine.Moments(starts, nil)
	for i := 0; len(starts) < 2*t.Space.Dim() && i < t.Space.Dim(); i++ { // So few points leave directions in which they do not scatter.
		scatter.SetSym(i, i, 2*scatter.At(i, i))
	}
	each := clamp(searchWork/(3*t.Cost()*float64(count)), 12, 80)
	o := nuts.Options{Tune: 8, Draws: 1, Covariance: scatter, Workers: r.Workers, Budget: each * count}
	for _, chain := range nuts.Sample(r.Ctx, t.Func(1), starts[:min(count, len(starts))], o, rng).Draws {
		moved = append(moved, t.Space.Point(chain[0]))
	}
	return moved
}
