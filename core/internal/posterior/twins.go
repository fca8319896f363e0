package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// twin is the coordinates of the length scales of two columns that move together, such as one input in
// two units. The data tell only 1/ℓₐ² + 1/ℓᵦ², so the posterior is a thin L. In the logarithms of that
// sum and of ℓᵦ/ℓₐ it is straight. The map is a shear, so it leaves densities as they are.
type twin struct {
	a, b int
	even float64 // u[b] − u[a] where both count alike
}

// Twins are straightened in turn, which also serves three columns or more.
type Twins []twin

// TwinsOf looks at a sample of the rows. A pair that is wrongly taken or left costs only efficiency.
func TwinsOf(m *model.Model, space model.Space) (found Twins) {
	const alike, rows = 0.99, 500
	at := func(slot int) int {
		return slices.IndexFunc(space.Scalars, func(s model.Scalar) bool { return s.Slot == slot && s.Transform.Kind == "log" })
	}
	add := func(p *model.Process, x [][]float64) {
		if p == nil {
			return
		}
		scales := p.Straight()
		for c := range min(len(scales), len(x)) {
			first := slices.IndexFunc(x[:c], func(other []float64) bool {
				return math.Abs(stat.Correlation(seq.Evenly(other, rows), seq.Evenly(x[c], rows), nil)) > alike
			})
			a, b := at(scales[max(first, 0)]), at(scales[c])
			if taken := slices.ContainsFunc(found, func(t twin) bool { return t.b == a }); first >= 0 && a >= 0 && b > a && !taken {
				even := space.Scalars[b].Transform.Unconstrain(m.Width[c]) - space.Scalars[a].Transform.Unconstrain(m.Width[first])
				found = append(found, twin{a, b, even})
			}
		}
	}
	for _, p := range m.Parts {
		add(p.Emulator, m.Runs.X)
		add(p.Discrepancy, m.Observed.X)
	}
	return slices.DeleteFunc(found, func(t twin) bool { return t.even-t.even != 0 })
}

// shortening is log ℓₐ less the log of the one length scale that the pair amounts to, with its slope.
func (t twin) shortening(gap float64) (value, slope float64) {
	return sample.LogAdd(0, 2*(t.even-gap)) / 2, -1 / (1 + math.Exp(2*(gap-t.even)))
}

// Straighten returns points in straight coordinates.
func (ts Twins) Straighten(points [][]float64) (straight [][]float64) {
	for _, u := range points {
		v := slices.Clone(u)
		for _, t := range ts {
			v[t.b] -= v[t.a]
			by, _ := t.shortening(v[t.b])
			v[t.a] -= by
		}
		straight = append(straight, v)
	}
	return straight
}

// Bend undoes Straighten.
func (ts Twins) Bend(straight [][]float64) (points [][]float64) {
	if len(ts) == 0 {
		return straight
	}
	for _, v := range straight {
		u := slices.Clone(v)
		for _, t := range slices.Backward(ts) {
			by, _ := t.shortening(u[t.b])
			u[t.a] += by
			u[t.b] += u[t.a]
		}
		points = append(points, u)
	}
	return points
}

// pull turns a gradient at v's own point into that at v.
func (ts Twins) pull(grad, v []float64) {
	for i := 0; grad != nil && i < len(ts); i++ {
		t := ts[i]
		_, slope := t.shortening(v[t.b])
		grad[t.a] += grad[t.b]
		grad[t.b] += slope * grad[t.a]
	}
}

// Modes returns modes in straight coordinates.
func (ts Twins) Modes(modes Modes) (straight Modes) {
	for _, m := range modes {
		v, d := ts.Straighten([][]float64{m.U})[0], len(m.U)
		slopes := mat.NewDense(d, d, nil) // ∂u/∂v
		for i := range d {
			slopes.Set(i, i, 1)
			ts.pull(slopes.RawRowView(i), v)
		}
		var root mat.Dense
		_ = root.Solve(slopes, mat.NewDense(d, d, m.Gaussian().Cholesky)) // a shear is never singular
		own := Mode{U: v, Cov: new(mat.SymDense), Value: m.Value}
		own.Cov.SymOuterK(1, &root)
		straight = append(straight, own)
	}
	return straight
}
