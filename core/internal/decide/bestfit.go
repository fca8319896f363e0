// Package decide answers what users ask of a fit when they have to choose: which θ fits best, and what to measure next.
package decide

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/fault"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// The best fit is the θ at which the simulator is closest to reality. Its local minima are found for reality's mean first. Each draw
// of reality then takes the best of one Newton step from each, and as many more as it needs if the farthest draws show that they matter.

const (
	// MostRows are those at which reality is drawn. Further ones move only the centre.
	MostRows = 20_000

	mostDraws  = 1000
	fewDraws   = 400  // are kept where each needs dear steps of its own
	mostValues = 4e7  // rows times outputs times draws, unless that leaves fewer
	searchRows = 400  // at which climbs from several starts are compared
	farthest   = 8    // draws that try further steps
	negligible = 0.05 // of a standard deviation: what those may move by
	budget     = 3e10 // for the further steps, counted as predictions count
)

// Rows are where the simulator is to be close to reality.
type Rows struct {
	N       int
	Columns [][]float64 // per input
	Levels  []float64   // may be nil
	Values  [][]float64 // nil, or per output: NaN where a cell does not count
}

// Some returns at most count of the rows, spread over the order of their inputs.
func (r Rows) Some(count int) Rows {
	if count >= r.N {
		return r
	}
	rows := seq.Scattered(slices.Concat(seq.Groups[int32](r.N, append([][]float64{r.Levels}, r.Columns...)...)...), count)
	return Rows{count, seq.PickEach(r.Columns, rows), seq.Pick(r.Levels, rows), seq.PickEach(r.Values, rows)}
}

// Best is draws of the best fit.
type Best struct {
	Thetas  [][]float64
	From    []int // each one's place among the posterior's points
	AtLimit []int // the slots of parameters for which many stopped at the end of their range

	basins []*newton // the minimum that each set out from
}

type finder struct {
	predict.Posterior
	box
	ctx     context.Context
	weights []float64 // per output
	seed    uint64
	workers int
	few     int // see fewDraws
}

// mostGrouped is the most values of grouped parameters that have a best fit. Its work grows with their cube.
const mostGrouped = 50

// Refusal returns why a model that has a discrepancy has no best fit, or nil.
func Refusal(m *model.Model) error {
	if m.Constrained() {
		return fault.Input("best_fit: its least squares cannot respect constraints; fit with discrepancy=None, whose posterior is the best fit")
	}
	if count := len(m.ParameterValues()); m.Grouped() && count > mostGrouped {
		return fault.Input("best_fit: with groups it can have %d values of the parameters, and there are %d; "+
			"fit with discrepancy=None, whose posterior is the best fit", mostGrouped, count)
	}
	return nil
}

// BestFit returns its posterior. Without a discrepancy reality is the simulator, so that is the posterior of θ.
// A glance keeps fewer draws if they are dear.
func BestFit(ctx context.Context, p predict.Posterior, rows Rows, glance bool, seed uint64, workers int) (*Best, error) {
	m := p.Model
	if len(m.Discrepancies()) == 0 {
		best := &Best{}
		for i, point := range p.Points {
			best.Thetas, best.From = append(best.Thetas, point[:m.ParameterSlots]), append(best.From, i)
		}
		return best, nil
	}
	if err := Refusal(m); err != nil {
		return nil, err
	}
	f := &finder{p.OnScale(), newBox(m, p.Points), ctx, outputWeights(m, predict.Center(p.Points)), seed, workers, fewDraws}
	if glance {
		f.few /= 4
	}
	some := rows.Some(MostRows)
	minima, err := f.search(some.Some(searchRows))
	if err != nil {
		return nil, err
	}
	best, err := f.draw(some, minima)
	if err == nil && some.N < rows.N {
		err = f.recentre(best, rows)
	}
	if err != nil {
		return nil, err
	}
	for k, slot := range f.slots {
		values := sample.Column(best.Thetas, slot)
		near := 0.05*stat.PopStdDev(values, nil) + 1e-9*f.units[k]
		stopped := floats.Count(func(v float64) bool { return min(v-f.lower[k], f.upper[k]-v) <= near }, values)
		if 10*stopped > len(best.Thetas) {
			best.AtLimit = append(best.AtLimit, slot)
		}
	}
	return best, nil
}

// outputWeights returns one over the typical error of each output, or 0 for one that was never measured.
func outputWeights(m *model.Model, point []float64) (weights []float64) {
	for j, variances := range predict.ObservedVariances(m, point) {
		y := slices.DeleteFunc(slices.Clone(m.Observed.Y[j]), math.IsNaN)
		if weights = append(weights, 0); len(y) > 0 {
			typical := stat.Mean(slices.DeleteFunc(variances, math.IsNaN), nil)
			weights[j] = 1 / math.Sqrt(typical+1e-6*stat.PopVariance(y, nil)+1e-20*y[0]*y[0]+1e-200)
		}
	}
	return weights
}

// predict returns a prediction at some rows, with less effort than a user's.
func (f *finder) predict(rows Rows, r predict.Request) (*predict.Result, error) {
	r.Rows, r.Workers, r.Effort = rows.N, f.workers, predict.Effort{Exact: predict.Full.Exact / 5, Budget: predict.Full.Budget / 8, Least: 4}
	r.Columns, r.Levels = slices.Concat(rows.Columns, r.Columns), rows.Levels
	result, err := f.Predict(f.ctx, r)
	if err == nil && result.NotFinite > 0 {
		return nil, fault.Input("best_fit: the simulator is not finite at %d of the rows; check their inputs, or leave them out", result.NotFinite)
	}
	return result, err
}

// squares returns the least squares problem at some rows, for θ near those of some points.
func (f *finder) squares(rows Rows, around [][]float64) (*squares, error) {
	sim, err := f.Simulation(f.ctx, rows.Columns, rows.Levels, rows.N, around, f.workers)
	s := &squares{box: f.box, Simulation: sim}
	for cell := range rows.N * len(f.weights) {
		if s.weights = append(s.weights, f.weights[cell%len(f.weights)]); len(rows.Values) > 0 && math.IsNaN(rows.Values[cell%len(f.weights)][cell/len(f.weights)]) {
			s.weights[cell] = 0
		}
	}
	return s, err
}
