package locate

import (
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/structure"
	"vcal/internal/dense"
	"vcal/internal/parallel"
)

// Emulators fits each emulator to its runs alone. It returns the model with its kernels and its columns' scales
// chosen, and a mode of all its variables in which the others stand for their priors.
func Emulators(s posterior.Setting, m *model.Model) (*model.Model, mode) {
	// Models keep this result between fits, so to count its work would make their counts differ.
	s.Tally = &likelihood.Tally{}
	best, peak := learnEach(s, m)
	try := func(logs []string) {
		logged, err := m.WithLogs(s.Ctx, logs)
		if err != nil {
			s.Abort(err)
			return
		}
		if logged, own := learnEach(s, logged); own.Value > peak.Value && s.Err() == nil {
			best, peak = logged, own
		}
	}
	// All are tried together, since one may show its worth only beside the others, and then each the other way.
	candidates := m.LogCandidates()
	if candidates != nil && !slices.Equal(candidates, m.Logs()) {
		try(candidates)
	}
	for i := 0; len(candidates) > 1 && i < len(candidates) && s.Err() == nil; i++ {
		try(slices.DeleteFunc(slices.Clone(candidates), func(name string) bool { return slices.Contains(best.Logs(), name) == (name == candidates[i]) }))
	}
	return best, peak
}

// learnEach is Emulators with the columns' scales as they are. The mode's value is the sum of the emulators' own.
func learnEach(s posterior.Setting, m *model.Model) (*model.Model, mode) {
	shapes, found := m.Shapes(), make([]mode, len(m.Parts))
	outer := 1
	if len(found) >= 2*s.Workers {
		outer, s.Workers = s.Workers, 1
	}
	parallel.For(outer, len(found), func(_, i int) {
		if m.Parts[i].Emulator != nil {
			shapes[i], found[i] = learn(s, m.RunsOf(i), EmulatorSpace(m, i))
		}
	})
	all := m.Space(m.Values, nil)
	joint, total := posterior.PriorMode(all), 0.0
	for i, own := range found {
		if own.U != nil {
			joint, total = joint.With(posterior.Positions(all, EmulatorSpace(m, i)), own), total+own.Value
		}
	}
	joint.Value = total
	return m.WithShapes(shapes), joint
}

// EmulatorSpace returns the space of one part's emulator.
func EmulatorSpace(m *model.Model, part int) model.Space {
	return m.Space(m.Values, func(s model.Scalar) bool { return s.Role == model.OfEmulator && s.Part == part })
}

// An emulator is first sought on a sample of the runs, and then polished on a
// larger one, which also decides between kernels.
const (
	searchRuns, searchNeighbours = 1500, 30
	polishRuns                   = 30000
	roughly                      = 0.3 // nats
)

func learn(s posterior.Setting, runs *model.Model, space model.Space) (dense.Shape, mode) {
	emulator := runs.Parts[0].Emulator
	shapes := []dense.Shape{emulator.Shape()}
	if emulator.Choose {
		shapes = []dense.Shape{dense.Matern52, dense.ExpQuad}
	}
	// from maximises the posterior given some runs, with neighbours chosen at the start.
	from := func(start mode, some *model.Model, shape dense.Shape, neighbours int, tolerance float64) mode {
		l, err := structure.OfRuns(s.Ctx, some.WithShapes([]dense.Shape{shape}), space.Point(start.U), neighbours, s.Workers)
		if err != nil {
			s.Abort(err)
			return start
		}
		return climb(posterior.Target{Setting: s, Space: space, Likelihood: l.Likelihood}, s.Workers, start, tolerance)
	}
	few, many := runs.Thinned(0, searchRuns), runs.Thinned(0, polishRuns)
	starts := emulatorStarts(space, emulator)
	if emulator.Cycles != nil {
		starts = onPeriods(s, few, space, starts)
	}
	neighbours := structure.LearningSize(many.RunSites().N)
	bestShape, best := shapes[0], mode{Value: math.Inf(-1)}
	for _, shape := range shapes {
		var found []mode
		for _, start := range starts {
			found = append(found, from(start, few, shape, searchNeighbours, roughly))
		}
		if m := from(slices.MinFunc(found, posterior.HigherFirst), many, shape, neighbours, roughly); m.Value > best.Value || best.U == nil {
			bestShape, best = shape, m
		}
	}
	return bestShape, from(best, many, bestShape, neighbours, nearTop)
}

// onPeriods returns the starts at each of the periods that the runs favour, or as they are if all periods are known.
func onPeriods(s posterior.Setting, runs *model.Model, space model.Space, starts []mode) (moved []mode) {
	l, err := structure.OfRuns(s.Ctx, runs, space.Point(starts[0].U), searchNeighbours, s.Workers)
	if err != nil {
		s.Abort(err)
		return starts
	}
	tuned := tune(posterior.Target{Setting: s, Space: space, Likelihood: l.Likelihood}, starts)
	if tuned.at == nil {
		return starts
	}
	for i := range turns {
		moved = append(moved, tuned.apply(starts[i%len(starts)], i))
	}
	return moved
}

// emulatorStarts returns the prior's centre, and the same with shorter length
// scales. A nugget starts large enough to forgive a poor kernel.
func emulatorStarts(space model.Space, emulator *model.Process) []mode {
	long := posterior.PriorMode(space)
	for i, s := range space.Scalars {
		if u := s.Transform.Unconstrain(0.03 * emulator.Amplitude(space.Base)); slices.Contains(emulator.RunNoise().Scales(), s.Slot) && u-u == 0 {
			long.U[i] = min(max(u, long.U[i]-6), long.U[i]+6)
		}
	}
	short := long
	short.U = slices.Clone(long.U)
	for i, s := range space.Scalars {
		if slices.Contains(emulator.LS, s.Slot) {
			short.U[i] -= 1.5
		}
	}
	return []mode{long, short}
}
