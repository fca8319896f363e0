package validate

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/table"
)

// Screen looks only for plain failure, since it follows every fit.
const (
	screenSites  = 20_000 // of the runs, at most, take part
	screenScored = 120
	screenLeast  = 15 // fewer distinct runs cannot show failure

	uselessError    = 0.8  // of the runs' standard deviation
	negligibleError = 0.01 // likewise; how well so small an error is known does not matter
	poorCoverage    = 0.6  // of 90% intervals
)

// Screen cross-validates the emulators on a small sample of the runs, at one
// point, and returns a warning if they clearly fail.
func Screen(ctx context.Context, m *model.Model, point []float64, workers int) ([]string, error) {
	if m.RunSites().N < screenLeast {
		return nil, nil
	}
	m = m.Thinned(0, screenSites)
	groups := groupsOf(m.Runs.X, m.Runs.N, nil)
	count := max(10, len(groups)/screenScored)
	done := min(count, max(screenScored*count/len(groups), 1))
	folds := deal(groups, count, done, 2*screenScored/done, rand.New(rand.NewPCG(1, 1)))
	share := 1 / float64(len(m.Parts)*len(folds))
	e := predict.Effort{Exact: 1e9 * share, Budget: 2e9 * share, Least: 1, Most: 1}
	var verdicts []verdict
	for c, part := range m.Parts {
		if part.Emulator == nil {
			continue
		}
		alone := m.RunsOf(c)
		held, err := holdOutRuns(ctx, predict.Posterior{Model: alone, Points: [][]float64{point}}, alone.Runs.Y, folds, e, Options{Prob: 0.9, Workers: workers})
		if err != nil {
			return nil, err
		}
		verdicts = append(verdicts, verdict{part.Name, Summarize(held[0], 0.9), stat.PopVariance(alone.Runs.Y[0], nil)})
	}
	if m.Reduced() {
		verdicts = []verdict{pool(verdicts)}
	}
	return warnings(verdicts), nil
}

type verdict struct {
	name string
	Score
	variance float64 // of the runs
}

// pool judges the components of a basis together, since the last ones are often
// mostly noise and matter little.
func pool(verdicts []verdict) verdict {
	all := verdict{Score: Score{Rows: verdicts[0].Rows}}
	for _, v := range verdicts {
		all.RMSE += v.RMSE * v.RMSE
		all.Coverage += v.Coverage * v.RMSE * v.RMSE
		all.variance += v.variance
	}
	all.Coverage, all.RMSE = all.Coverage/all.RMSE, math.Sqrt(all.RMSE)
	return all
}

func warnings(verdicts []verdict) (list []string) {
	for _, v := range verdicts {
		subject := "the outputs"
		if v.name != "" {
			subject = table.Quote(v.name)
		}
		switch relative := v.RMSE / math.Sqrt(v.variance); {
		case v.variance == 0:
		case relative > uselessError:
			list = append(list, fmt.Sprintf("The emulator of %s fails its own validation: it predicts held-out runs little better "+
				"than their average does (its error is %.0f%% of their standard deviation). Add runs or narrow their ranges, and "+
				"check that every column that varies among them is an input or a parameter. fit.validate() has the details.",
				subject, 100*relative))
		case relative > negligibleError && v.Coverage < poorCoverage:
			list = append(list, fmt.Sprintf("The emulator of %s fails its own validation: its 90%% intervals cover only %.0f%% of "+
				"held-out runs, so the posterior may be too narrow. Leave its nugget, amplitude and length scales to be estimated, "+
				"or try a rougher kernel such as Matern32. fit.validate() has the details.", subject, 100*v.Coverage))
		}
	}
	return list
}
