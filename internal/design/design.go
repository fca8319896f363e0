// Package design spreads points over the unit cube, to choose a simulator's runs.
package design

import (
	"context"
	"math/rand/v2"

	"vcal/internal/fault"
)

// Unit returns count points of the cube [0, 1]^dim, row-major. The kinds are
// "lhs" (a Latin hypercube), "maximin" (one whose points keep apart), "sobol"
// (a scrambled Sobol sequence) and "grid". Only a grid touches the boundary.
// If ctx ends first, it returns ctx's error.
func Unit(ctx context.Context, kind string, count, dim int, rng *rand.Rand) ([]float64, error) {
	if count < 1 {
		return nil, fault.Input("design: count must be at least 1, got %d", count)
	}
	if dim < 1 {
		return nil, fault.Input("design: there is nothing to vary; give a range for at least one column")
	}
	switch kind {
	case "lhs":
		return latin(ctx, count, dim, rng, func() float64 { return fraction(rng.Uint64()) }), ctx.Err()
	case "maximin":
		return maximin(ctx, count, dim, rng), ctx.Err()
	case "sobol":
		return sobol(ctx, count, dim, rng)
	case "grid":
		return Grid(count, dim, 1)
	}
	return nil, fault.Input(`design: unknown kind %q; use "lhs", "maximin", "sobol" or "grid"`, kind)
}

// fraction reads bits as a binary fraction, strictly between 0 and 1.
func fraction(bits uint64) float64 { return (float64(bits>>12) + 0.5) / (1 << 52) }
