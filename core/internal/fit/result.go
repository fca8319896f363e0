package fit

import (
	"encoding/json"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/sample/nuts"
	"vcal/internal/table"
)

// Result is a finished fit.
type Result struct {
	Model       *model.Model   // with its kernels chosen
	Points      [][]float64    // of the model, one per draw, equally weighted
	Typical     []float64      // a central point, or nil if the time ran out
	Size        structure.Size // that the fit found sufficient
	Diagnostics Diagnostics

	SampleStats, Variational, Trace, Summary *table.Table
}

// Diagnostics says how a fit went. A nil figure does not apply.
type Diagnostics struct {
	Converged           bool            `json:"converged"`
	Method              string          `json:"method"`
	Truncation          *int            `json:"truncation"`
	TruncationShift     *float64        `json:"truncation_shift"`
	TruncationSDRatio   *float64        `json:"truncation_sd_ratio"`
	TruncationPath      []Level         `json:"truncation_path"`
	ParetoK             *float64        `json:"pareto_k"`
	ESS                 *float64        `json:"ess"`
	RHat                *float64        `json:"r_hat"`
	Divergences         *int            `json:"divergences"`
	Jitter              int64           `json:"jitter"`
	Modular             bool            `json:"modular"`
	RandomSeed          uint64          `json:"random_seed"`
	EmulatorKernel      any             `json:"emulator_kernel"` // a name, or one per part if the outputs are listed
	Components          *int            `json:"components"`
	Evaluations         int64           `json:"evaluations"`
	SimulatorCalls      *int64          `json:"simulator_calls"`
	SimulatorRejections int64           `json:"simulator_rejections"`
	Vine                json.RawMessage `json:"vine"`
	Warnings            []string        `json:"warnings"`
}

// Level is one step in the sequential choice of a truncation.
type Level struct {
	Truncation int      `json:"truncation"`
	Change     *float64 `json:"change"`
}

// Variational is λ. Mean and SD are in the user's units.
type Variational struct {
	Family             string
	Mean, SD           []float64
	Location, Cholesky []float64 // of a Gaussian in unconstrained coordinates; otherwise nil
}

// Snapshot is λ after a step, in the user's units.
type Snapshot struct {
	Step     int
	Change   float64
	Mean, SD []float64
}

func (j *job) result() *Result {
	j.finishDiagnostics()
	if j.variational == nil {
		q := j.modes[0].gaussian()
		j.variational = &Variational{Family: "full_rank", Location: q.Location, Cholesky: q.Cholesky}
		if j.Options.Method.Family == "mean_field" {
			j.variational.Family = "mean_field"
		}
		j.variational.Mean, j.variational.SD = moments(j.all, q.Location, q.SD())
	}
	size := j.size
	if size == (structure.Size{}) {
		size = structure.SizeOf(baseSize)
	}
	var typical []float64
	if j.ctx.Err() == nil {
		typical = j.all.Point(j.modes[0].u)
	}
	return &Result{
		Typical: typical, Model: j.model, Points: j.points, Size: size, Diagnostics: j.diagnostics,
		SampleStats: j.statsTable(), Variational: j.variationalTable(), Trace: j.traceTable(), Summary: j.summaryTable(),
	}
}

func (j *job) finishDiagnostics() {
	d, m := &j.diagnostics, j.model
	d.Converged, d.RandomSeed = j.doubt == "", j.Seed
	d.Jitter, d.Evaluations = j.tally.Jitter.Load(), j.tally.Evaluations.Load()
	d.SimulatorRejections = j.tally.SimulatorRejections.Load()
	if calls := j.tally.SimulatorCalls.Load(); m.Callback != nil {
		d.SimulatorCalls = &calls
	}
	if count := len(m.Parts); m.Basis != nil && m.Basis.Reduced {
		d.Components = &count
	}
	if kernels := Kernels(m); m.Runs.N > 0 {
		if d.EmulatorKernel = kernels[0]; m.Spec.Listed {
			d.EmulatorKernel = kernels
		}
	}
	if j.vine.Kind == "" {
		j.vine = j.wanted()
	}
	d.Vine = j.vine.Marshal()
	d.Warnings = append(j.warnings(), d.Warnings...)
}

// moments returns the mean and standard deviation, in the user's units, of
// Gaussian coordinates, by Gauss-Hermite quadrature.
func moments(space model.Space, location, sd []float64) (means, sds []float64) {
	const nodes = 24
	var z, weights, x [nodes]float64
	quad.Hermite{}.FixedLocations(z[:], weights[:], math.Inf(-1), math.Inf(1))
	for i, s := range space.Scalars {
		for k := range x {
			x[k], _ = s.Transform.Constrain(location[i] + math.Sqrt2*sd[i]*z[k])
		}
		mean, spread := stat.PopMeanStdDev(x[:], weights[:])
		means, sds = append(means, mean), append(sds, spread)
	}
	return means, sds
}

// column returns f of each item.
func column[T any](name string, items []T, f func(T) float64) table.Column {
	c := table.Column{Name: name, Values: make([]float64, len(items))}
	for i, item := range items {
		c.Values[i] = f(item)
	}
	return c
}

func (j *job) nameColumn() table.Column {
	c := table.Column{Name: "name", Text: []string{}}
	for _, s := range j.model.Scalars {
		c.Text = append(c.Text, s.Name)
	}
	return c
}

// drawsOf returns the draws of one slot.
func drawsOf(points [][]float64, slot int) []float64 {
	return column("", points, func(point []float64) float64 { return point[slot] }).Values
}

func (j *job) statsTable() *table.Table {
	chain := table.Column{Name: "chain", Values: make([]float64, 0, len(j.points))}
	for c, stats := range j.chains {
		chain.Values = append(chain.Values, slices.Repeat([]float64{float64(c)}, len(stats))...)
	}
	chain.Values = chain.Values[:len(j.points)]
	t := &table.Table{Name: "sample_stats", Rows: len(j.points), Columns: []table.Column{chain}}
	if j.logDensity != nil {
		t.Columns = append(t.Columns, table.Column{Name: "lp", Values: j.logDensity})
	}
	if stats := slices.Concat(j.chains...); len(stats) > 0 {
		t.Columns = append(t.Columns,
			column("diverging", stats, func(s nuts.Stats) float64 { return map[bool]float64{true: 1}[s.Diverging] }),
			column("tree_depth", stats, func(s nuts.Stats) float64 { return float64(s.TreeDepth) }),
			column("n_steps", stats, func(s nuts.Stats) float64 { return float64(s.Steps) }),
			column("step_size", stats, func(s nuts.Stats) float64 { return s.StepSize }),
			column("energy", stats, func(s nuts.Stats) float64 { return s.Energy }),
			column("acceptance_rate", stats, func(s nuts.Stats) float64 { return s.AcceptanceRate }))
	}
	return t
}

func (j *job) variationalTable() *table.Table {
	v, scalars := j.variational, j.model.Scalars
	kinds := table.Column{Name: "transform", Text: []string{}}
	for _, s := range scalars {
		kinds.Text = append(kinds.Text, s.Transform.Kind)
	}
	t := &table.Table{Name: "variational", Rows: len(scalars), Info: []byte(`{"family":"` + v.Family + `"}`), Columns: []table.Column{
		j.nameColumn(), {Name: "mean", Values: v.Mean}, {Name: "sd", Values: v.SD}, kinds,
		column("offset", scalars, func(s model.Scalar) float64 { return s.Transform.Offset }),
		column("scale", scalars, func(s model.Scalar) float64 { return s.Transform.Scale }),
	}}
	if len(v.Location) > 0 {
		t.Columns = append(t.Columns, table.Column{Name: "location", Values: v.Location},
			table.Column{Name: "cholesky", Values: v.Cholesky, Width: len(scalars)})
	}
	return t
}

func (j *job) traceTable() *table.Table {
	width := len(j.model.Scalars)
	mean, sd := table.Column{Name: "mean", Width: width}, table.Column{Name: "sd", Width: width}
	for _, s := range j.trace {
		mean.Values, sd.Values = append(mean.Values, s.Mean...), append(sd.Values, s.SD...)
	}
	return &table.Table{Name: "trace", Rows: len(j.trace), Columns: []table.Column{
		column("step", j.trace, func(s Snapshot) float64 { return float64(s.Step) }),
		column("change", j.trace, func(s Snapshot) float64 { return s.Change }),
		mean, sd,
	}}
}

func (j *job) summaryTable() *table.Table {
	t := &table.Table{Name: "summary", Rows: len(j.model.Scalars), Columns: []table.Column{j.nameColumn()}}
	for _, name := range []string{"mean", "sd", "q5", "median", "q95", "prior_sd", "ess", "r_hat"} {
		t.Columns = append(t.Columns, table.Column{Name: name})
	}
	for _, s := range j.model.Scalars {
		x := drawsOf(j.points, s.Slot)
		rHat, ess := j.mixing(x)
		if s.Role == model.OfEmulator && j.emulatorDraws > 0 {
			ess = float64(j.emulatorDraws)
		}
		mean, sd := stat.MeanStdDev(x, nil)
		_, priorSD := s.Prior.Moments()
		slices.Sort(x)
		quantile := func(p float64) float64 { return stat.Quantile(p, stat.LinInterp, x, nil) }
		for k, v := range []float64{mean, sd, quantile(0.05), quantile(0.5), quantile(0.95), priorSD, ess, rHat} {
			t.Columns[k+1].Values = append(t.Columns[k+1].Values, v)
		}
	}
	return t
}

// mixing returns R-hat and the effective sample size of one variable's draws.
func (j *job) mixing(x []float64) (rHat, ess float64) {
	if len(j.chains) == 0 {
		if ess = math.NaN(); j.diagnostics.ESS != nil {
			ess = *j.diagnostics.ESS
		}
		return math.NaN(), ess
	}
	var chains [][]float64
	for _, stats := range j.chains {
		chains, x = append(chains, x[:len(j.chains[len(j.chains)-1])]), x[len(stats):]
	}
	rHat, ess, _ = nuts.Diagnose(chains)
	return rHat, ess
}
