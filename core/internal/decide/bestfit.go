// Package decide answers what users ask of a fit when they have to choose: which θ fits best, and what to measure next.
package decide

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/fault"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/spatial"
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
	rows := spatial.Scattered(slices.Concat(predict.Distinct(append([][]float64{r.Levels}, r.Columns...), r.N)...), count)
	return Rows{count, spatial.PickEach(r.Columns, rows), spatial.Pick(r.Levels, rows), spatial.PickEach(r.Values, rows)}
}

// Best is draws of the best fit.
type Best struct {
	Thetas  [][]float64
	From    []int // each one's place among the posterior's points
	AtLimit []int // the slots of parameters for which many stopped at the end of their range

	basins []*newton // the minimum that each set out from
}

// Parameters returns the model's free ones, with each level of a group.
func Parameters(m *model.Model) []model.Scalar {
	return slices.DeleteFunc(slices.Clone(m.Scalars), func(s model.Scalar) bool { return s.Of == model.None })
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
	if count := len(Parameters(m)); m.Grouped() && count > mostGrouped {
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

// draw returns draws of the best fit at some rows, given some minima for reality's mean. The best of those is first.
func (f *finder) draw(rows Rows, minima [][]float64) (*Best, error) {
	draws := min(len(f.Points), mostDraws, max(int(mostValues)/(rows.N*len(f.weights)), fewDraws))
	reality, err := f.predict(rows, predict.Request{Kind: predict.Reality, Smooth: true, Draws: draws, Seed: f.seed})
	basins := make([]*newton, len(minima))
	for k := 0; err == nil && k < len(minima); k++ {
		var s *squares
		if s, minima[k], err = f.centre(rows, reality.Mean, minima[k]); err == nil {
			basins[k], err = s.newton(reality.Mean, minima[k])
		}
	}
	if err == nil && f.Model.Runs.N > 0 {
		err = f.addEmulatorError(reality, rows, minima[0])
	}
	if err != nil {
		return nil, err
	}
	goalOf := func(d int) goal {
		values, q := make([]float64, len(reality.Mean)), reality.Outputs
		for cell := range values {
			values[cell] = reality.Draws[(cell/q*draws+d)*q+cell%q]
		}
		return goal{values, f.Points[reality.From[d]][:len(f.middle)]}
	}
	best := &Best{Thetas: make([][]float64, draws), From: reality.From, basins: make([]*newton, draws)}
	err = parallel.Try(f.workers, draws, func(d int) error {
		g, least := goalOf(d), math.Inf(1)
		for k, basin := range basins {
			if theta, cost := basin.step(g); k == 0 || cost < least {
				best.Thetas[d], best.basins[d], least = theta, basin, cost
			}
		}
		return f.ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	return best, f.refine(best, goalOf)
}

// centre returns the least squares problem at some rows, and its solution for reality's mean.
func (f *finder) centre(rows Rows, mean, start []float64) (*squares, []float64, error) {
	s, err := f.squares(rows, [][]float64{start})
	if err != nil {
		return nil, nil, err
	}
	centre, err := s.climb(goal{mean, f.middle}, start, nil)
	return s, centre, err
}

// addEmulatorError takes from each draw of reality one of the emulator's error at θ. What is closest to
// the emulator's mean is then what is closest to a draw of the simulator.
func (f *finder) addEmulatorError(reality *predict.Result, rows Rows, theta []float64) error {
	r := predict.Request{Kind: predict.Simulator, RunsOnly: true, Draws: len(reality.From), Seed: ^f.seed}
	levels := make([]float64, rows.N)
	copy(levels, rows.Levels)
	r.Columns = model.WithThetas(f.Model, nil, levels, theta)
	simulator, err := f.predict(rows, r)
	for i, q := 0, reality.Outputs; err == nil && i < len(reality.Draws); i++ {
		reality.Draws[i] -= simulator.Draws[i] - simulator.Mean[i/(r.Draws*q)*q+i%q]
	}
	return err
}

// refine takes each draw to its own minimum, unless that is too near to matter even for the farthest.
func (f *finder) refine(best *Best, goalOf func(d int) goal) error {
	steps, order := make([][]float64, len(best.Thetas)), spatial.Sequence(len(best.Thetas))
	for d, theta := range best.Thetas {
		steps[d] = floats.SubTo(make([]float64, len(theta)), theta, best.basins[d].centre)
	}
	sds := make([]float64, len(f.slots))
	for k, slot := range f.slots {
		sds[k] = stat.PopStdDev(sample.Column(steps, slot), nil) + 1e-6*f.units[k]
	}
	length := func(step []float64) (most float64) {
		for k, slot := range f.slots {
			most = max(most, math.Abs(step[slot])/sds[k])
		}
		return most
	}
	climb := func(draws []int32) ([][]float64, error) {
		ends := make([][]float64, len(draws))
		return ends, parallel.Try(f.workers, len(draws), func(i int) (err error) {
			basin := best.basins[draws[i]]
			ends[i], err = basin.climb(goalOf(int(draws[i])), best.Thetas[draws[i]], basin)
			return err
		})
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(length(steps[b]), length(steps[a])) })
	ends, err := climb(order[:min(farthest, len(order))])
	matters := false
	for i := 0; err == nil && i < len(ends); i++ {
		matters = matters || length(floats.SubTo(ends[i], ends[i], best.Thetas[order[i]])) > negligible
	}
	if !matters {
		return err
	}
	count := f.few
	if f.Model.Callback == nil {
		count = max(int(budget/(3*best.basins[0].Work)), count)
	}
	order = spatial.Evenly(spatial.Sequence(len(order)), count)
	if ends, err = climb(order); err != nil {
		return err
	}
	for _, slot := range f.slots { // The first steps show how far these few are from the mean of all.
		first := sample.Column(steps, slot)
		gap := stat.Mean(first, nil) - stat.Mean(spatial.Pick(first, order), nil)
		for _, theta := range ends {
			theta[slot] += gap
			f.clamp(theta)
		}
	}
	best.Thetas, best.From, best.basins = ends, spatial.Pick(best.From, order), spatial.Pick(best.basins, order)
	return nil
}

// recentre moves the draws by what all the rows change of the best fit to reality's mean.
func (f *finder) recentre(best *Best, rows Rows) error {
	reality, err := f.predict(rows, predict.Request{Kind: predict.Reality, MeanOnly: true})
	centres := map[*newton][]float64{}
	for d := 0; err == nil && d < len(best.Thetas); d++ {
		basin := best.basins[d]
		if centres[basin] == nil {
			_, centres[basin], err = f.centre(rows, reality.Mean, basin.centre)
		}
		if err == nil {
			floats.Add(best.Thetas[d], centres[basin])
			floats.Sub(best.Thetas[d], basin.centre)
			f.clamp(best.Thetas[d])
		}
	}
	return err
}
