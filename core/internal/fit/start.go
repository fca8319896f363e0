package fit

import (
	"context"
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/verdict"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

// Start is an earlier fit to begin from. Its draws are places to look, and prove nothing
// unless it was a fit of the same posterior.
type Start struct {
	*Result
	Same bool // model, data and simulator
}

// searched reports whether the search need not be repeated, because the draws show all that it found: one
// mode, and whatever its population saw. A variational fit's draws show less, and a light mode may be among none.
func (s *Start) searched() bool {
	if s == nil || !s.Same || len(s.Points) < 20*len(s.Model.Scalars)+100 {
		return false
	}
	stages := s.Diagnostics.Stages
	single, surveyed := stages.Found()
	return single && (!surveyed || stages.Finished() && len(s.Points) >= keptDraws/2) &&
		!slices.ContainsFunc(stages, func(stage verdict.Stage) bool { return stage.Checks == verdict.Optimum })
}

// pointsIn returns the earlier draws as points of m, without those that its priors rule out.
func (s *Start) pointsIn(m *model.Model) (points [][]float64, err error) {
	if s == nil {
		return nil, nil
	}
	names := s.Model.SlotNames()
	for _, scalar := range m.Scalars { // A fit that revised its model may have other variables, but for the parameters.
		if !slices.Contains(names, scalar.Name) && (scalar.Role == model.Parameter || len(s.Diagnostics.Choices) == 0) {
			return nil, fault.Input("start: it has no draws of %q; start from a fit that has this model's variables", scalar.Name)
		}
	}
	all := m.Space(m.Values, nil)
	for _, old := range seq.Evenly(s.Points, keptDraws) {
		if point := m.PointLike(names, old); !sample.Bad(all.LogPrior(all.Coordinates(point), nil)) {
			points = append(points, point)
		}
	}
	if points == nil {
		return nil, fault.Input("start: this model's priors rule out all of its draws; widen them, or leave out start")
	}
	return points, nil
}

// resume takes the earlier fit's kernels and modes, and its structure if that had passed and no other is asked for.
func (s *Start) resume(ctx context.Context, k knowledge, asked spec.Vine) knowledge {
	if m, ok := k.model.WithLearnt(ctx, s.Model.Learnt()); ok {
		k = k.learning(m, nil, nil)
	}
	k.modes, k.guide = modesAmong(k.all, k.earlier), k.earlier
	if v, err := spec.ParseVine(s.Diagnostics.Vine); err == nil && asked.Kind == "" && v.Layout != nil && s.Diagnostics.Stages.Settled(verdict.Truncation) {
		k.wanted = *v
	}
	return k
}

// modesAmong returns the clusters of some points, the largest first, as starts for climbs.
func modesAmong(space model.Space, points [][]float64) (modes posterior.Modes) {
	if len(points) == 0 {
		return nil
	}
	draws := make([][]float64, len(points))
	for i, point := range points {
		draws[i] = space.Coordinates(point)
	}
	if len(points) <= 2*space.Dim() || space.Dim() == 0 {
		return posterior.Modes{{U: draws[0], Cov: posterior.PriorMode(space).Cov}}
	}
	for _, c := range mixture.Fit(draws, nil).Fitted() {
		m := posterior.Mode{U: c.Mean, Cov: c.Covariance()}
		m.Value = math.Log(c.Share) - m.LogMass()
		modes = append(modes, m)
	}
	return posterior.Distinct(modes)
}
