package core

import (
	"context"
	"fmt"
	"slices"

	"vcal/core/internal/decide"
	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/fault"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// SuggestMeasurements returns the candidates to measure next, best first, as "row" and "gain". They serve the
// predictions at the rows of target. If that is nil they serve the parameters, or those of the option "target".
func (f *Fit) SuggestMeasurements(ctx context.Context, candidates, target *Table, options []byte) (*Table, error) {
	o, err := spec.ParseMeasure(options)
	if err != nil {
		return nil, err
	}
	m := f.result.Model
	if err := needsCalibration("suggest_measurements", m); err != nil {
		return nil, err
	}
	if candidates == nil {
		return nil, fault.Input("candidates: give a table of the rows that could be measured")
	}
	r := request{predict.Request{Kind: predict.Observation, Workers: workersFor(o.Cores)}, m.NewLevels()}
	aim, err := measurementAim(m, target, candidates, o.Target, r.levels)
	if err != nil {
		return nil, err
	}
	if err := readRows(&r, m, candidates); err != nil {
		return nil, err
	}
	picks, notFinite, err := decide.Measurements(ctx, r.extended(f.posterior()), r.Request, aim, o.Count)
	if err != nil {
		return nil, err
	}
	warnings := append(m.BeyondRuns("candidates", r.Columns), m.BeyondRuns("target", aim.Columns)...)
	if notFinite > 0 {
		warnings = append(warnings, fmt.Sprintf("candidates: the simulator is not finite at %d of %d rows, for some or all draws. "+
			"Those were left out; check their inputs.", notFinite, r.Rows))
	}
	t := &Table{Name: "suggested measurements", Rows: len(picks), Columns: []table.Column{{Name: "row"}, {Name: "gain"}}}
	for _, pick := range picks {
		appendNumbers(t.Columns, float64(pick.Row), pick.Gain)
	}
	t.Info = marshal(map[string]any{"warnings": list(warnings)})
	return t, nil
}

func measurementAim(m *model.Model, target, candidates *Table, names []string, levels *model.NewLevels) (aim decide.Aim, err error) {
	if target != nil && names != nil {
		return aim, fault.Input("target: give a table or the names of parameters, not both")
	}
	if target != nil {
		rows, err := inputRows(m, target, candidates, levels)
		return decide.Aim{Rows: rows.N, Columns: rows.Columns, Levels: rows.Levels}, err
	}
	var free []string
	for _, s := range m.Scalars[:m.Space(nil, nil).Lead()] {
		own := []string{s.Name}
		if s.Of != model.None && m.Groups[s.Of] != nil { // The name of a group stands for all its levels.
			own = append(own, m.Groups[s.Of].Name)
		}
		if slices.Contains(names, s.Name) && slices.ContainsFunc(m.Groups, func(g *model.Group) bool { return g.Pooled() && g.Sigma == s.Slot }) {
			return aim, fault.Input("target: measurements are ranked by how they move with their target, and a spread such as %q moves them neither way. "+
				"To learn it, measure new levels", s.Name)
		}
		if free = append(free, own...); names == nil || slices.ContainsFunc(own, func(name string) bool { return slices.Contains(names, name) }) {
			aim.Slots = append(aim.Slots, s.Slot)
		}
	}
	if free == nil {
		return aim, fault.Input("target: every parameter is fixed, so give the table of the predictions that the measurements should serve")
	}
	for _, name := range names {
		if !slices.Contains(free, name) {
			return aim, fault.Input("target: %s is not a parameter that was fitted; %s", wording.Quote(name), wording.Hint(name, "parameters", free))
		}
	}
	return aim, nil
}
