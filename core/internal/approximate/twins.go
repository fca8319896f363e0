package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/internal/sample"
)

// twin is the coordinates of the length scales of two columns that move together, such as one input in
// two units. The data tell only 1/ℓₐ² + 1/ℓᵦ², so the posterior is a thin L. In the logarithms of that
// sum and of ℓᵦ/ℓₐ it is straight. The map is a shear, so it leaves densities as they are.
type twin struct {
	a, b int
	even float64 // u[b] − u[a] where both count alike
}

// twins are straightened in turn, which also serves three columns or more.
type twins []twin

// twinsOf looks at a sample of the rows. A pair that is wrongly taken or left costs only efficiency.
func twinsOf(m *model.Model, space model.Space) (found twins) {
	const alike, rows = 0.99, 500
	at := func(slot int) int {
		return slices.IndexFunc(space.Scalars, func(s model.Scalar) bool { return s.Slot == slot && s.Transform.Kind == "log" })
	}
	add := func(p *model.Process, x [][]float64) {
		for c := 0; p != nil && c < len(p.LS); c++ {
			first := slices.IndexFunc(x[:c], func(other []float64) bool {
				return math.Abs(stat.Correlation(sample.Some(other, rows), sample.Some(x[c], rows), nil)) > alike
			})
			if a, b := at(p.LS[max(first, 0)]), at(p.LS[c]); first >= 0 && a >= 0 && b > a {
				even := space.Scalars[b].Transform.Unconstrain(m.Width[c]) - space.Scalars[a].Transform.Unconstrain(m.Width[first])
				found = append(found, twin{a, b, even})
			}
		}
	}
	for _, p := range m.Parts {
		add(p.Emulator, m.Runs.X)
		if m.Observed.N > 0 {
			add(p.Discrepancy, m.Observed.X)
		}
	}
	return slices.DeleteFunc(found, func(t twin) bool { return math.IsNaN(t.even) })
}

// shortening is log ℓₐ less the log of the one length scale that the pair amounts to.
func (t twin) shortening(gap float64) float64 { return sample.LogAdd(0, 2*(t.even-gap)) / 2 }

func (ts twins) straighten(points [][]float64) (straight [][]float64) {
	for _, u := range points {
		v := slices.Clone(u)
		for _, t := range ts {
			v[t.b] -= v[t.a]
			v[t.a] -= t.shortening(v[t.b])
		}
		straight = append(straight, v)
	}
	return straight
}

// straightened is a cheap target that works in straightened coordinates.
type straightened struct {
	Target
	twins twins
}

// Straightened returns the cheap target that build makes, in coordinates in which any twins are straight.
func Straightened(t posterior.Target, modes posterior.Modes, guide [][]float64, build func(posterior.Modes, [][]float64) Target) Target {
	ts := twinsOf(t.Likelihood.Model, t.Space)
	if len(ts) == 0 {
		return build(modes, guide)
	}
	modes = slices.Clone(modes)
	for i, m := range modes { // so near the mode that the map is linear
		const near = 1e-3
		draws := ts.straighten(posterior.Modes{m}.Draws([]float64{1}, 100*len(m.U), near, rand.New(rand.NewPCG(1, 9))))
		modes[i].U, modes[i].Cov = affine.Moments(draws, nil)
		modes[i].Cov.ScaleSym(1/(near*near), modes[i].Cov)
	}
	return straightened{build(modes, ts.straighten(guide)), ts}
}

func (s straightened) Explore(ctx context.Context, count int, rng *rand.Rand) Proposed {
	p := s.Target.Explore(ctx, count, rng)
	for _, v := range p.Points {
		for _, t := range slices.Backward(s.twins) {
			v[t.a] += t.shortening(v[t.b])
			v[t.b] += v[t.a]
		}
	}
	return p
}

func (s straightened) Taught(ctx context.Context, lesson Proposed, truth []float64, rng *rand.Rand) (Target, int) {
	lesson.Points = s.twins.straighten(lesson.Points)
	next, spent := s.Target.Taught(ctx, lesson, truth, rng)
	if next == nil {
		return nil, spent
	}
	return straightened{next, s.twins}, spent
}
