package predict

import "math/rand/v2"

// The uses of random numbers, each of which has streams of its own.
const (
	forPoints = iota
	forInputs
	forStrangers
	forKnots
	forReading
	forFine
	forTie
	forNoise
	forSeries
	forCounts
)

// stream returns random numbers that belong to one piece of work, whoever does it.
func (j *job) stream(use int, piece ...int) *rand.Rand {
	source := rand.NewPCG(j.Seed, uint64(use))
	for _, number := range piece {
		source.Seed(source.Uint64(), source.Uint64()+uint64(number))
	}
	return rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
}

// fixedStream returns random numbers that are the same for every seed.
func (*job) fixedStream() *rand.Rand { return rand.New(rand.NewPCG(0, 0)) }
