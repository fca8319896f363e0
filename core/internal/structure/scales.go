package structure

import (
	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
)

// scaled returns row-major points with each column multiplied by its factor.
func scaled(points, factors []float64) []float64 {
	x := make([]float64, len(points))
	for i := 0; i < len(x); i += len(factors) {
		floats.MulTo(x[i:i+len(factors)], points[i:i+len(factors)], factors)
	}
	return x
}

// inverseLengths returns 1/ℓ for each of a process's columns.
func inverseLengths(process *model.Process, point []float64) []float64 {
	inverse := make([]float64, len(process.LS))
	for c, slot := range process.LS {
		inverse[c] = 1 / point[slot]
	}
	return inverse
}

// processVariance returns η², which leaves out the process's trend.
func processVariance(process *model.Process, point []float64) float64 {
	return point[process.Eta] * point[process.Eta]
}
