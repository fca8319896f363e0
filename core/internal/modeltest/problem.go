// Package modeltest makes seeded calibration problems for tests, and evaluates
// them densely, straight from the model's definition.
package modeltest

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/table"
)

// Object is a JSON object.
type Object = map[string]any

// Recipe describes a problem. Its columns are x0, x1, … for the inputs, p0, p1, …
// for the parameters, y0, y1, … for the outputs and e0, e1, … for known errors.
type Recipe struct {
	Seed                        uint64
	Inputs, Parameters, Outputs int // no Outputs means one that is not listed
	Observations, Runs          int // without Runs the simulator is a formula, unless it is Live

	Live, Jacobian bool    // a callback, and whether it has derivatives
	Replicates     bool    // about half of the rows of each table repeat an earlier setting
	Errors         bool    // known errors of three sizes
	Covariance     bool    // a known covariance of the errors
	Gaps           bool    // some outputs are not measured
	FixFirst       bool    // p0 is a number
	Covariates     bool    // both tables have the columns w, lab and se
	Grouped        bool    // the last parameter is pooled by the observations' column batch, and any before it differ by site
	Counts         bool    // the observations are rounded
	Deterministic  bool    // only the observations have Replicates
	Corners        bool    // the runs have two values of p0
	Labels         bool    // the last input is categorical. It has three levels, which are numbers
	Logs           bool    // x0 and p0 are read through their logarithms, and the emulators have an excess
	Lift           float64 // is added to the simulator

	With Object // replaces entries of the model's document
}

// Problem is a model with what it was made from.
type Problem struct {
	Recipe
	Document []byte
	Data     model.Data
	Model    *model.Model // nil until Build
}

// New generates a problem and builds its model.
func New(t testing.TB, r Recipe) *Problem {
	t.Helper()
	p := r.Generate()
	p.Model = p.MustBuild(t)
	return p
}

// Build makes a model of the Document and the Data as they now are.
func (p *Problem) Build() (*model.Model, error) {
	s, err := spec.ParseModel(p.Document)
	if err != nil {
		return nil, err
	}
	m, err := model.New(context.Background(), s, p.Data)
	if err == nil && p.Logs {
		m, err = m.WithLogs(context.Background(), []string{"x0", "p0"})
	}
	if err == nil && p.Logs {
		m, _ = m.WithLearnt(context.Background(), model.Learnt{Kernels: m.Kernels(), Logs: m.Logs(), Excess: slices.Repeat([]float64{0.03}, len(m.Parts))})
	}
	return m, err
}

// MustBuild is Build for a problem that is known to be valid.
func (p *Problem) MustBuild(t testing.TB) *model.Model {
	t.Helper()
	m, err := p.Build()
	if err != nil {
		t.Fatalf("%v in %s", err, p.Document)
	}
	return m
}

// Generate returns the problem without its Model.
func (r Recipe) Generate() *Problem {
	p, rng := &Problem{Recipe: r, Document: r.document()}, rand.New(rand.NewPCG(r.Seed, 1))
	if r.Observations > 0 {
		p.Data.Observations = r.observations(rng)
	}
	if r.Runs > 0 {
		p.Data.Runs = r.runs(rng)
	}
	if r.Covariance {
		p.Data.Covariance = covariance(r.Observations*r.outputs(), rng)
	}
	for _, t := range []*table.Table{p.Data.Observations, p.Data.Runs} {
		if r.Covariates && t != nil {
			addCovariates(t, rng)
		}
	}
	for k, name := range []string{"site", "batch"} {
		if t := p.Data.Observations; r.Grouped {
			labels := make([]string, t.Rows)
			for row := range labels {
				labels[row] = fmt.Sprint(name, row%(2+k))
			}
			t.Columns = append(t.Columns, table.Column{Name: name, Text: labels})
		}
	}
	if r.Live {
		p.Data.Simulator = r.simulator()
	}
	return p
}

func (r Recipe) outputs() int { return max(r.Outputs, 1) }

func names(prefix string, n int) []string {
	list := make([]string, n)
	for i := range list {
		list[i] = fmt.Sprint(prefix, i)
	}
	return list
}

func (r Recipe) document() []byte {
	parameters := []Object{}
	for k, name := range names("p", r.Parameters) {
		parameters = append(parameters, Object{"name": name, "prior": Normal(Truth(k)+0.05, 0.2)})
	}
	for k := 0; r.Grouped && k < r.Parameters; k++ {
		if parameters[k]["prior"] = (Object{"family": "by_group", "column": "site", "prior": parameters[k]["prior"]}); k == r.Parameters-1 {
			parameters[k]["prior"] = Object{"family": "by_group", "column": "batch", "mu": Normal(Truth(k), 0.2), "sigma": Gamma(4, 20)}
		}
	}
	if r.FixFirst {
		parameters[0]["prior"] = Truth(0)
	}
	doc := Object{"inputs": names("x", r.Inputs), "parameters": parameters, "output": "y0"}
	if r.Outputs > 0 {
		doc["output"] = names("y", r.Outputs)
	}
	if r.Labels {
		doc["categorical"] = names("x", r.Inputs)[r.Inputs-1:]
	}
	if r.Errors {
		doc["error"] = names("e", r.outputs())
	}
	if r.Runs == 0 && !r.Live {
		formulas := make([]string, r.outputs())
		for j := range formulas {
			if formulas[j] = r.Formula(j); r.Lift != 0 {
				formulas[j] += fmt.Sprint(" + ", r.Lift)
			}
		}
		doc["simulator"] = formulas
	}
	maps.Copy(doc, r.With)
	return encode(doc)
}

func encode(doc Object) []byte {
	encoded, err := json.Marshal(doc)
	if err != nil {
		panic(err)
	}
	return encoded
}

// Normal returns the document of a normal prior.
func Normal(mu, sigma float64) Object { return Object{"family": "normal", "mu": mu, "sigma": sigma} }

// Gamma returns the document of a gamma prior.
func Gamma(alpha, beta float64) Object {
	return Object{"family": "gamma", "alpha": alpha, "beta": beta}
}

// settings draws n rows. Column c covers [c, 2c+1] for the inputs, and likewise for the parameters.
func (r Recipe) settings(n, parameters int, rng *rand.Rand) [][]float64 {
	rows := make([][]float64, n)
	for i := range rows {
		if r.Replicates && i > 1 && rng.IntN(2) == 0 {
			rows[i] = rows[rng.IntN(i)]
			continue
		}
		for _, count := range []int{r.Inputs, parameters} {
			for c := range count {
				rows[i] = append(rows[i], float64(c)+float64(c+1)*rng.Float64())
			}
		}
		if r.Labels {
			rows[i][r.Inputs-1] = float64(1 + i%3)
		}
	}
	return rows
}

func addColumns(t *table.Table, prefix string, count int, cell func(row, c int) float64) {
	for c, name := range names(prefix, count) {
		values := make([]float64, t.Rows)
		for row := range values {
			values[row] = cell(row, c)
		}
		t.Columns = append(t.Columns, table.Column{Name: name, Values: values})
	}
}

func (r Recipe) runs(rng *rand.Rand) *table.Table {
	r.Replicates = r.Replicates && !r.Deterministic
	t, x := &table.Table{Name: "runs", Rows: r.Runs}, r.settings(r.Runs, r.Parameters, rng)
	for i := 0; r.Corners && i < len(x); i++ {
		x[i][r.Inputs] = float64(i % 2)
	}
	addColumns(t, "x", r.Inputs, func(i, c int) float64 { return x[i][c] })
	addColumns(t, "p", r.Parameters, func(i, c int) float64 { return x[i][r.Inputs+c] })
	addColumns(t, "y", r.outputs(), func(i, j int) float64 {
		return r.Lift + Simulate(j, x[i][:r.Inputs], x[i][r.Inputs:]) + 0.01*rng.NormFloat64()
	})
	return t
}

func (r Recipe) observations(rng *rand.Rand) *table.Table {
	t, x := &table.Table{Name: "observations", Rows: r.Observations}, r.settings(r.Observations, 0, rng)
	theta := make([]float64, r.Parameters)
	for k := range theta {
		theta[k] = Truth(k)
	}
	addColumns(t, "x", r.Inputs, func(i, c int) float64 { return x[i][c] })
	addColumns(t, "y", r.outputs(), func(i, j int) float64 {
		if r.Gaps && i > 0 && rng.IntN(3) == 0 {
			return math.NaN()
		}
		y := r.Lift + Simulate(j, x[i], theta) + 0.05*math.Cos(3*weightedSum(x[i])) + 0.05*rng.NormFloat64()
		if r.Counts {
			return max(math.Round(y+2*rng.NormFloat64()), 0)
		}
		return y
	})
	if r.Errors {
		addColumns(t, "e", r.outputs(), func(int, int) float64 { return 0.03 * float64(rng.IntN(3)) })
	}
	return t
}

func addCovariates(t *table.Table, rng *rand.Rand) {
	w, lab, se := table.Column{Name: "w"}, table.Column{Name: "lab"}, table.Column{Name: "se"}
	for range t.Rows {
		w.Values, se.Values = append(w.Values, float64(rng.IntN(3))), append(se.Values, 0.02*float64(rng.IntN(3)))
		lab.Text = append(lab.Text, []string{"north", "south", "east"}[rng.IntN(3)])
	}
	t.Columns = append(t.Columns, w, lab, se)
}

// covariance returns a matrix of rank two plus a diagonal.
func covariance(n int, rng *rand.Rand) *table.Table {
	u := make([][2]float64, n)
	for i := range u {
		u[i] = [2]float64{0.03 * rng.NormFloat64(), 0.03 * rng.NormFloat64()}
	}
	t := &table.Table{Name: "error_covariance", Rows: n * n}
	addColumns(t, "value", 1, func(cell, _ int) float64 {
		a, b := u[cell/n], u[cell%n]
		if cell/n == cell%n {
			return 1.5 * (a[0]*b[0] + a[1]*b[1])
		}
		return a[0]*b[0] + a[1]*b[1]
	})
	return t
}

// Point returns a random point of the model near the data's own scales, with
// covariances that are well conditioned.
func (p *Problem) Point(seed uint64) []float64 {
	m, rng := p.Model, rand.New(rand.NewPCG(seed, 2))
	point := m.Space(m.Values, nil).Point(make([]float64, len(m.Scalars)))
	for _, s := range m.Scalars {
		point[s.Slot] = s.Prior.Quantile(0.3 + 0.4*rng.Float64())
		for _, part := range m.Parts {
			if part.Emulator != nil && slices.Contains(part.Emulator.RunNoise().Scales(), s.Slot) {
				point[s.Slot] = 0.02 + 0.02*rng.Float64()
			}
		}
	}
	return point
}

// Scalars returns the values of the model's Scalars at a point.
func Scalars(m *model.Model, point []float64) []float64 {
	values := make([]float64, len(m.Scalars))
	for i, s := range m.Scalars {
		values[i] = point[s.Slot]
	}
	return values
}
