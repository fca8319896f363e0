package simd

import (
	"math"
	"slices"
)

// agrees reports whether every loop of the path gives its plain twin's answer
// on a few small problems, which between them have full and partial vectors.
func agrees(candidate path) bool {
	for _, size := range [][2]int{{4, 47}, {3, 11}, {4, 8}} {
		if !slices.EqualFunc(exercise(candidate, size[0], size[1]), exercise(plain, size[0], size[1]), near) {
			return false
		}
	}
	return true
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-11*(1+math.Abs(b)) }

// exercise runs every loop and returns all that they wrote, with its surroundings.
func exercise(on path, rows, cols int) (results []float64) {
	const dim = 3
	stride := cols + 3
	phase := 0.0
	filled := func() []float64 {
		data := make([]float64, PanelRows*stride)
		for i := range data {
			phase += 0.618
			data[i] = phase - math.Floor(phase)
		}
		return data
	}
	x, y, out, values, slopes := filled(), filled(), filled(), filled(), filled()

	product := Product{Rows: rows, Cols: cols, Depth: dim, Alpha: -0.5, A: x, ARow: stride, ADepth: 1, B: y, BStride: stride, C: out, CStride: stride}
	product.runOn(on)
	substitution := Substitution{Rows: rows, Cols: cols, B: out, Stride: stride}
	for i := range substitution.T {
		copy(substitution.T[i][:], x[i*stride:])
	}
	substitution.runOn(on)
	pairs := Pairs{Rows: rows, Cols: cols, Dim: dim, X: x, Y: y, XStride: stride, YStride: stride}
	for _, shape := range []Shape{ExpQuad, Matern52, Matern32, Matern12} {
		covariance := Covariance{Pairs: pairs, Shape: shape, Variance: 2, Add: true, K: out, KStride: stride, Values: values, Slopes: slopes, KeptStride: stride}
		covariance.runOn(on)
	}
	sums := Contraction{Pairs: pairs, AboveDiagonal: true, W: out, WStride: stride, Values: values, Slopes: slopes, KeptStride: stride}
	sums.runOn(on)
	sums.AboveDiagonal = false
	sums.runOn(on)
	v := pair(x[:cols], y[:cols], 3)
	v.axpyOn(on)
	v.dotOn(on)

	results = []float64{v.Sum.Total(), sums.Value.Total()}
	for c := range dim {
		results = append(results, sums.Square[c].Total(), sums.Linear[c].Total())
	}
	return slices.Concat(results, y, out, values, slopes)
}
