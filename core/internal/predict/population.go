package predict

import (
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/seq"
)

// drawFrom returns the place among n points of each draw. As many draws as points keep their order, and
// more go round again. The rest are at even steps from a random start.
func drawFrom(n, draws int, rng *rand.Rand) []int {
	from, whole, start := make([]int, draws), draws/n*n, rng.Float64()
	for d := range from {
		if from[d] = d % n; d >= whole {
			from[d] = min(int((float64(d-whole)+start)*float64(n)/float64(draws-whole)), n-1)
		}
	}
	return from
}

// withInputs returns the points, each with values of the uncertain columns. Those are a Latin hypercube, whose values are
// anywhere in their strata or else at the middle.
func (j *job) withInputs(points [][]float64, rng *rand.Rand, anywhere bool) [][]float64 {
	points = slices.Clone(points)
	for _, input := range j.Uncertain {
		if input == nil {
			continue
		}
		for i, stratum := range rng.Perm(len(points)) {
			within := 0.5
			if anywhere {
				within = min(max(rng.Float64(), 1e-9), 1-1e-9)
			}
			points[i] = append(slices.Clip(points[i]), input.Quantile((float64(stratum)+within)/float64(len(points))))
		}
	}
	return points
}

// population returns the points that Mean and SD stand for, which depend on neither the seed nor the number of draws. It also sets those of the draws.
func (j *job) population(points [][]float64) [][]float64 {
	j.from = drawFrom(len(points), j.Draws, j.stream(forPoints))
	j.drawn = j.withInputs(seq.Pick(points, j.from), j.stream(forInputs), true)
	switch {
	case !j.varies():
		return points[:1]
	case j.Uncertain != nil && j.Effort.Most == 0:
		points = slices.Repeat(points, max(manyInputs/len(points), 1))
	}
	return j.withInputs(points, j.fixedStream(), false)
}

// varies reports whether the processes differ from point to point.
func (j *job) varies() bool {
	m := j.model
	return j.Uncertain != nil || slices.ContainsFunc(m.Scalars, func(s model.Scalar) bool {
		if j.Kind.hasDiscrepancy() || m.Runs.N > 0 {
			return true
		}
		return s.Of != model.None && j.targets.columns[m.NumInputs()+s.Of] == nil
	})
}
