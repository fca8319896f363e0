package gp

import "vcal/internal/fault"

// countPoints returns how many points of dim coordinates x holds.
func countPoints(name string, x []float64, dim int) (int, error) {
	if dim < 1 {
		return 0, fault.Input("gp: dim must be at least 1, got %d", dim)
	}
	if len(x)%dim != 0 {
		return 0, fault.Input("gp: %s has %d values, which is not a whole number of points of %d coordinates", name, len(x), dim)
	}
	return len(x) / dim, nil
}
