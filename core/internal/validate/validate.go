// Package validate cross-validates an emulator on its runs, and a calibrated model
// on its observations. The variables keep their posterior from all the data; only
// the Gaussian processes are conditioned again.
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
	"vcal/internal/spatial"
)

// Options says how to cross-validate one table.
type Options struct {
	Folds   int
	Labels  []int32 // per raw row of the model; rows with equal labels stay together. May be nil
	Workers int
	RNG     *rand.Rand
}

// Held is a value that was predicted without it.
type Held struct {
	Row             int // in the user's table
	Value, Mean, SD float64
	Linear          float64 // the prediction of a linear regression; for runs only
}

const (
	maxScored = 2500 // rows of one table
	maxFolds  = 200  // that are carried out; the others' rows go unscored
	maxKept   = 2e7  // rows over all folds that are carried out
)

// Bytes returns about what the groups, the folds and one fold's model take. Predictions check their own.
func Bytes(m *model.Model, folds int) float64 {
	rows, outputs := float64(m.Observed.N+m.Runs.N), len(m.Spec.Outputs)
	inFolds := min(float64(folds)*rows, max(maxKept, 2*rows))
	return 8 * (rows*float64(24+4*len(m.Center)+8*outputs) + inFolds + 2*float64(len(m.Observed.Covariance)))
}

// effort shares the work of about four predictions among the folds.
func effort(folds int) predict.Effort {
	share := 4 / float64(max(folds, 4))
	return predict.Effort{Exact: predict.Full.Exact * share, Budget: predict.Full.Budget * share, Least: 8, Most: 64}
}

// folds returns nil if there are not two groups to cut the rows into.
func (o Options) folds(d *model.Measured) []fold {
	groups := groupsOf(d.X, d.N, o.Labels)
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
	m := p.Model
	folds := o.folds(&m.Runs)
	if folds == nil {
		return nil, nil
	}
	runs, values := m.Runs.Kept(), make([][]float64, len(m.Spec.Outputs))
	for j, name := range m.Spec.Outputs {
		var err error
		if values[j], err = runs.Numbers(name); err != nil {
			return nil, err
		}
	}
	return holdOutRuns(ctx, p, values, folds, effort(len(folds)), o.Workers)
}

func holdOutRuns(ctx context.Context, p predict.Posterior, values [][]float64, folds []fold, e predict.Effort, workers int) ([][]Held, error) {
	m, held := p.Model, make([][]Held, len(values))
	nuggets := nuggetVariances(p, len(values))
	for _, f := range folds {
		p.Model = m.WithRows([]int{}, f.kept)
		result, err := p.Predict(ctx, predict.Request{
			Kind: predict.Simulator, Rows: len(f.scored), Columns: spatial.PickEach(m.Runs.X, f.scored),
			RunsOnly: true, Workers: workers, Effort: e,
		})
		if err != nil {
			return nil, err
		}
		for j, linear := range regress(m.Runs.X, values, f) {
			for i, row := range f.scored {
				mean, sd := result.Mean[i*len(values)+j], result.SD[i*len(values)+j]
				held[j] = append(held[j], Held{m.Runs.Source[row], values[j][row], mean, math.Sqrt(sd*sd + nuggets[j]), linear[i]})
			}
		}
	}
	return byRow(held), nil
}

// nuggetVariances returns the variance of the simulator's own noise in each output.
func nuggetVariances(p predict.Posterior, outputs int) []float64 {
	variances := make([]float64, outputs)
	for c, part := range p.Model.Parts {
		if part.Emulator == nil {
			continue
		}
		var variance float64
		for _, point := range p.Points {
			variance += point[part.Emulator.Nugget] * point[part.Emulator.Nugget] / float64(len(p.Points))
		}
		if p.Model.Basis == nil {
			variances[c] = variance
			continue
		}
		for j, loading := range p.Model.Basis.Loadings[c] {
			variances[j] += loading * loading * variance
		}
	}
	return variances
}

// Observations predicts held-out observations from the others and all runs. It
// returns a list per output, or nil if the observations form a single group.
func Observations(ctx context.Context, p predict.Posterior, o Options) ([][]Held, error) {
	m, d := p.Model, &p.Model.Observed
	folds := o.folds(d)
	if folds == nil {
		return nil, nil
	}
	held, errors := make([][]Held, len(d.Y)), predict.KnownErrors(d)
	for _, f := range folds {
		p.Model = m.WithRows(f.kept, nil)
		result, err := p.Predict(ctx, predict.Request{
			Kind: predict.Observation, Rows: len(f.scored), Columns: spatial.PickEach(d.X, f.scored),
			Errors: spatial.PickEach(errors, f.scored), Workers: o.Workers, Effort: effort(len(folds)),
		})
		if err != nil {
			return nil, err
		}
		for j, y := range d.Y {
			for i, row := range f.scored {
				if at := i*len(d.Y) + j; !math.IsNaN(y[row]) {
					held[j] = append(held[j], Held{Row: d.Source[row], Value: y[row], Mean: result.Mean[at], SD: result.SD[at]})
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

// Score sums up some held-out values.
type Score struct {
	Rows             int
	RMSE, LinearRMSE float64
	Coverage         float64 // of the Gaussian intervals
	Standardized     float64 // the root mean square of the errors in standard deviations
}

// Summarize scores held-out values, with intervals of probability prob.
func Summarize(held []Held, prob float64) Score {
	s, z := Score{Rows: len(held)}, distuv.UnitNormal.Quantile((1+prob)/2)
	for _, h := range held {
		miss := h.Value - h.Mean
		if math.Abs(miss) <= model.Rounding*math.Abs(h.Value) {
			miss = 0
		}
		s.RMSE += miss * miss
		s.LinearRMSE += (h.Value - h.Linear) * (h.Value - h.Linear)
		if math.Abs(miss) <= z*h.SD {
			s.Coverage++
		}
		if miss != 0 {
			s.Standardized += miss * miss / (h.SD * h.SD)
		}
	}
	n := float64(len(held))
	s.RMSE, s.LinearRMSE, s.Standardized = math.Sqrt(s.RMSE/n), math.Sqrt(s.LinearRMSE/n), math.Sqrt(s.Standardized/n)
	s.Coverage /= n
	return s
}

// Overconfident reports whether intervals of probability prob miss over twice as
// often as they should, and by more than chance explains.
func (s Score) Overconfident(prob float64) bool {
	return prob-s.Coverage > max(min(1-prob, prob/2), 3.5*math.Sqrt(prob*(1-prob)/float64(s.Rows)))
}

// Overconfidence returns which of the scores of several outputs are Overconfident.
// Among many outputs some are so by chance. Unless the average output is too, only
// those count whose misses chance would give to any output less than once in 100.
func Overconfidence(scores []Score, prob float64) (which []int) {
	var rows, covered float64
	for _, s := range scores {
		rows, covered = rows+float64(s.Rows), covered+s.Coverage*float64(s.Rows)
	}
	// Outputs may miss together, so their average counts for the rows of only one.
	count := float64(len(scores))
	widespread := rows > 0 && Score{Rows: int(math.Round(rows / count)), Coverage: covered / rows}.Overconfident(prob)
	for j, s := range scores {
		n := float64(s.Rows)
		chance := distuv.Binomial{N: n, P: prob}.CDF(math.Round(s.Coverage * n))
		if s.Overconfident(prob) && (widespread || chance*count < 0.01) {
			which = append(which, j)
		}
	}
	return which
}
