// Package validate cross-validates an emulator on its runs, and a calibrated model
// on its observations. An emulator's variables keep their posterior from all the runs.
package validate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/seq"
)

// Options says how to cross-validate one table.
type Options struct {
	Folds   int
	Prob    float64 // of the intervals
	Labels  []int32 // per raw row of the model; rows with equal labels stay together. May be nil
	Workers int
	RNG     *rand.Rand
	// Without prepares for that many folds of the observations. Its result gives the posterior of a model that lacks one.
	Without func(folds int) (func(*model.Model) ([][]float64, error), error)
}

// Held is a value that was predicted without it.
type Held struct {
	Row             int // in the user's table
	Value, Mean, SD float64
	Lower, Upper    float64
	Z               float64 // the normal score of the value's place in its prediction
	Linear          float64 // the prediction of a linear regression; for runs only
}

const (
	maxScored = 2500 // rows of one table
	maxFolds  = 200  // that are carried out; the others' rows go unscored
	maxKept   = 2e7  // rows over all folds that are carried out
	heldDraws = 1000 // that stand for a prediction that is not normal
)

// Bytes returns about what the groups, the folds and one fold's model take. Predictions check their own.
func Bytes(m *model.Model, folds int) float64 {
	rows, outputs := float64(m.Observed.N+m.Runs.N), len(m.Spec.Outputs)
	inFolds := min(float64(folds)*rows, max(maxKept, 2*rows))
	return 8 * (rows*float64(24+4*len(m.Center)+8*outputs) + inFolds + 2*float64(len(m.Observed.Covariance)))
}

// effort shares among the folds work in proportion to the rows, up to that of about four predictions.
func effort(folds, rows int) predict.Effort {
	const perRow = 1e6
	share := 4 / float64(max(folds, 4))
	return predict.Effort{Exact: predict.Full.Exact * share / 5, Budget: min(perRow*float64(max(rows, 500)), predict.Full.Budget) * share, Least: 2, Most: 64}
}

// folds returns nil if there are not two groups to cut the rows into.
func (o Options) folds(d *model.Measured, groups [][]int) []fold {
	if len(groups) < 2 {
		return nil
	}
	done := min(o.Folds, len(groups), maxFolds, max(int(maxKept)/d.N, 2))
	scored := maxScored / done
	if d.N <= maxScored {
		scored = d.N
	}
	return deal(groups, o.Folds, done, scored, o.RNG)
}

// Runs predicts held-out runs from the other runs. It returns a list per output,
// or nil if the runs form a single group.
func Runs(ctx context.Context, p predict.Posterior, o Options) ([][]Held, error) {
	m, groups := p.Model, runGroups(p.Model, 2)
	if o.Labels != nil {
		groups = groupsOf(nil, m.Runs.N, o.Labels)
	}
	folds := o.folds(&m.Runs, groups)
	if folds == nil {
		return nil, nil
	}
	values, held := m.InUnits(&m.Runs), make([][]Held, len(m.Noise))
	for _, f := range folds {
		p.Model = m.WithRows([]int{}, f.kept)
		predicted, err := o.predict(ctx, p, predict.Request{Kind: predict.Run, RunsOnly: true, Effort: effort(len(folds), m.Runs.N)}, &m.Runs, f.scored)
		if err != nil {
			return nil, err
		}
		for j, linear := range regress(m.Regressors(m.Runs.X), values, f) {
			for i, row := range f.scored {
				h := predicted(i, j, values[j][row])
				h.Linear = linear[i]
				held[j] = append(held[j], h)
			}
		}
	}
	return byRow(held), nil
}

// predict predicts some rows of a table, and returns a function that sets the value of one of them and one output against that.
func (o Options) predict(ctx context.Context, p predict.Posterior, r predict.Request, d *model.Measured, rows []int) (func(i, j int, value float64) Held, error) {
	r.Rows, r.Columns, r.Covariates, r.Workers = len(rows), seq.PickEach(d.X, rows), model.TakeCovariates(d.Covariates, rows), o.Workers
	if r.Levels, r.ErrorsScaled = seq.Pick(d.Level, rows), true; !p.Model.Reduced() || r.Kind == predict.Observation {
		r.Errors = seq.PickEach(d.KnownErrors(), rows)
	}
	if !r.Kind.Normal(p.Model) {
		r.Draws, r.Seed = heldDraws, o.RNG.Uint64()
	}
	result, err := p.Predict(ctx, r)
	if err != nil {
		return nil, err
	}
	lower, upper := result.Interval(ctx, o.Prob, o.Workers)
	return func(i, j int, value float64) Held {
		at := i*result.Outputs + j
		h := Held{Row: d.Source[rows[i]], Value: value, Mean: result.Mean[at], SD: result.SD[at], Lower: lower[at], Upper: upper[at]}
		if h.Z = (value - h.Mean) / h.SD; r.Draws > 0 {
			var below, equal float64
			for k := range r.Draws {
				if draw := result.Draws[(i*r.Draws+k)*result.Outputs+j]; draw < value {
					below++
				} else if draw == value {
					equal++
				}
			}
			// A count takes a random place among its equals, so that the scores of a true model are normal.
			h.Z = distuv.UnitNormal.Quantile((below + equal*o.RNG.Float64() + 0.5) / float64(r.Draws+1))
		}
		return h
	}, nil
}

// Observations predicts held-out observations from the others and all runs. It
// returns a list per output, or nil if the observations form a single group.
func Observations(ctx context.Context, p predict.Posterior, o Options) ([][]Held, error) {
	m, d := p.Model, &p.Model.Observed
	folds := o.folds(d, groupsOf(append(slices.Clip(d.X), d.Level), d.N, o.Labels))
	if folds == nil {
		return nil, nil
	}
	posterior, err := o.Without(len(folds))
	if err != nil {
		return nil, err
	}
	held, values := make([][]Held, len(d.Y)), m.InUnits(d)
	for _, f := range folds {
		p.Model = m.WithRows(f.kept, nil)
		if p.Points, err = posterior(p.Model); err != nil {
			return nil, err
		}
		predicted, err := o.predict(ctx, p, predict.Request{Kind: predict.Observation, Effort: effort(len(folds), d.N+m.Runs.N)}, d, f.scored)
		if err != nil {
			return nil, err
		}
		for j, y := range values {
			for i, row := range f.scored {
				if !math.IsNaN(y[row]) {
					held[j] = append(held[j], predicted(i, j, y[row]))
				}
			}
		}
	}
	return byRow(held), nil
}

func byRow(held [][]Held) [][]Held {
	for _, list := range held {
		slices.SortFunc(list, func(a, b Held) int { return cmp.Compare(a.Row, b.Row) })
	}
	return held
}
