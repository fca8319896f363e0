package smc

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
)

// From tempers that many draws of a mixture to the target. The population's LogRatio then
// estimates the log of the target's integral.
func From(ctx context.Context, q mixture.Mixture, target sample.Values, particles int, o Options, rng *rand.Rand) Population {
	draws := make([][]float64, particles)
	for i := range draws {
		draws[i] = make([]float64, q.Dim())
		q.Draw(draws[i], rng)
	}
	return Temper(ctx, Path{Base: q.Values, Target: target}, draws, o, rng)
}

// Integral returns the log of the target's integral, with its standard error, from independent
// populations that start at a mixture close to it. There are at least 8, and up to 64 while the
// error exceeds tolerance. Both are NaN if one fails to arrive.
func Integral(ctx context.Context, q mixture.Mixture, target sample.Values, particles int, tolerance float64, workers int, rng *rand.Rand) (logIntegral, stdErr float64) {
	move := func(ctx context.Context, s Stage, particles []Particle, rng *rand.Rand) {
		if s.Beta < 1 { // the last move would change no estimate
			Stepping(q, 30)(ctx, s, particles, rng)
		}
	}
	var logs []float64
	for len(logs) < 8 || stdErr > tolerance && len(logs) < 64 {
		p := From(ctx, q, target, particles, Options{Move: move, Workers: workers}, rng)
		if p.Beta < 1 {
			return math.NaN(), math.NaN()
		}
		logs = append(logs, p.LogRatio)
		shares, logTotal := sample.Normalize(logs)
		n := float64(len(logs))
		logIntegral, stdErr = logTotal-math.Log(n), stat.StdDev(shares, nil)*math.Sqrt(n)
	}
	return logIntegral, stdErr
}
