package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// scene is runs with three columns, and observations with one and a θ for each of two levels.
type scene struct {
	shape          dense.Shape
	runs, observed Places
	weights        []float64
}

const runCount, observedCount = 11, 9

func newScene(shape dense.Shape, levels []int32) scene {
	rng := rand.New(rand.NewPCG(1, uint64(shape)))
	normal := func(n int) (x []float64) {
		for range n {
			x = append(x, rng.NormFloat64())
		}
		return x
	}
	return scene{shape, Places{X: normal(3 * runCount), Dim: 3}, Places{normal(observedCount), 1, levels}, normal(runCount * observedCount)}
}

// kernel reads log variance, three log lengths and two levels' θ.
func (s scene) kernel(u []float64) *Kernel {
	k := Plain(s.shape, math.Exp(u[0]), []float64{math.Exp(-u[1]), math.Exp(-u[2]), math.Exp(-u[3])})
	k.Thetas, k.Trend = u[4:], &Trend{Level: 0.7, Spreads: []float64{0.3, 1.1, 0.6}}
	return &k
}

func (s scene) place(k *Kernel, i int) []float64 {
	level := 0
	if s.observed.Levels != nil {
		level = int(s.observed.Levels[i])
	}
	return slices.Concat(s.observed.X[i:i+1], k.Thetas[2*level:][:2])
}

// plain is the covariance as it is written.
func plain(k *Kernel, x, y []float64) float64 {
	sum, squares := k.Trend.Level*k.Trend.Level, 0.0
	for c, spread := range k.Trend.Spreads {
		gap := (x[c] - y[c]) * k.Sum[0].Factors[0].Axes[c].Inverse
		sum, squares = sum+spread*spread*x[c]*y[c], squares+gap*gap
	}
	return sum + k.Variance()*k.Sum[0].Factors[0].Shape.At(squares)
}

func (s scene) weight(i, j int) float64 { return s.weights[min(i, j)*observedCount+max(i, j)] }

// plainSum weighs the cross-covariance twice over, the observations' own once, and their variances once more.
func (s scene) plainSum(u []float64) (sum float64) {
	k := s.kernel(u)
	for j := range observedCount {
		for i := range runCount {
			sum += 2 * s.weights[i*observedCount+j] * plain(k, s.runs.X[3*i:], s.place(k, j))
		}
		for i := range observedCount {
			sum += s.weight(i, j) * plain(k, s.place(k, i), s.place(k, j))
		}
		sum += s.weights[j] * plain(k, s.place(k, j), s.place(k, j))
	}
	return sum
}

func (s scene) sum(u []float64) (sum float64, gradient []float64) {
	k, variances := s.kernel(u), make([]float64, observedCount)
	var runs, observed Cloud
	var values, turned dense.Matrix
	var kept Kept
	var slopes Slopes
	slopes.Reset(k)
	k.GatherAll(&runs, s.runs.X, runCount)
	k.Gather(&observed, s.observed, seq.Rows(observedCount))
	w := dense.New(runCount, observedCount)
	for i := range runCount {
		copy(w.Row(i), s.weights[i*observedCount:])
	}
	dense.Transpose(&turned, w)
	for _, c := range []struct {
		a, b *Cloud
		w    *dense.Matrix
	}{{&runs, &observed, w}, {&observed, &runs, &turned}} {
		k.Cross(&values, &kept, c.a, c.b)
		k.CrossAdjoint(&slopes, &kept, 1, c.a, c.b, c.w)
		for i := range values.Rows {
			sum += floats.Dot(values.Row(i), c.w.Row(i))
		}
	}
	k.Self(&values, &kept, &observed, false)
	dense.Symmetrize(&values)
	w.Resize(observedCount, observedCount)
	for i := range observedCount * observedCount {
		a, b := i/observedCount, i%observedCount
		w.Set(a, b, s.weight(a, b))
		sum += s.weight(a, b) * values.At(a, b)
	}
	k.SelfAdjoint(&slopes, &kept, &observed, w)
	k.Diagonal(variances, &observed)
	k.DiagonalAdjoint(&slopes, &observed, s.weights[:observedCount])
	return sum + floats.Dot(variances, s.weights[:observedCount]), slices.Concat(slopes.LogVariances, slopes.LogLengths, slopes.Thetas)
}

func TestEachRowMayHaveItsOwnTheta(t *testing.T) {
	u := []float64{0.3, 0.2, -0.1, 0.5, 0.4, -0.6, -0.2, 0.9}
	for _, shape := range []dense.Shape{dense.ExpQuad, dense.Matern52, dense.Matern32, dense.Matern12} {
		for _, levels := range [][]int32{nil, {0, 1, 1, 0, 1, 0, 0, 1, 1}} {
			s := newScene(shape, levels)
			sum, gradient := s.sum(u)
			if want := s.plainSum(u); !(math.Abs(sum-want) < 1e-10) {
				t.Errorf("shape %v, levels %v: the sum is %v, want %v", shape, levels, sum, want)
			}
			if want := fd.Gradient(nil, s.plainSum, u, &fd.Settings{Formula: fd.Central}); !floats.EqualApprox(gradient, want, 1e-6) {
				t.Errorf("shape %v, levels %v: the gradient is %v, want %v", shape, levels, gradient, want)
			}
		}
	}
}
