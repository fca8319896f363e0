package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
	"vcal/internal/warp"
	"vcal/svi"
)

// Factor is a cheap density of some coordinates, with draws of it.
type Factor struct {
	At      []int
	Density density.Func
	Points  [][]float64
	frame   Frame
}

// Product is a cheap target that has a gradient. Its factors between them have every coordinate once.
type Product []Factor

// LogDensity is a density.Func.
func (p Product) LogDensity(u, grad []float64) (value float64) {
	for _, f := range p {
		own := make([]float64, len(f.At))
		value += f.Density(seq.Pick(u, f.At), own)
		for i := 0; grad != nil && i < len(own); i++ {
			grad[f.At[i]] = own[i]
		}
	}
	return value
}

func (p Product) dim() (d int) {
	for _, f := range p {
		d += len(f.At)
	}
	return d
}

// Frame is the coordinates in which chains move, with their metric.
type Frame struct {
	warp.Map
	Metric *mat.SymDense
}

// Frame joins those of the factors, which must be Framed.
func (p Product) Frame() Frame {
	whole := Frame{warp.Identity(p.dim()), mat.NewSymDense(p.dim(), nil)}
	for _, f := range p {
		own := f.frame
		for i, row := range f.At {
			whole.Map[row] = own.Map[i]
			for j, column := range f.At[:i+1] {
				whole.Metric.SetSym(row, column, own.Metric.At(i, j))
			}
		}
	}
	return whole
}

// Framed returns the factor with the frame that suits its draws.
func (f Factor) Framed(workers int) Factor {
	f.frame = f.bestFrame(workers)
	return f
}

// bestFrame warps the coordinates unless that does more harm than good, as by bending a straight ridge.
func (f Factor) bestFrame(workers int) (best Frame) {
	const most = 400
	some := seq.Evenly(f.Points, most)
	values, slopes := make([]float64, len(some)), make([][]float64, len(some))
	parallel.For(workers, len(some), func(_, i int) {
		slopes[i] = make([]float64, len(f.At))
		values[i] = f.Density.At(some[i], slopes[i])
	})
	// A draw that is far below the others has a gradient that would drown theirs.
	floor := sample.Quantile(slices.Sorted(slices.Values(values)), 0.75) - 10 - 3*math.Sqrt(float64(len(f.At)))
	var points, gradients [][]float64
	for i, value := range values {
		if value > floor {
			points, gradients = append(points, some[i]), append(gradients, slopes[i])
		}
	}
	if best.Map = warp.Identity(len(f.At)); len(points) < 2 {
		_, best.Metric = affine.Moments(f.Points, nil)
		return best
	}
	least := math.Inf(1)
	for _, m := range []warp.Map{warp.Scaled(points, gradients), warp.Fit(points, gradients)} {
		z, forces := make([][]float64, len(points)), make([][]float64, len(points))
		for i, u := range points {
			forces[i] = slices.Clone(gradients[i])
			z[i], _ = m.Apply(u, forces[i])
		}
		if metric, misfit := nuts.Metric(z, forces); misfit < least || best.Metric == nil {
			best, least = Frame{m, metric}, misfit
		}
	}
	return best
}

// Starts returns count points in a frame, which are evenly spread among each factor's draws.
func (p Product) Starts(frame Frame, count int) (starts [][]float64) {
	for n := range count {
		u := make([]float64, p.dim())
		for _, f := range p {
			for c, k := range f.At {
				u[k] = f.Points[(2*n+1)*len(f.Points)/(2*count)][c]
			}
		}
		z, _ := frame.Apply(u, nil)
		starts = append(starts, z)
	}
	return starts
}

// Learnt returns a network's log posterior and count draws of it, for a use in which nothing weighs those. It is
// taught around a Gaussian, and again at its own draws. If it cannot be taught or explored, the Gaussian stands in.
func Learnt(ctx context.Context, truth, prior density.Func, around svi.Gaussian, count, workers int, rng *rand.Rand) (density.Func, [][]float64) {
	taught, _ := NewNetwork(ctx, truth, prior, around, LooseOverlap, workers, rng)
	if n, ok := taught.(Network); ok {
		taught, _ = n.learnAt(ctx, n.newStock(teachingSpread).take(ctx, n.lessonSize(), 2, 0, rng).Points)
	}
	if n, ok := taught.(Network); ok {
		if own := n.newStock(0).take(ctx, count, 1, 0, rng); own.Points != nil {
			return n.posterior(1), own.Points
		}
	}
	points := make([][]float64, count)
	for i := range points {
		points[i] = make([]float64, len(around.Location))
		around.Draw(points[i], rng)
	}
	return affine.Map{Mean: around.Location, L: around.Cholesky}.LogDensity, points
}
