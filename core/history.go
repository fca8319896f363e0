package core

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/history"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

const (
	projectedByDefault = 6    // parameters
	roughFraction      = 0.25 // the relative error above which a share gets a warning
)

// History is what one or more waves of history matching leave of the first one's prior. It never changes.
type History struct {
	match    *history.Match
	waves    []waveSummary
	seed     uint64
	warnings []string
}

type waveSummary struct {
	Runs      int     `json:"runs"`
	Values    int     `json:"values"`
	Threshold float64 `json:"threshold"`
	Fraction  float64 `json:"fraction"`
	Error     float64 `json:"fraction_error"`
}

// HistoryMatch rules out the parameters at which the emulator is too far from some observations, and those
// that previous rules out, which may be nil.
func (f *Fit) HistoryMatch(ctx context.Context, observations *Table, previous *History, options []byte) (*History, error) {
	o, err := spec.ParseHistory(options)
	if err = cmp.Or(err, f.checkMatchable()); err != nil {
		return nil, err
	}
	if observations == nil {
		return nil, fault.Input("observations: give a table of the inputs, and the outputs that were measured there")
	}
	wave, err := history.NewWave(f.posterior(), observations, o)
	if err != nil {
		return nil, err
	}
	previous = cmp.Or(previous, &History{match: &history.Match{}})
	waves, err := previous.match.Then(wave)
	if err != nil {
		return nil, err
	}
	rng, seed := newRNG(cmp.Or(o.Seed, &f.result.Diagnostics.RandomSeed))
	match, err := waves.Search(ctx, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	summary := waveSummary{f.result.Model.Runs.N, wave.Values(), o.Threshold, match.Fraction, match.Error}
	return &History{match, append(slices.Clip(previous.waves), summary), seed, slices.Concat(matchDoubts(match), wave.Warnings())}, nil
}

func (f *Fit) checkMatchable() error {
	m := f.result.Model
	switch {
	case m.RunSites().N == 0:
		return fault.Input("history_match: it needs an emulator, and this model has no runs that vary; run a design, and fit an Emulator to that")
	case m.Observed.N > 0 && !f.modular:
		return fault.Input("history_match: this fit's emulator has learnt from its observations too, and history matching needs one that " +
			"knows only the runs; fit an Emulator to the runs, or fit this model with modular=True")
	case len(m.Spec.GroupColumns()) > 0:
		return fault.Input("history_match: parameters that differ by %s are not supported; fit an Emulator with a plain prior for each, "+
			"and match each level's observations by themselves", wording.List(m.Spec.GroupColumns()))
	case len(m.FreeParameters()) == 0:
		return fault.Input("history_match: the emulator has no free parameter, so there is nothing to rule out; name its parameters, and give one a prior")
	}
	return nil
}

func matchDoubts(match *history.Match) []string {
	last := match.Last()
	if match.Fraction == 0 {
		var closest []string
		for _, s := range match.Prior().FreeParameters() {
			closest = append(closest, fmt.Sprintf("%s=%.4g", s.Name, match.Closest[s.Of]))
		}
		return []string{fmt.Sprintf("history_match: every point is ruled out. The least implausibility found is %.3g, at %s, and the threshold is %g. "+
			"Check the observations and their units, whether error and tolerance allow for all that is wrong, and whether the prior "+
			"is wide enough. Validate the emulator too.", match.Least*last.Threshold(), strings.Join(closest, ", "), last.Threshold())}
	}
	warnings := uncovered(last.Model(), match.Columns(match.Sample()))
	if match.Error > roughFraction*match.Fraction {
		warnings = append(warnings, fmt.Sprintf("history_match: the share not ruled out, %.2g, has a Monte Carlo error of %.0f%%, since the region is hard "+
			"to explore. Take it as an order of magnitude, and compare another random_seed.", match.Fraction, 100*match.Error/match.Fraction))
	}
	return warnings
}

// uncovered warns of each parameter in which much of what is left, a column for each, is well outside the runs.
func uncovered(m *model.Model, left [][]float64) (warnings []string) {
	const slack, much = 0.1, 0.1 // of the runs' range, and of what is left
	for k, values := range left {
		lower, upper := m.RunRange(m.NumInputs() + k)
		outside := floats.Count(func(v float64) bool { return max(lower-v, v-upper) > slack*(upper-lower) }, values)
		if share := float64(outside) / float64(len(values)); share > much {
			warnings = append(warnings, fmt.Sprintf("history_match: %.0f%% of what is not ruled out lies well outside the runs, which cover %q from %.6g to %.6g. "+
				"The emulator can say little there; the next wave's design will cover it.", 100*share, m.Spec.Parameters[k].Name, lower, upper))
		}
	}
	return warnings
}

// Describe returns a JSON document with the "fraction" of the prior that is not ruled out, its "fraction_error", the
// same for each of the "waves", the "ranges" of the free parameters in what is left, the "random_seed" and "warnings".
func (h *History) Describe() []byte {
	ranges := []map[string]any{}
	for _, s := range h.match.Prior().FreeParameters() {
		if values := sample.Column(h.match.Sample(), s.Of); len(values) > 0 {
			ranges = append(ranges, map[string]any{"name": s.Name, "lower": floats.Min(values), "upper": floats.Max(values)})
		}
	}
	return marshal(map[string]any{
		"fraction": h.match.Fraction, "fraction_error": h.match.Error, "waves": h.waves, "ranges": ranges,
		"random_seed": h.seed, "warnings": list(h.warnings),
	})
}

// Implausibility returns that column, for each row of a table of parameters. It is the worst of all waves, each
// rescaled to the last one's threshold.
func (h *History) Implausibility(ctx context.Context, points *Table, options []byte) (*Table, error) {
	o, err := spec.ParseImplausibility(options)
	if err != nil {
		return nil, err
	}
	if points == nil {
		return nil, fault.Input("table: give one with a column for each free parameter")
	}
	bytes := 32 * float64(points.Rows) * float64(h.match.Prior().NumParameters()+4)
	if err := limits.Memory("the implausibility of this many rows", bytes, "pass fewer at a time"); err != nil {
		return nil, err
	}
	thetas, err := h.match.Read(points)
	if err != nil {
		return nil, err
	}
	groups := seq.Groups[int32](points.Rows, h.match.Columns(thetas)...)
	scores, err := h.match.Scores(ctx, seq.Pick(thetas, seq.Firsts(groups)), history.NoLimit, workersFor(o.Cores))
	if err != nil {
		return nil, err
	}
	values := make([]float64, points.Rows)
	for g, rows := range groups {
		for _, row := range rows {
			values[row] = scores[g] * h.match.Last().Threshold()
		}
	}
	return &Table{Name: "implausibility", Rows: points.Rows, Columns: []Column{{Name: "implausibility", Values: values}}}, nil
}

// Design returns points that fill what is not ruled out, each at every row of at, or at the observations' distinct
// inputs if that is nil. Its options and its columns are those of SuggestRuns.
func (h *History) Design(ctx context.Context, at *Table, options []byte) (*Table, error) {
	o, err := spec.ParseSuggest(options)
	if err != nil {
		return nil, err
	}
	m := h.match.Last().Model()
	inputs, rows := h.match.Last().Inputs()
	if at != nil {
		if inputs, err = curveInputs(m, at, m.Spec.Inputs); err != nil {
			return nil, err
		}
		rows = at.Rows
	}
	along, err := modelCurve(m, inputs, rows, o.Count)
	if err != nil {
		return nil, err
	}
	rng, _ := newRNG(o.Seed)
	thetas, err := h.match.Design(ctx, o.Count, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	var points []Column
	for k, values := range h.match.Columns(thetas) {
		points = append(points, Column{Name: m.Spec.Parameters[k].Name, Values: values})
	}
	return along.cross("design", o.Count, points), nil
}

// Projection returns a row for each pair of parameters "x" and "y", and for each with itself. The lists "implausibility", the least
// that was found, and "share", not ruled out, run over a square of cells, with y fastest. Its Info has the "names" and their "edges".
func (h *History) Projection(ctx context.Context, options []byte) (*Table, error) {
	o, err := spec.ParseProjection(options)
	if err != nil {
		return nil, err
	}
	var free []string
	for _, s := range h.match.Prior().FreeParameters() {
		free = append(free, s.Name)
	}
	chosen, err := projected(o.Names, free)
	if err != nil {
		return nil, err
	}
	rng, _ := newRNG(cmp.Or(o.Seed, &h.seed))
	survey, err := h.match.Survey(ctx, workersFor(o.Cores), rng)
	if err != nil {
		return nil, err
	}
	const cells = history.Cells * history.Cells
	c, edges := []Column{{Name: "x"}, {Name: "y"}, {Name: "implausibility", Width: cells}, {Name: "share", Width: cells}}, map[string][]float64{}
	for i, a := range chosen {
		edges[free[a]] = survey.Edges(a)
		for _, b := range chosen[i:] {
			least, share := survey.Project(a, b)
			floats.Scale(h.match.Last().Threshold(), least)
			c[0].Text, c[1].Text = append(c[0].Text, free[a]), append(c[1].Text, free[b])
			c[2].Values, c[3].Values = append(c[2].Values, least...), append(c[3].Values, share...)
		}
	}
	info := map[string]any{"names": seq.Pick(free, chosen), "edges": edges, "free": len(free)}
	return &Table{Name: "projection", Rows: len(c[0].Text), Columns: c, Info: marshal(info)}, nil
}

// projected returns the places of some names among the free parameters, or the first few for none.
func projected(names, free []string) (chosen []int, err error) {
	if names == nil {
		names = free[:min(len(free), projectedByDefault)]
	}
	for _, name := range names {
		k := slices.Index(free, name)
		if k < 0 {
			return nil, fault.Input("var_names: %s is not a free parameter; %s", wording.Quote(name), wording.Hint(name, "free parameters", free))
		}
		if !slices.Contains(chosen, k) {
			chosen = append(chosen, k)
		}
	}
	if len(chosen) > history.MaxProjected {
		return nil, fault.Input("var_names: at most %d parameters can be shown in pairs, got %d; choose fewer", history.MaxProjected, len(chosen))
	}
	return chosen, nil
}
