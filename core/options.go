package core

import (
	"math/rand/v2"
	"runtime"

	"vcal/internal/fault"
)

// newRNG returns a generator and its seed, which is fresh if none is given. A
// fresh seed is small enough for any reader of JSON to hold exactly.
func newRNG(seed *uint64) (*rand.Rand, uint64) {
	value := rand.Uint64N(1 << 53)
	if seed != nil {
		value = *seed
	}
	return rand.New(rand.NewPCG(value, 0x7663616c)), value
}

// workersFor returns the number of goroutines for a "cores" option, where 0 is all.
func workersFor(cores int) int {
	if available := runtime.GOMAXPROCS(0); cores <= 0 || cores > available {
		return available
	}
	return cores
}

func checkProb(prob float64) error {
	if !(prob > 0 && prob < 1) {
		return fault.Input("prob: expected a number between 0 and 1, such as 0.95; got %v", prob)
	}
	return nil
}
