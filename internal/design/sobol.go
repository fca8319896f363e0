package design

import (
	"context"
	"math/bits"
	"math/rand/v2"

	"vcal/internal/fault"
)

// MaxSobolDim bounds the search for direction numbers, whose cost is quadratic.
const MaxSobolDim = 256

// sobol returns the first count points of a Sobol sequence, under Matoušek's
// random linear scramble and a digital shift. Each point is then uniform, and
// the first 2^m are as evenly stratified as before.
func sobol(ctx context.Context, count, dim int, rng *rand.Rand) ([]float64, error) {
	if dim > MaxSobolDim {
		return nil, fault.Input(`design: a Sobol design has at most %d columns, got %d; use "lhs" or "maximin"`, MaxSobolDim, dim)
	}
	x := make([]float64, count*dim)
	for a, plain := range sobolAxes(dim) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		v, digits := plain.scrambled(rng), rng.Uint64()
		for i := range count {
			x[i*dim+a] = fraction(digits)
			digits ^= v[bits.TrailingZeros(uint(i+1))] // Gray code order
		}
	}
	return x, nil
}

// scrambled multiplies every direction number by one random lower triangular
// matrix with a unit diagonal: each digit randomly flips those after it.
func (v directions) scrambled(rng *rand.Rand) directions {
	var out directions
	for digit := range len(v) {
		bit := uint64(1) << digit
		column := bit | rng.Uint64()&(bit-1)
		for k := range v {
			if v[k]&bit != 0 {
				out[k] ^= column
			}
		}
	}
	return out
}
