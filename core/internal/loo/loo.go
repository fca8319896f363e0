// Package loo finds what a posterior would have been without some of its observations: by weighing
// its draws where that is reliable, and otherwise by fitting again.
package loo

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Work is counted in multiply-adds.
const (
	weighingWork = 2e11
	refitWork    = 2e12
	callWork     = 1e7 // what a call of a function is taken to cost
	runWork      = 5e4 // and a run's term under a truncation
	mostRefits   = 40
	mostValues   = 2e7 // draws times observed values
	leastDraws   = 32
)

// Posterior is a fit, with a way to fit its model to other rows.
type Posterior struct {
	Model       *model.Model
	Points      [][]float64
	Size        structure.Size
	Evaluations int64 // that the fit took
	Refit       func(ctx context.Context, m *model.Model) (points [][]float64, err error)
	Workers     int
}

// Bytes returns about what Values or Densities takes.
func Bytes(m *model.Model, draws, workers int) float64 {
	values := float64(m.Observed.N * len(m.Noise))
	return float64(workers)*(structure.RowBytes(m, 0)+32*values) + 8*min(values*float64(draws), max(mostValues, leastDraws*values)) + 120*values
}

// Likelihood returns p(observations | runs) for the posterior's model, or for the same on other rows.
func (p Posterior) Likelihood(ctx context.Context, m *model.Model) (*likelihood.Likelihood, error) {
	return structure.Observing(ctx, m, p.Points, p.Size, p.Workers)
}

func cost(l *likelihood.Likelihood) float64 {
	if l.Model.Callback != nil {
		return l.Cost() + callWork
	}
	return l.Cost()
}

// refits returns how many can be afforded. Unlike l, a fit works out the density of the runs too.
func (p Posterior) refits(l *likelihood.Likelihood) int {
	runs := float64(p.Model.RunSites().N)
	each := cost(l) + float64(len(p.Model.Parts))*runs*min(runs*runs/3, runWork)
	return int(min(refitWork/(float64(max(p.Evaluations, 1))*each), mostRefits))
}

// Affordable returns how many of the draws can be weighed.
func (p Posterior) Affordable(l *likelihood.Likelihood) int {
	values := float64(p.Model.Observed.N * len(p.Model.Noise))
	return min(max(int(min(weighingWork/(3*cost(l)+300*values), mostValues/values)), leastDraws), len(p.Points))
}

// each does some work at each point, on all workers.
func (p Posterior) each(ctx context.Context, points [][]float64, work func(run likelihood.Run, s int) error) error {
	run := likelihood.Run{Ctx: ctx, Workers: 1, Tally: &likelihood.Tally{}}
	err := parallel.Try(p.Workers, len(points), func(s int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return work(run, s)
	})
	return cmp.Or(err, ctx.Err())
}

// Densities returns log p(value | all the others, point), by raw row, then point, and then output.
func (p Posterior) Densities(ctx context.Context, l *likelihood.Likelihood, points [][]float64) ([]float64, error) {
	outputs := len(p.Model.Noise)
	densities := make([]float64, p.Model.Observed.N*len(points)*outputs)
	return densities, p.each(ctx, points, func(run likelihood.Run, s int) error {
		left, err := l.LeaveOut(run, points[s], false)
		if left == nil && err == nil {
			return ErrBadDraw
		}
		for j, column := range left {
			for row, own := range column {
				densities[(row*len(points)+s)*outputs+j] = own.LogDensity
			}
		}
		return err
	})
}

// ErrBadDraw says that a fit's own likelihood cannot be worked out.
var ErrBadDraw = fault.Input("the likelihood is zero at some of the fit's draws; see that the fit converged, and load it with the simulator that it was made with")

// reliable judges smoothed weights. Nearly even ones are, whatever their tail.
func reliable(k, ess float64, count int) bool {
	return k <= sample.ParetoLimit(count) && ess >= leastDraws || ess > 0.7*float64(count)
}

// Value is the record of one observed value.
type Value struct {
	Row, Output        int     // the row is raw
	ELPD               float64 // its log density given all the others
	Within             float64 // the same, with the variables as all of them have it
	ParetoK            float64
	Reliable, Refitted bool
}

// Values predicts each observed value from all the others.
func (p Posterior) Values(ctx context.Context) (values []Value, err error) {
	l, err := p.Likelihood(ctx, p.Model)
	if err != nil {
		return nil, err
	}
	points, outputs := seq.Evenly(p.Points, p.Affordable(l)), len(p.Model.Noise)
	densities, err := p.Densities(ctx, l, points)
	if err != nil {
		return nil, err
	}
	for row := range p.Model.Observed.N {
		for j, y := range p.Model.Observed.Y {
			if !math.IsNaN(y[row]) {
				values = append(values, Value{Row: row, Output: j})
			}
		}
	}
	parallel.For(p.Workers, len(values), func(_, i int) {
		if ctx.Err() == nil {
			values[i].weigh(values[i].among(densities, len(points), outputs))
		}
	})
	worst := seq.Indices(len(values))
	worst = slices.DeleteFunc(worst, func(i int) bool { return values[i].Reliable || len(values) == 1 })
	slices.SortStableFunc(worst, func(a, b int) int { return cmp.Compare(values[b].ParetoK, values[a].ParetoK) })
	for _, i := range worst[:min(len(worst), p.refits(l))] {
		v := &values[i]
		if points, err = p.Refit(ctx, p.Model.Without(v.Row, v.Output)); err == nil && points != nil {
			points = seq.Evenly(points, p.Affordable(l))
			densities, err = p.Densities(ctx, l, points)
		}
		if err != nil {
			return nil, err
		}
		if points != nil {
			v.ELPD, v.Reliable, v.Refitted = logMean(v.among(densities, len(points), outputs)), true, true
		}
	}
	return values, ctx.Err()
}

// among returns the value's log density at each point.
func (v Value) among(densities []float64, points, outputs int) []float64 {
	own := make([]float64, points)
	for s := range own {
		own[s] = densities[(v.Row*points+s)*outputs+v.Output]
	}
	return own
}

// weigh is Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017).
func (v *Value) weigh(densities []float64) {
	logWeights := floats.ScaleTo(make([]float64, len(densities)), -1, densities)
	weights, k, ess := sample.Smooth(logWeights)
	for s, w := range weights {
		logWeights[s] = math.Log(w) + densities[s]
	}
	v.ELPD, v.Within, v.ParetoK, v.Reliable = floats.LogSumExp(logWeights), logMean(densities), k, reliable(k, ess, len(weights))
}

func logMean(logs []float64) float64 { return floats.LogSumExp(logs) - math.Log(float64(len(logs))) }
