package history

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/core/internal/spec"
	"vcal/internal/seq"
	"vcal/internal/table"
	"vcal/internal/wording"
)

const (
	// The emulator is a mixture over some draws of its own variables. More runs leave those less uncertain, and cost more.
	fewestDraws, mostDraws, drawsTimesRuns = 4, 16, 1200

	exactRuns  = 2000    // up to which every prediction uses all the runs
	batchCells = 200_000 // rows times outputs in one prediction
	tolerable  = 0.05    // chance of ruling out the truth
)

// Wave is one emulator, and the observations that it is compared with.
type Wave struct {
	*observed
	emulator  predict.Posterior // on the outputs' scales
	effort    predict.Effort
	threshold float64
	exact     bool // neither an error nor a tolerance was given
}

// NewWave reads the observations. The posterior's model has runs and no groups.
func NewWave(p predict.Posterior, observations *table.Table, o *spec.History) (*Wave, error) {
	m := p.Model
	d, err := readObserved(m, observations, o)
	if err != nil {
		return nil, err
	}
	points := make([][]float64, len(p.Points))
	for i, point := range p.Points { // The draws are to be typical in all but θ.
		points[i] = slices.Concat(m.Values[:m.ParameterSlots], point[m.ParameterSlots:])
	}
	runs := m.RunSites().N
	p.Points = predict.Representative(points, 0, min(max(drawsTimesRuns/runs, fewestDraws), mostDraws))
	effort := predict.Full
	if effort.Least, effort.Shared = len(p.Points), true; runs <= exactRuns {
		effort.Exact, effort.Budget = 1e15, 1e15
	}
	return &Wave{d, p.OnScale(), effort, o.Threshold, o.Error.Each == nil && o.Tolerance.Each == nil}, nil
}

// raise lifts each θ's score to this wave's implausibility over its threshold, if that is more.
// It may stop short at any score above limit: the sites are taken in growing groups, each for the θ that are still left.
func (w *Wave) raise(ctx context.Context, scores []float64, thetas [][]float64, limit float64, workers int) error {
	left, sites := seq.Rows(len(thetas)), len(w.values)
	for stride, first := 1<<int(math.Log2(float64(sites))), true; stride > 0; stride, first = stride/2, false {
		var group []int32 // Every stride-th site that has not been taken, so that each group is spread over the inputs.
		for s := stride - 1; s < sites; s += stride {
			if first || (s+1)%(2*stride) != 0 {
				group = append(group, int32(s))
			}
		}
		left = slices.DeleteFunc(left, func(i int32) bool { return scores[i] > limit })
		for some := range slices.Chunk(left, max(batchCells/(len(group)*len(w.emulator.Model.Spec.Outputs)), 1)) {
			result, err := w.predict(ctx, seq.Pick(thetas, some), group, workers)
			if err != nil {
				return err
			}
			for row := range len(some) * len(group) {
				i, at := some[row/len(group)], row*result.Outputs
				scores[i] = max(scores[i], worst(w.values[group[row%len(group)]], result.Mean[at:], result.SD[at:])/w.threshold)
			}
		}
	}
	return ctx.Err()
}

// worst returns the largest |y − mean|/√(sd² + error² + tolerance²). It is infinite where the emulator is not finite.
func worst(values []value, mean, sd []float64) (most float64) {
	for _, v := range values {
		if gap := math.Abs(v.y - mean[v.output]); gap != 0 {
			most = max(most, gap/math.Sqrt(sd[v.output]*sd[v.output]+v.variance))
		}
	}
	if math.IsNaN(most) {
		return math.Inf(1)
	}
	return most
}

// predict gives a new run, with the nugget, at each θ and within that at each of some sites.
func (w *Wave) predict(ctx context.Context, thetas [][]float64, sites []int32, workers int) (*predict.Result, error) {
	rows := slices.Repeat(sites, len(thetas))
	r := predict.Request{
		Kind: predict.Run, Rows: len(rows), Columns: seq.PickEach(w.inputs, rows), Covariates: model.TakeCovariates(w.covariates, rows),
		RunsOnly: true, Workers: workers, Effort: w.effort,
	}
	for k, p := range w.emulator.Model.Spec.Parameters {
		column := make([]float64, len(rows))
		for row := range column {
			column[row] = thetas[row/len(sites)][k]
		}
		r.Columns, r.Covariates.Numbers[p.Name] = append(r.Columns, column), column
	}
	return w.emulator.Predict(ctx, r)
}

// Model returns the emulator's.
func (w *Wave) Model() *model.Model { return w.emulator.Model }

// Threshold returns the implausibility above which a point is ruled out.
func (w *Wave) Threshold() float64 { return w.threshold }

// Values returns how many numbers were observed.
func (w *Wave) Values() int { return w.count }

// Inputs returns the distinct settings at which something was observed, sorted, as columns, and how many they are.
func (w *Wave) Inputs() (columns [][]float64, rows int) {
	firsts := seq.Firsts(seq.Groups[int32](len(w.values), w.inputs...))
	return seq.PickEach(w.inputs, firsts), len(firsts)
}

// Warnings returns the doubts about the observations and the options.
func (w *Wave) Warnings() []string {
	warnings := w.Model().BeyondRuns("observations", w.inputs)
	if w.absent != nil {
		warnings = append(warnings, fmt.Sprintf("observations: there is no column for %s, so those outputs rule nothing out. "+
			"If they were measured, check the names; if not, a column of NaN says so.", wording.List(w.absent)))
	}
	if w.exact {
		warnings = append(warnings, "history_match: with neither error nor tolerance, the observations are taken to be exact and the "+
			"simulator perfect, which may rule out the truth. Give their standard deviations, or error=0 if that is meant.")
	}
	// The largest of n independent normal errors passes t with probability 1 − (1 − 2Φ(−t))ⁿ.
	n := float64(w.count)
	if chance := -math.Expm1(n * math.Log1p(-2*distuv.UnitNormal.CDF(-w.threshold))); chance > tolerable {
		enough := -distuv.UnitNormal.Quantile(-math.Expm1(math.Log1p(-tolerable)/n) / 2)
		warnings = append(warnings, fmt.Sprintf("history_match: the worst of %d observed values decides, so if their errors are independent, chance "+
			"alone rules out the true parameters %.0f%% of the time at threshold=%g. Use threshold=%.1f to keep that to %.0f%%, or match fewer values.",
			w.count, 100*chance, w.threshold, math.Ceil(10*enough)/10, 100*tolerable))
	}
	return warnings
}
