package design

import (
	"fmt"
	"math"

	"vcal/internal/fault"
)

// Grid returns the count/copies points of a grid on [0, 1]^dim, for a design of
// count runs that uses each point copies times. Every axis has the same levels,
// from 0 to 1 (a single level is 1/2), and the last axis varies fastest.
func Grid(count, dim, copies int) ([]float64, error) {
	levels := 1
	for dim > 0 && gridCount(levels+1, dim, copies) <= float64(count) {
		levels++
	}
	if gridCount(levels, dim, copies) != float64(count) {
		return nil, gridError(count, levels, dim, copies)
	}
	x := make([]float64, count/copies*dim)
	for i := range count / copies {
		for a, rest := dim-1, i; a >= 0; a, rest = a-1, rest/levels {
			x[i*dim+a] = 0.5
			if levels > 1 {
				x[i*dim+a] = float64(rest%levels) / float64(levels-1)
			}
		}
	}
	return x, nil
}

// gridCount is a float, because a power can overflow an integer.
func gridCount(levels, dim, copies int) float64 {
	return float64(copies) * math.Pow(float64(levels), float64(dim))
}

func gridError(count, levels, dim, copies int) error {
	rule := fmt.Sprintf("levels^%d runs", dim)
	if copies > 1 {
		rule += fmt.Sprintf(" at each of the %d distinct observed inputs", copies)
	}
	below := gridCount(levels, dim, copies)
	nearest := fmt.Sprintf("%.0f", below)
	if dim > 0 && below < float64(count) {
		nearest += fmt.Sprintf(" or %.0f", gridCount(levels+1, dim, copies))
	}
	return fault.Input("design: a grid has %s, so count cannot be %d; use %s, or another kind of design", rule, count, nearest)
}
