package history

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/internal/design"
)

const (
	// Cells is the number along each side of a projection.
	Cells = 20
	// MaxProjected is the most parameters whose pairs are projected at once.
	MaxProjected = 12

	surveyed       = 8192  // points that fill the window
	surveySweeps   = 5     // of the particles, which add detail in and near what is not ruled out
	margin         = 0.3   // of the window on each side, in widths of the particles
	tail           = 0.005 // of the window that is cut from an end at which the prior has none
	enoughSurveyed = 0.15  // the share of the window that, if it is not ruled out, needs no help from the particles
)

// Survey is scored points in a window about what is not ruled out, from which any pair of parameters can be projected.
type Survey struct {
	match   *Match
	free    []model.Scalar
	windows [][2]float64 // per free parameter, in its prior's quantiles
	even    []particle   // draws of the prior within the windows
	inside  []particle   // draws of what is not ruled out
	nearby  []particle   // others that have been scored
}

// Survey makes one.
func (m *Match) Survey(ctx context.Context, workers int, rng *rand.Rand) (*Survey, error) {
	w, s := walker{m.Waves, ctx, workers, rng}, &Survey{match: m, free: m.Prior().FreeParameters(), nearby: slices.Clone(m.particles)}
	particles, proposal := slices.Clone(m.particles), outline(m.particles)
	for i := 0; m.Fraction > 0 && i < surveySweeps; i++ {
		tried, err := w.sweep(particles, proposal, 1, NoLimit)
		if err != nil {
			return nil, err
		}
		s.inside, s.nearby = append(s.inside, particles...), append(s.nearby, tried...)
	}
	for _, scalar := range s.free {
		s.windows = append(s.windows, s.window(scalar))
	}
	return s, s.fill(w)
}

// zoomed reports whether the windows may be narrower than the prior, which needs its parameters to be independent.
func (s *Survey) zoomed() bool { return len(s.inside) > 0 && !s.match.Prior().Correlated() }

func (s *Survey) window(scalar model.Scalar) [2]float64 {
	from, to := 0.0, 1.0
	if s.zoomed() {
		u := quantilesOf(thetasOf(s.inside), scalar)
		least, most := floats.Min(u), floats.Max(u)
		from, to = max(least-margin*(most-least), 0), min(most+margin*(most-least), 1)
	}
	cut := tail * (to - from)
	if math.IsInf(scalar.Prior.Quantile(from), 0) {
		from += cut
	}
	if math.IsInf(scalar.Prior.Quantile(to), 0) {
		to -= cut
	}
	return [2]float64{from, to}
}

func (s *Survey) fill(w walker) (err error) {
	if s.match.Prior().Correlated() {
		s.even, err = w.fromPrior(2 * surveyed)
		return err
	}
	kind := "sobol"
	if len(s.free) > design.MaxSobolDim {
		kind = "lhs"
	}
	unit, err := design.Unit(w.ctx, kind, surveyed, len(s.free), w.rng)
	if err != nil {
		return err
	}
	for z := range slices.Chunk(unit, len(s.free)) {
		for k, window := range s.windows {
			z[k] = distuv.UnitNormal.Quantile(window[0] + z[k]*(window[1]-window[0]))
		}
		p, _ := w.at(z) // There are no constraints.
		s.even = append(s.even, p)
	}
	return w.score(s.even, NoLimit)
}

// Edges returns those of the cells along a free parameter. The prior gives each cell the same probability.
func (s *Survey) Edges(k int) []float64 {
	edges := floats.Span(make([]float64, Cells+1), s.windows[k][0], s.windows[k][1])
	for i, u := range edges {
		edges[i] = s.free[k].Prior.Quantile(min(u, s.windows[k][1]))
	}
	return edges
}

// Project returns, for each cell of two free parameters, the least score that was found over all the others, and the share of
// the prior there that is not ruled out. The cells of b vary fastest. Both are NaN in a cell that the prior does not reach.
func (s *Survey) Project(a, b int) (least, share []float64) {
	least, share = slices.Repeat([]float64{math.NaN()}, Cells*Cells), make([]float64, Cells*Cells)
	for _, particles := range [][]particle{s.even, s.nearby} {
		s.eachCell(a, b, particles, func(cell int, p particle) {
			if !(least[cell] <= p.score) {
				least[cell] = p.score
			}
		})
	}
	// The windows hold all that is not ruled out, and these shares of the prior.
	pair, others := 1.0, 1.0
	for k, window := range s.windows {
		if k == a || k == b {
			pair *= window[1] - window[0]
		} else {
			others *= window[1] - window[0]
		}
	}
	kept, weight := within(s.even, 1), others
	if len(s.inside) > 0 && float64(len(kept)) < enoughSurveyed*float64(len(s.even)) {
		kept, weight = s.inside, s.match.Fraction/pair*float64(len(s.even))/float64(len(s.inside))
	}
	all := make([]float64, len(share))
	s.eachCell(a, b, s.even, func(cell int, _ particle) { all[cell]++ })
	s.eachCell(a, b, kept, func(cell int, _ particle) { share[cell] += weight })
	for cell := range share {
		share[cell] = min(share[cell]/all[cell], 1)
	}
	return least, share
}

// eachCell visits the particles that are in the windows of two free parameters.
func (s *Survey) eachCell(a, b int, particles []particle, visit func(cell int, p particle)) {
	across, down := s.Edges(a), s.Edges(b)
	for _, p := range particles {
		i, j := sort.SearchFloat64s(across, p.theta[s.free[a].Of])-1, sort.SearchFloat64s(down, p.theta[s.free[b].Of])-1
		if min(i, j) >= 0 && max(i, j) < Cells {
			visit(i*Cells+j, p)
		}
	}
}
