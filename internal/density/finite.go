package density

import "math"

// At calls f and returns -Inf unless the value and the whole gradient are finite.
func (f Func) At(u, grad []float64) float64 {
	value := f(u, grad)
	probe := value * 0 // NaN if any term is NaN or infinite
	for _, g := range grad {
		probe += g * 0
	}
	if math.IsNaN(probe) {
		return math.Inf(-1)
	}
	return value
}
