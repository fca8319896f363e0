package decide

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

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
	steps, order := make([][]float64, len(best.Thetas)), seq.Rows(len(best.Thetas))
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
	order = seq.Evenly(seq.Rows(len(order)), count)
	if ends, err = climb(order); err != nil {
		return err
	}
	for _, slot := range f.slots { // The first steps show how far these few are from the mean of all.
		first := sample.Column(steps, slot)
		gap := stat.Mean(first, nil) - stat.Mean(seq.Pick(first, order), nil)
		for _, theta := range ends {
			theta[slot] += gap
			f.clamp(theta)
		}
	}
	best.Thetas, best.From, best.basins = ends, seq.Pick(best.From, order), seq.Pick(best.basins, order)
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
