package design

import (
	"context"
	"math"
	"math/rand/v2"
)

// latin cuts each axis into count equal strata and puts one point in each, at
// the fraction of the way across it that within returns.
func latin(ctx context.Context, count, dim int, rng *rand.Rand, within func() float64) []float64 {
	x := make([]float64, count*dim)
	for a := 0; a < dim && ctx.Err() == nil; a++ {
		for i, stratum := range rng.Perm(count) {
			x[i*dim+a] = min((float64(stratum)+within())/float64(count), math.Nextafter(1, 0))
		}
	}
	return x
}
