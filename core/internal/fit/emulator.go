package fit

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/dense"
	"vcal/internal/optimum"
	"vcal/internal/parallel"
)

// Cache keeps what all fits of one model have in common. The zero value is ready
// for use, by any number of fits at once.
type Cache struct{ learnt atomic.Pointer[learnt] }

// learnt is the model with its kernels chosen, and the mode of its emulators given the runs.
type learnt struct {
	model *model.Model
	mode  mode
}

// Resolve returns the model with its emulators' kernels chosen.
func (c *Cache) Resolve(ctx context.Context, m *model.Model, workers int) (*model.Model, error) {
	j := newJob(ctx, m, c, Request{Workers: workers})
	defer j.abort(nil)
	err := j.chooseKernels()
	return j.model, err
}

// chooseKernels settles j.model, learning the emulators only if that takes it.
func (j *job) chooseKernels() error {
	if slices.ContainsFunc(j.model.Parts, func(p *model.Part) bool { return p.Emulator != nil && p.Emulator.Choose }) {
		return j.learnEmulators()
	}
	return nil
}

// learnEmulators fits each emulator to its runs alone. It uses no randomness.
func (j *job) learnEmulators() error {
	if known := j.cache.learnt.Load(); known != nil {
		j.model, j.modes = known.model, []mode{known.mode}
		return nil
	}
	if j.model.Runs.N == 0 {
		return nil
	}
	j.report("learning the emulator")
	shapes, found := j.model.Shapes(), make([]mode, len(j.model.Parts))
	outer, inner := 1, j.Workers
	if len(found) >= 2*j.Workers {
		outer, inner = inner, outer
	}
	parallel.For(outer, len(found), func(_, i int) {
		if j.model.Parts[i].Emulator != nil {
			shapes[i], found[i] = j.learnEmulator(i, inner)
		}
	})
	j.model = j.model.WithShapes(shapes)
	for i, m := range found {
		if m.u != nil {
			j.modes[0] = j.modes[0].with(positions(j.all, j.emulatorSpace(i)), m)
		}
	}
	if err := j.ctx.Err(); err != nil {
		return err
	}
	j.cache.learnt.Store(&learnt{j.model, j.modes[0]})
	return nil
}

func (j *job) emulatorSpace(part int) model.Space {
	return j.model.Space(j.model.Values, func(s model.Scalar) bool { return s.Role == model.OfEmulator && s.Part == part })
}

// The emulator is first sought on a sample of the runs, and then polished on a
// larger one, which also decides between kernels.
const (
	searchRuns = 1500
	polishRuns = 30000
)

// learningSize returns the neighbours with which an emulator learns from that many
// runs alone. In many dimensions too few favour the wrong kernel and make it too sure,
// so it takes as many as some tens of gradients can afford.
func learningSize(runs int) int {
	const wholeRuns, work = 1200, 1.2e8
	if runs <= wholeRuns {
		return max(runs-1, baseSize)
	}
	size := baseSize
	for float64(runs)*math.Pow(2*float64(size), 2) <= work {
		size *= 2
	}
	return size
}

func (j *job) learnEmulator(part, workers int) (dense.Shape, mode) {
	space, runs := j.emulatorSpace(part), j.model.RunsOf(part)
	emulator := runs.Parts[0].Emulator
	shapes := []dense.Shape{emulator.Shape}
	if emulator.Choose {
		shapes = []dense.Shape{dense.Matern52, dense.ExpQuad}
	}
	few, many := runs.Thinned(0, searchRuns), runs.Thinned(0, polishRuns)
	polish := func(shape dense.Shape, start mode, tolerance float64) mode {
		return j.climbRuns(many.WithShapes([]dense.Shape{shape}), space, start, learningSize(many.RunSites().N), tolerance, workers)
	}
	bestShape, best := shapes[0], mode{value: math.Inf(-1)}
	for _, shape := range shapes {
		var found []mode
		for _, start := range emulatorStarts(space, emulator) {
			found = append(found, j.climbRuns(few.WithShapes([]dense.Shape{shape}), space, start, 30, 0.3, workers))
		}
		if m := polish(shape, slices.MinFunc(found, higherFirst), 0.3); m.value > best.value || best.u == nil {
			bestShape, best = shape, m
		}
	}
	return bestShape, polish(bestShape, best, 0.01)
}

// emulatorStarts returns the prior's centre, and the same with shorter length
// scales. A nugget starts large enough to forgive a poor kernel.
func emulatorStarts(space model.Space, emulator *model.Process) []mode {
	long := priorMode(space)
	for i, s := range space.Scalars {
		if u := s.Transform.Unconstrain(0.03 * space.Base[emulator.Eta]); s.Slot == emulator.Nugget && u-u == 0 {
			long.u[i] = min(max(u, long.u[i]-6), long.u[i]+6)
		}
	}
	short := long
	short.u = slices.Clone(long.u)
	for i, s := range space.Scalars {
		if slices.Contains(emulator.LS, s.Slot) {
			short.u[i] -= 1.5
		}
	}
	return []mode{long, short}
}

// climbRuns maximises the posterior given the runs, with neighbours chosen at the start.
func (j *job) climbRuns(runs *model.Model, space model.Space, start mode, neighbours int, tolerance float64, workers int) mode {
	planner := structure.NewPlanner(j.ctx, runs, space.Point(start.u), nil, workers)
	l, err := planner.Build(structure.Size{Runs: neighbours}, make([]structure.Link, 1))
	if err != nil {
		j.abort(err)
		return start
	}
	// These evaluations are left out of the tally, which would otherwise depend on the cache.
	uncounted := *j
	uncounted.tally = &likelihood.Tally{}
	return j.climb(uncounted.target(l, space, workers), start, tolerance)
}

// climb returns the peak above start, with a rough covariance.
func (j *job) climb(f func(u, grad []float64) float64, start mode, tolerance float64) mode {
	if len(start.u) == 0 {
		start.value = f(nil, nil)
		return start
	}
	r := optimum.Maximize(j.ctx, f, start.u, optimum.Options{
		Tolerance: tolerance, Covariance: start.cov, MaxEvaluations: 80 + 10*len(start.u),
	})
	if math.IsInf(r.Value, -1) {
		start.value = r.Value
		return start
	}
	return mode{u: r.U, cov: r.Covariance, value: r.Value}
}
