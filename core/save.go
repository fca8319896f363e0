package core

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/core/internal/store"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
)

// saved is the document of a saved fit.
type saved struct {
	Model       json.RawMessage `json:"model"`             // as the user wrote it
	Resolved    *model.Resolved `json:"resolved"`          // nil in format 1
	Kernels     []string        `json:"kernels,omitempty"` // only in format 1
	Callback    bool            `json:"callback"`          // the simulator is a function, which is not stored
	Witness     *model.Witness  `json:"witness,omitempty"`
	Size        structure.Size  `json:"size"`
	Diagnostics fit.Diagnostics `json:"diagnostics"`
	Modular     bool            `json:"modular,omitempty"` // it was asked for
	Recipe      *recipe         `json:"recipe"`            // nil in format 1
}

// The tables of a saved fit, in order. The last is there only if the outputs were reduced to components.
const (
	savedObservations = iota
	savedRuns
	savedCovariance
	savedDraws
	savedStats
	savedVariational
	savedTrace
	savedSummary
	savedScores
)

func (f *Fit) contents() ([]byte, []*Table) {
	r, m, resolved := f.result, f.result.Model, f.result.Model.Resolved()
	tables := []*Table{
		savedObservations: named("observations", m.Observed.Table), savedRuns: named("runs", m.Runs.Table),
		savedCovariance: named("covariance", f.model.covariance),
		savedDraws:      f.Draws(), savedStats: r.SampleStats, savedVariational: r.Variational, savedTrace: r.Trace, savedSummary: r.Summary,
	}
	if resolved.Scores != nil {
		scores := &Table{Name: "scores", Rows: m.Runs.N}
		for c, values := range resolved.Scores {
			scores.Columns = append(scores.Columns, Column{Name: m.Parts[c].Name, Values: values})
		}
		tables = append(tables, scores)
	}
	return marshal(saved{
		Model: f.model.document, Resolved: &resolved, Callback: m.Callback != nil, Witness: r.Witness,
		Size: r.Size, Diagnostics: r.Diagnostics, Modular: f.modular, Recipe: f.recipe,
	}), tables
}

// named returns a user's numbers without the name and the metadata that they came with.
func named(name string, t *Table) *Table {
	if t == nil {
		return nil
	}
	return &Table{Name: name, Rows: t.Rows, Columns: t.Columns}
}

// Save writes the fit, with its model and data, to one Arrow IPC file. The path
// holds either its old contents or the whole fit, whatever happens.
func (f *Fit) Save(path string) error { return f.SaveContext(context.Background(), path) }

// SaveContext is Save, which leaves the old file if ctx ends before the new one is written.
func (f *Fit) SaveContext(ctx context.Context, path string) error {
	data, err := f.Bytes()
	if err != nil {
		return err
	}
	return store.Write(ctx, path, data)
}

// Bytes returns what Save would write.
func (f *Fit) Bytes() ([]byte, error) { return store.Encode(f.contents()) }

// Load reads a saved fit. simulator is needed only if the model's was a function. It is then
// called once, and the diagnostics gain a warning if it is not the one that was fitted.
func Load(path string, simulator *Simulator) (*Fit, error) {
	return LoadContext(context.Background(), path, simulator)
}

// LoadContext is Load until ctx ends.
func LoadContext(ctx context.Context, path string, simulator *Simulator) (*Fit, error) {
	document, tables, err := store.Load(path)
	if err != nil {
		return nil, err
	}
	f, err := restore(ctx, document, tables, simulator)
	if err == nil && simulator != nil && f.result.Witness != nil {
		f.doubts, err = f.result.Witness.Check(ctx, f.result.Model)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// LoadBytes is Load for the result of Fit.Bytes. It does not call the simulator, since bytes
// also go to processes where that cannot run.
func LoadBytes(data []byte, simulator *Simulator) (*Fit, error) {
	return LoadBytesContext(context.Background(), data, simulator)
}

// LoadBytesContext is LoadBytes until ctx ends.
func LoadBytesContext(ctx context.Context, data []byte, simulator *Simulator) (*Fit, error) {
	document, tables, err := store.Decode(data)
	if err != nil {
		return nil, err
	}
	return restore(ctx, document, tables, simulator)
}

var errNotAFit = fault.Input("the file is intact, but its contents are not a vcal fit; save the fit again")

func restore(ctx context.Context, document []byte, tables []*Table, simulator *Simulator) (*Fit, error) {
	var s saved
	if json.Unmarshal(document, &s) != nil || len(tables) < savedScores || slices.Contains(tables[savedDraws:], nil) {
		return nil, errNotAFit
	}
	switch {
	case s.Callback && simulator == nil:
		simulator = &Simulator{ThreadSafe: true, Eval: func([][]float64, int, []float64, []float64) error {
			return fault.Input("this fit's simulator is a function, which a saved fit does not hold; load it again and pass simulator")
		}}
	case !s.Callback && simulator != nil:
		return nil, fault.Input("simulator: this fit holds its own runs or formula; load it without one")
	}
	m, err := s.model(ctx, tables, simulator)
	if err != nil {
		return nil, err
	}
	r := &fit.Result{
		Model: m.model, Size: s.Size, Witness: s.Witness, Diagnostics: s.Diagnostics,
		SampleStats: tables[savedStats], Variational: tables[savedVariational], Trace: tables[savedTrace], Summary: tables[savedSummary],
	}
	var ok bool
	if r.Points, ok = pointsOf(m.model, tables[savedDraws]); !ok || s.Witness != nil && !s.Witness.Suits(m.model) {
		return nil, errNotAFit
	}
	return &Fit{model: m, result: r, recipe: cmp.Or(s.Recipe, &recipe{Model: s.Model}), modular: s.Modular}, nil
}

// model returns the model that was fitted.
func (s *saved) model(ctx context.Context, tables []*Table, simulator *Simulator) (*Model, error) {
	data := Data{Observations: tables[savedObservations], Runs: tables[savedRuns], Covariance: tables[savedCovariance], Simulator: simulator}
	given, err := spec.ParseModel(s.Model)
	if err == nil && s.Resolved == nil {
		err = s.migrate(given, data)
	}
	if err != nil {
		return nil, err
	}
	for _, scores := range tables[savedScores:] {
		for _, c := range scores.Columns {
			s.Resolved.Scores = append(s.Resolved.Scores, c.Values)
		}
	}
	m, err := model.Restore(ctx, given, data, *s.Resolved)
	return &Model{model: m, document: s.Model, covariance: data.Covariance}, err
}

// pointsOf is the inverse of drawsTable.
func pointsOf(m *model.Model, draws *Table) ([][]float64, bool) {
	if len(draws.Columns) != len(m.Variables) || draws.Rows == 0 {
		return nil, false
	}
	points := make([][]float64, draws.Rows)
	for i := range points {
		var scalars []float64
		for k, v := range m.Variables {
			c := draws.Columns[k]
			if c.Name != v.Name || len(c.Values) != draws.Rows*v.Size() {
				return nil, false
			}
			scalars = append(scalars, c.Values[i*v.Size():(i+1)*v.Size()]...)
		}
		points[i] = m.Point(scalars)
	}
	return points, true
}
