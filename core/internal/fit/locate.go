package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/design"
	"vcal/internal/fault"
	"vcal/internal/optimum"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

const (
	searchSites = 500   // observations on which the modes are first sought
	refineSites = 20000 // rows of each table on which a large problem's modes are then refined
	baseSize    = 60    // the truncation from which the automatic choice starts
)

// locate finds the posterior's peaks on a nearest-neighbour structure, which it
// leaves in the job. It uses no randomness of the user's.
func (j *job) locate() error {
	if j.model.Observed.N == 0 && j.held {
		return j.rebuild(j.model, structure.SizeOf(baseSize), j.cover())
	}
	if err := j.search(); err != nil {
		return err
	}
	j.report("refining the mode")
	rounds := 3
	if j.model.Sites.N+j.model.RunSites().N > 4*refineSites {
		if err := j.refine(j.model.Thinned(refineSites, refineSites), rounds); err != nil {
			return err
		}
		rounds = 1
	}
	return j.refine(j.model, rounds)
}

// search climbs from many starts, on few observations and with the emulators held.
func (j *job) search() error {
	progress := j.report("finding the mode")
	point := j.all.Point(j.modes[0].u)
	space := j.model.Space(point, func(s model.Scalar) bool { return s.Role != model.OfEmulator })
	candidates, sites := startingPoints(space), searchSites
	if j.model.Basis != nil {
		sites /= len(j.model.Parts)
	}
	var spread [][]float64
	for _, c := range candidates {
		spread = append(spread, space.Point(c.u))
	}
	planner := structure.NewPlanner(j.ctx, j.model.Thinned(max(sites, 1), structure.All), point, j.coverOf(spread), j.Workers)
	size := structure.Size{Observations: baseSize / 2, Set: structure.SizeOf(baseSize).Set}
	l, err := planner.Build(size, planner.Links(size, true))
	if err != nil {
		return err
	}
	f := j.target(l.Holding(j.setting(j.Workers), point), space, 1)
	parallel.For(j.Workers, len(candidates), func(_, i int) { candidates[i].value = f(candidates[i].u, nil) })
	starts := chooseStarts(candidates, space.Lead(), min(6+2*space.Lead(), 12))
	for first := 0; first < len(starts); first += 4 {
		batch := starts[first:min(first+4, len(starts))]
		parallel.For(j.Workers, len(batch), func(_, i int) { batch[i] = j.climb(f, batch[i], 0.01) })
		progress(float64(first+len(batch)) / float64(len(starts)))
	}
	if len(starts) == 0 && j.ctx.Err() == nil {
		return fault.Input("the likelihood is zero at all %d starting points drawn from the priors. Check that the simulator "+
			"is finite at every observation for the priors' values, and that noise is not fixed at 0", len(candidates))
	}
	j.keepModes(space, j.measure(f, distinct(starts), j.Workers))
	return j.ctx.Err()
}

// startingPoints spreads the parameters over their priors. The other variables
// are at their priors' centres, or alternately well below, where noise and
// discrepancy cannot hide a poor fit.
func startingPoints(space model.Space) []mode {
	centre, lead := priorMode(space), space.Lead()
	count := min(2+40*lead, 200)
	unit, _ := design.Unit("lhs", count, max(lead, 1), rand.New(rand.NewPCG(1, 3)))
	points := make([]mode, count)
	for k := range points {
		points[k] = mode{u: slices.Clone(centre.u), cov: centre.cov}
		for i, s := range space.Scalars {
			switch {
			case i < lead && k >= 2:
				points[k].u[i] = s.Transform.Unconstrain(s.Prior.Quantile(0.01 + 0.98*unit[k*lead+i]))
			case i >= lead && k%2 == 1 && s.Transform.Kind == "log":
				points[k].u[i] -= 1.5
			}
		}
	}
	return points
}

// chooseStarts returns up to count candidates. Two thirds at most are the best of
// those that are higher than their neighbours in θ, and so lie on different
// peaks. The rest are the first few, which are spread out.
func chooseStarts(candidates []mode, lead, count int) (starts []mode) {
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(m mode) bool { return math.IsInf(m.value, -1) })
	var x []float64
	for _, c := range candidates {
		for i, u := range c.u[:lead] {
			x = append(x, u/c.sd(i))
		}
	}
	tree := spatial.NewTree(x, len(candidates), lead)
	var rest []mode
	for k, c := range candidates {
		neighbours := tree.Nearest(nil, x[k*lead:(k+1)*lead], 3+2*lead)
		if slices.ContainsFunc(neighbours, func(i int32) bool { return candidates[i].value > c.value }) {
			rest = append(rest, c)
		} else {
			starts = append(starts, c)
		}
	}
	slices.SortStableFunc(starts, higherFirst)
	starts = append(starts[:min(len(starts), 2*count/3)], rest...)
	return starts[:min(len(starts), count)]
}

// measure replaces rough covariances by the inverse of the curvature.
func (j *job) measure(f func(u, grad []float64) float64, modes []mode, workers int) []mode {
	for i, m := range modes {
		at := optimum.Result{U: m.u, Gradient: make([]float64, len(m.u))}
		if len(m.u) == 0 {
			continue
		}
		if at.Value = f(m.u, at.Gradient); math.IsInf(at.Value, -1) {
			continue
		}
		if cov, _ := optimum.Covariance(j.ctx, f, at, m.cov, workers); j.ctx.Err() == nil {
			modes[i].cov = cov
		}
	}
	return distinct(modes)
}

// keepModes makes peaks in a space the job's own, unless there are none.
func (j *job) keepModes(space model.Space, peaks []mode) {
	at, rest := positions(j.all, space), j.modes[0]
	if len(peaks) > 0 {
		j.modes = nil
	}
	for _, peak := range peaks {
		j.modes = append(j.modes, rest.with(at, peak))
	}
}

// peaks returns the job's modes in a space.
func (j *job) peaks(space model.Space) (peaks []mode) {
	at := positions(j.all, space)
	for _, m := range j.modes {
		peaks = append(peaks, m.restrict(at))
	}
	return peaks
}

// polish moves the modes to the peaks of the job's likelihood, and with curvature
// also measures their covariances anew.
func (j *job) polish(curvature bool) error {
	space := j.space()
	peaks, f := j.peaks(space), j.target(j.active, space, j.Workers)
	for i, start := range peaks {
		if peaks[i] = j.climb(f, start, 0.01); !curvature {
			peaks[i].cov = start.cov
		}
	}
	if peaks = distinct(peaks); len(peaks) == 0 && j.ctx.Err() == nil {
		return fault.Input("the likelihood is zero at every mode found on a sample of the observations. " +
			"Check that the simulator is finite at every observation, and that noise is not fixed at 0")
	}
	if outer, inner := j.share(j.active); curvature {
		peaks = j.measure(j.target(j.active, space, inner), peaks, outer)
	}
	j.keepModes(space, peaks)
	return j.ctx.Err()
}

// refine alternates between building the structure at the modes and moving them,
// until the structure no longer needs to change.
func (j *job) refine(m *model.Model, rounds int) error {
	for range rounds {
		before := j.modes[0]
		if err := j.rebuildLean(m); err != nil {
			return err
		}
		if err := j.polish(true); err != nil || !j.truncated() || j.settled(before) {
			return err
		}
	}
	return nil
}

// settled reports whether a structure built at an earlier mode suits the present
// one: its parameters are covered, but not too widely, and the positive
// variables, which set distances and links, are much the same.
func (j *job) settled(before mode) bool {
	now := j.modes[0]
	_, _, sets := j.likelihood.Truncated()
	for i, s := range j.all.Scalars {
		moved := math.Abs(now.u[i] - before.u[i])
		switch {
		case s.Role == model.Parameter && sets && (moved > 1.5*before.sd(i) || before.sd(i) > 4*now.sd(i)):
			return false
		case s.Role != model.Parameter && s.Transform.Kind != "affine" && moved > max(0.35, now.sd(i)):
			return false
		}
	}
	return true
}

const coverSize = 48

// cover returns values of θ that more than cover the modes.
func (j *job) cover() [][]float64 {
	space := j.model.Space(j.model.Values, func(s model.Scalar) bool { return s.Role == model.Parameter })
	return j.coverOf(j.around(space, coverSize))
}

// coverOf returns θ at the first of some points.
func (j *job) coverOf(points [][]float64) (cover [][]float64) {
	for _, point := range points[:min(len(points), coverSize)] {
		cover = append(cover, point[:j.model.NumParameters()])
	}
	return cover
}
