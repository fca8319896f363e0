package core

import (
	"encoding/json"
	"slices"

	"vcal/core/internal/fit"
	"vcal/core/internal/model"
	"vcal/core/internal/store"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
)

// saved is the document of a saved fit. The model is built again from its own
// document and tables.
type saved struct {
	Model       json.RawMessage `json:"model"`
	Callback    bool            `json:"callback"` // the simulator is a function, which is not stored
	Kernels     []string        `json:"kernels"`
	Size        structure.Size  `json:"size"`
	Diagnostics fit.Diagnostics `json:"diagnostics"`
	Modular     bool            `json:"modular,omitempty"` // it was asked for
}

// The tables of a saved fit, in order.
const (
	savedObservations = iota
	savedRuns
	savedCovariance
	savedDraws
	savedStats
	savedVariational
	savedTrace
	savedSummary
	savedTables
)

func (f *Fit) contents() ([]byte, []*Table) {
	r, m := f.result, f.result.Model
	return marshal(saved{f.model.document, m.Callback != nil, structure.Kernels(m), r.Size, r.Diagnostics, f.modular}), []*Table{
		savedObservations: m.Observed.Table, savedRuns: m.Runs.Table, savedCovariance: f.model.covariance,
		savedDraws: f.Draws(), savedStats: r.SampleStats, savedVariational: r.Variational, savedTrace: r.Trace, savedSummary: r.Summary,
	}
}

// Save writes the fit, with its model and data, to one Arrow IPC file. The path
// holds either its old contents or the whole fit, whatever happens.
func (f *Fit) Save(path string) error {
	document, tables := f.contents()
	return store.Save(path, document, tables)
}

// Bytes returns what Save would write.
func (f *Fit) Bytes() ([]byte, error) { return store.Encode(f.contents()) }

// Load reads a saved fit. simulator is needed only if the model's was a function.
func Load(path string, simulator *Simulator) (*Fit, error) {
	document, tables, err := store.Load(path)
	if err != nil {
		return nil, err
	}
	return restore(document, tables, simulator)
}

// LoadBytes is Load for the result of Fit.Bytes.
func LoadBytes(data []byte, simulator *Simulator) (*Fit, error) {
	document, tables, err := store.Decode(data)
	if err != nil {
		return nil, err
	}
	return restore(document, tables, simulator)
}

var errNotAFit = fault.Input("the file is intact, but its contents are not a vcal fit; save the fit again")

func restore(document []byte, tables []*Table, simulator *Simulator) (*Fit, error) {
	var s saved
	if json.Unmarshal(document, &s) != nil || len(tables) != savedTables || slices.Contains(tables[savedDraws:], nil) {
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
	m, err := NewModel(s.Model, Data{
		Observations: tables[savedObservations], Runs: tables[savedRuns], Covariance: tables[savedCovariance], Simulator: simulator,
	})
	if err != nil {
		return nil, err
	}
	s.Diagnostics.Stages = list(s.Diagnostics.Stages) // a file may have none
	r := &fit.Result{
		Size: s.Size, Diagnostics: s.Diagnostics,
		SampleStats: tables[savedStats], Variational: tables[savedVariational], Trace: tables[savedTrace], Summary: tables[savedSummary],
	}
	var ok bool
	if r.Model, ok = structure.WithKernels(m.model, s.Kernels); ok {
		r.Points, ok = pointsOf(r.Model, tables[savedDraws])
	}
	if !ok {
		return nil, errNotAFit
	}
	return &Fit{model: m, result: r, modular: s.Modular}, nil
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
