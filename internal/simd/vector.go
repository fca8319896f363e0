package simd

// vectors holds the arguments of Dot, whose result is Sum, and of Axpy.
type vectors struct {
	X, Y  []float64
	Len   int
	Alpha float64
	Sum   Sum
}

func pair(x, y []float64, alpha float64) vectors {
	if len(x) != len(y) {
		panic("simd: vectors differ in length")
	}
	return vectors{X: x, Y: y, Len: len(x), Alpha: alpha}
}

// Dot returns Σ x_i·y_i.
func Dot(x, y []float64) float64 {
	v := pair(x, y, 0)
	v.dotOn(current)
	return v.Sum.Total()
}

// Axpy adds alpha·x to y.
func Axpy(alpha float64, x, y []float64) {
	v := pair(x, y, alpha)
	v.axpyOn(current)
}

func dotPlain(x, y []float64) float64 {
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func axpyPlain(alpha float64, x, y []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}
