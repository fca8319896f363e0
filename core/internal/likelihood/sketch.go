package likelihood

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// sketch stands in for a held emulator's variance at the one observed site:
//
//	log v = c₀ + Σ_k (a_k·z_k + b_k·z_k²),  z_k = (θ_k − centre_k)/spread_k.
//
// The emulator's mean costs one kernel entry per run, but its variance a triangular
// solve, so with the variance sketched an evaluation is linear in the runs.
type sketch struct {
	centre, spread []float64
	coefficients   []float64 // c₀, a₁, b₁, a₂, …
	ceiling        float64   // of log v, against extrapolation
}

// Sketch returns a quick approximation to b, fitted at the given points.
func (b *Batch) Sketch(run Run, points [][]float64) *Batch {
	sketched := &Batch{rest: b.rest, sketches: make([]*sketch, len(b.sketches))}
	f := b.rest.borrow(run, points[0], false)
	defer b.rest.giveBack(f)
	for i, s := range f.states {
		if s.answered {
			sketched.sketches[i] = s.fitSketch(points)
		}
	}
	return sketched
}

func (s *state) fitSketch(points [][]float64) *sketch {
	g, n := &sketch{}, len(points)
	size := 1 + 2*s.model.NumParameters()
	design, response := mat.NewDense(n+size, size, nil), mat.NewVecDense(n+size, nil)
	for i, a := range s.answers(nil, points, nil) {
		design.Set(i, 0, 1)
		response.SetVec(i, math.Log(max(a.variance, 1e-12*s.emulator.variance, 1e-300)))
	}
	column := make([]float64, n)
	for c := range s.model.NumParameters() {
		for i, point := range points {
			column[i] = point[c]
		}
		centre, spread := stat.MeanStdDev(column, nil)
		spread = max(spread, 1e-6*s.model.Width[s.Observed.Dim+c])
		g.centre, g.spread = append(g.centre, centre), append(g.spread, spread)
		for i, theta := range column {
			z := (theta - centre) / spread
			design.Set(i, 1+2*c, z)
			design.Set(i, 2+2*c, z*z)
		}
	}
	for c := range size {
		design.Set(n+c, c, 1e-3) // a slight ridge, for a parameter that is fixed
	}
	var solution mat.VecDense
	_ = solution.SolveVec(design, response) // the ridge gives it full rank
	g.coefficients, g.ceiling = solution.RawVector().Data, mat.Max(response.SliceVec(0, n))+3
	return g
}

func (g *sketch) logVariance(point []float64) float64 {
	sum := g.coefficients[0]
	for c, centre := range g.centre {
		z := (point[c] - centre) / g.spread[c]
		sum += z * (g.coefficients[1+2*c] + z*g.coefficients[2+2*c])
	}
	return min(sum, g.ceiling)
}
