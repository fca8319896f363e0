package svi

import (
	"context"
	"math"
	"math/rand/v2"

	"vcal/internal/fault"
)

// Level is the fit at one truncation.
type Level struct {
	Truncation int
	Result     BlackBoxResult
	// Change is the largest difference in a mean or a standard deviation from the
	// level before, in standard deviations. It is +Inf for the first level.
	Change float64
}

// RaiseTruncation fits target(l) for l = first, first+1, …, each from the answer of
// the one before, and returns the path. It ends at last, or at the first level
// whose Change is below the tolerance. Change includes the noise of both fits, so
// a small tolerance needs many steps or edges. Progress counts the steps of all
// levels. If ctx ends, the path includes the unfinished level.
func (b BlackBox) RaiseTruncation(ctx context.Context, target func(truncation int) (Target, error),
	first, last int, tolerance float64, rng *rand.Rand,
) ([]Level, error) {
	if first < 1 || last < first {
		return nil, fault.Input("cannot raise the truncation from %d to %d; start at 1 or more, and end no lower", first, last)
	}
	if err := checkNotNegative("the truncation's tolerance", tolerance); err != nil {
		return nil, err
	}
	var path []Level
	if progress := b.Progress; progress != nil {
		b.Progress = func(step, steps int) { progress(len(path)*steps+step, (last-first+1)*steps) }
	}
	for l := first; l <= last; l++ {
		t, err := target(l)
		if err != nil {
			return path, err
		}
		level := Level{Truncation: l, Change: math.Inf(1)}
		if level.Result, err = b.Fit(ctx, t, rng); level.Result.Factors == nil {
			return path, err
		}
		if l > first {
			level.Change = separation(b.Start, level.Result.Factors)
		}
		path = append(path, level)
		if err != nil || level.Change < tolerance {
			return path, err
		}
		b.Start = level.Result.Factors
	}
	return path, nil
}
