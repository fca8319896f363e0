package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/optimum"
)

// setting is a shape with the logarithms of its length scales and then of its nugget, and their log posterior.
type setting struct {
	shape dense.Shape
	u     []float64
	value float64
}

// The priors of those logarithms are normal.
const (
	lengthMean, lengthSD = 1.5, 2.0
	nuggetMean, nuggetSD = -8.0, 5.0
	leastNugget          = 1e-13 // of the variance, below which rounding takes over
	// components is how many independent ones the values count for.
	components = 3
)

func firstSettings(dim int) []setting {
	u := append(slices.Repeat([]float64{lengthMean}, dim), -4)
	return []setting{{shape: dense.ExpQuad, u: u}, {shape: dense.Matern52, u: u}}
}

// fitting is the likelihood of some calls, with the trend and the variance integrated out. With K = RᵀR
// their correlations, H their regressors and Y their scores, R⁻ᵀH = UT has orthonormal columns U.
type fitting struct {
	x, y  dense.Matrix // a row for each call
	slack []float64

	kernel  kernel.Kernel
	cloud   kernel.Cloud
	kept    kernel.Kept
	inverse []float64 // 1/ℓ
	block   dense.Block
	nugget  float64

	ut, t, explained dense.Matrix // Uᵀ, T and UᵀR⁻ᵀY
	rest             dense.Matrix // what that leaves of R⁻ᵀY
	squares          float64      // of rest
	weights, scratch dense.Matrix
}

func newFitting(calls []Call, scores *dense.Matrix) *fitting {
	f := &fitting{x: *dense.New(len(calls), len(calls[0].X)), y: *scores}
	for i, c := range calls {
		copy(f.x.Row(i), c.X)
		f.slack = append(f.slack, c.Slack)
	}
	return f
}

// tightest returns the fitting of at most count calls: half with the least slack, and the others spread over the rest.
func (f *fitting) tightest(count int) *fitting {
	n := len(f.slack)
	if n <= count {
		return f
	}
	order := make([]int, n)
	floats.ArgsortStable(slices.Clone(f.slack), order)
	some := &fitting{x: *dense.New(count, f.x.Cols), y: *dense.New(count, f.y.Cols)}
	for k := range count {
		i := order[max(k, count/2+(k-count/2)*(n-count/2)/(count-count/2))]
		copy(some.x.Row(k), f.x.Row(i))
		copy(some.y.Row(k), f.y.Row(i))
		some.slack = append(some.slack, f.slack[i])
	}
	return some
}

func (f *fitting) maximize(ctx context.Context, start setting) setting {
	dim, u := f.x.Cols, slices.Clone(start.u)
	logDensity := func(u, grad []float64) float64 { return f.logDensity(start.shape, u, grad) }
	for tries := 0; tries < 10 && math.IsInf(logDensity(u, nil), -1); tries++ {
		u[dim] = max(u[dim], math.Log(leastNugget)/2) + 1
	}
	top := optimum.Maximize(ctx, logDensity, u, optimum.Options{Tolerance: 0.5, MaxEvaluations: 30 + dim/2})
	return setting{start.shape, top.U, top.Value}
}

// solve returns the log likelihood, or -Inf.
func (f *fitting) solve(shape dense.Shape, u []float64) (value float64) {
	n, dim := f.x.Rows, f.x.Cols
	f.inverse, f.nugget = nil, math.Exp(2*u[dim])
	places := make([]float64, 0, n*dim)
	for i := range n {
		places = append(places, f.x.Row(i)...)
	}
	for _, logLength := range u[:dim] {
		f.inverse = append(f.inverse, math.Exp(-logLength))
	}
	f.kernel = kernel.Plain(shape, 1, f.inverse)
	f.kernel.GatherAll(&f.cloud, places, n)
	f.block.Resize(n)
	clear(f.block.R)
	f.kernel.Self(&f.block.K, &f.kept, &f.cloud, false)
	for i, slack := range f.slack {
		f.block.K.Row(i)[i] += leastNugget + f.nugget*slack
	}
	value, ok := f.block.LogDensity(0)
	if !ok {
		return value
	}
	value -= f.orthogonalize()
	f.rest.CopyFrom(&f.y)
	dense.SolveT(&f.block.K, &f.rest)
	f.explained.Resize(dim+1, f.y.Cols)
	f.explained.Zero()
	dense.MulAdd(&f.explained, 1, &f.ut, &f.rest)
	dense.TMulAdd(&f.rest, -1, &f.ut, &f.explained)
	f.squares = 1e-200
	for i := range n {
		f.squares += dense.Dot(f.rest.Row(i), f.rest.Row(i))
	}
	if value -= f.freedom() / 2 * math.Log(f.squares); value-value != 0 {
		return math.Inf(-1)
	}
	return value
}

func (f *fitting) freedom() float64 { return float64(f.x.Rows - f.x.Cols - 1) }

// orthogonalize finds U and T, and returns log |T|.
func (f *fitting) orthogonalize() (logDet float64) {
	q := f.x.Cols + 1
	f.scratch.Resize(f.x.Rows, q)
	for i := range f.x.Rows {
		f.scratch.Set(i, 0, 1)
		copy(f.scratch.Row(i)[1:], f.x.Row(i))
	}
	dense.SolveT(&f.block.K, &f.scratch)
	dense.Transpose(&f.ut, &f.scratch)
	f.t.Resize(q, q)
	f.t.Zero()
	for j := range q {
		column := f.ut.Row(j)
		for pass := range 2 * j { // twice, since once leaves rounding behind
			share := dense.Dot(f.ut.Row(pass%j), column)
			dense.Axpy(-share, f.ut.Row(pass%j), column)
			f.t.Row(pass % j)[j] += share
		}
		f.t.Set(j, j, floats.Norm(column, 2))
		floats.Scale(1/f.t.At(j, j), column)
		logDet += math.Log(f.t.At(j, j))
	}
	return logDet
}

// coefficients returns the trend's, a row for each regressor.
func (f *fitting) coefficients() *dense.Matrix {
	dense.Solve(&f.t, &f.explained)
	return &f.explained
}

// invert follows solve. It sets weights to PY and the block's W to −P/2, where P = K⁻¹ − R⁻¹UUᵀR⁻ᵀ.
func (f *fitting) invert() {
	f.block.Gradient()
	f.weights.CopyFrom(&f.rest)
	dense.Solve(&f.block.K, &f.weights)
	dense.Transpose(&f.scratch, &f.ut)
	dense.Solve(&f.block.K, &f.scratch)
	dense.Transpose(&f.ut, &f.scratch)
	dense.TMulAddUpper(&f.block.W, 0.5, &f.ut, &f.ut)
}

// logDensity is the log posterior of a setting.
func (f *fitting) logDensity(shape dense.Shape, u, grad []float64) float64 {
	value, dim := components*f.solve(shape, u), f.x.Cols
	if math.IsInf(value, -1) {
		return value
	}
	var slopes kernel.Slopes
	var byNugget float64
	if slopes.Reset(&f.kernel); grad != nil {
		f.invert()
		dense.Transpose(&f.scratch, &f.weights)
		dense.TMulAddUpper(&f.block.W, f.freedom()/(2*f.squares), &f.scratch, &f.scratch)
		for i, slack := range f.slack {
			byNugget += 2 * f.nugget * slack * f.block.W.At(i, i)
		}
		f.kernel.SelfAdjoint(&slopes, &f.kept, &f.cloud, &f.block.W)
	}
	for c, slope := range append(slopes.LogLengths, byNugget) {
		mean, sd := lengthMean, lengthSD
		if c == dim {
			mean, sd = nuggetMean, nuggetSD
		}
		z := (u[c] - mean) / sd
		if value -= z * z / 2; grad != nil {
			grad[c] = components*slope - z/sd
		}
	}
	return value
}
