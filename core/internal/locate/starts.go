package locate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/design"
	"vcal/internal/sample"
	"vcal/internal/spatial"
)

// Candidates spreads the parameters over their priors. The other variables are at their priors'
// centres, or alternately well below, where noise and discrepancy cannot hide a poor fit.
// The first two are near the centre but not at it, where like parameters would be equal. A group's levels are alike.
func Candidates(space model.Space) []mode {
	centre, lead := posterior.PriorMode(space), space.Lead()
	kinds, each := space.Kinds()
	count := min(2+40*each, 200)
	unit, _ := design.Unit(context.Background(), "lhs", count, max(each, 1), rand.New(rand.NewPCG(1, 3)))
	points := make([]mode, count)
	for k := range points {
		points[k] = mode{U: slices.Clone(centre.U), Cov: centre.Cov}
		for i, s := range space.Scalars {
			switch {
			case space.Standardized(i):
			case i < lead && k < 2:
				points[k].U[i] = coordinate(s, s.Prior.Quantile(0.45+0.1*unit[k*each+kinds[i]]))
			case i < lead:
				points[k].U[i] = coordinate(s, s.Prior.Quantile(0.01+0.98*unit[k*each+kinds[i]]))
			case k%2 == 1 && s.Transform.Kind == "log":
				points[k].U[i] -= 1.5
			}
		}
	}
	return points
}

// promising orders the usable candidates. First come up to 8 of those that are higher than their
// neighbours in θ, and so lie on different peaks. The rest follow as they were, spread out.
func promising(candidates []mode, lead int) (starts []mode) {
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(m mode) bool { return sample.Bad(m.Value) })
	var x []float64
	for _, c := range candidates {
		for i, u := range c.U[:lead] {
			x = append(x, u/c.SD(i))
		}
	}
	tree := spatial.NewTree(x, len(candidates), lead)
	var rest []mode
	for k, c := range candidates {
		neighbours := tree.Nearest(x[k*lead:(k+1)*lead], 3+2*lead)
		if slices.ContainsFunc(neighbours, func(i int32) bool { return candidates[i].Value > c.Value }) {
			rest = append(rest, c)
		} else {
			starts = append(starts, c)
		}
	}
	slices.SortStableFunc(starts, posterior.HigherFirst)
	return slices.Concat(starts[:min(len(starts), 8)], rest)
}

// scattered returns a draw of the prior. With shrink, each parameter then comes up to a thousand times
// nearer to zero, or to the bound that is nearest zero: a prior that is far too wide puts the
// answer in a corner of itself that its own draws never reach.
func scattered(space model.Space, centre mode, shrink bool, rng *rand.Rand) mode {
	start, point := mode{U: make([]float64, space.Dim()), Cov: centre.Cov}, space.DrawPrior(rng)
	decades, own := 3*rng.Float64(), space.Unpooled()
	for i, s := range own.Scalars {
		x := point[s.Slot]
		if lower, upper := s.Prior.Support(); shrink && s.Role == model.Parameter {
			origin := min(max(0, lower), upper)
			x = origin + (x-origin)*math.Pow(10, -decades*rng.Float64())
		}
		start.U[i] = coordinate(s, x)
	}
	if own.Constrained() && sample.Bad(own.LogPrior(start.U, nil)) {
		start.U = own.Coordinates(point)
	}
	if space.Pooled() {
		start.U = space.Coordinates(own.Point(start.U))
	}
	return start
}

// hop returns a peak with about a third of its parameters taken from another start. Where a model is a
// sum of parts, that keeps those which fit and seeks the others afresh.
func hop(peak, other mode, lead int, rng *rand.Rand) mode {
	start := mode{U: slices.Clone(other.U), Cov: other.Cov}
	for _, i := range rng.Perm(lead)[:lead*2/3] {
		start.U[i] = peak.U[i]
	}
	return start
}
