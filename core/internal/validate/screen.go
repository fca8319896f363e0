package validate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/predict"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

const (
	screenSites  = 20_000 // of the runs, at most, take part
	screenScored = 120    // whole runs; twice as many where the result may set an emulator's excess
	leastGroups  = 5
	z90          = 1.6448536269514722
)

// Screening is one emulator's record on a sample of the runs' settings, each predicted without its whole run.
// It is empty for a part that has no emulator.
type Screening struct {
	Errors, SDs []float64 // of the settings' means; the sds leave out any excess
	Groups      int       // the whole runs among them
	Variance    float64   // of all the settings' means
	Noise       float64   // the share of an error's square that is due to scatter among replicates
}

// Screen cross-validates each part's emulator at one point, on the same folds. It returns nil for too few runs.
func Screen(ctx context.Context, m *model.Model, point []float64, workers int) ([]Screening, error) {
	if m.RunSites().N < leastGroups {
		return nil, nil
	}
	m, scored := m.Thinned(math.MaxInt, screenSites), screenScored
	if m.Open() {
		scored *= 2
	}
	groups := runGroups(m, leastGroups)
	count := max(10, len(groups)/scored)
	done := min(count, max(scored*count/len(groups), 1))
	folds := deal(groups, count, done, 2*scored/done, rand.New(rand.NewPCG(1, 1)))
	share := 1 / float64(len(m.Parts)*len(folds))
	request := predict.Request{Kind: predict.Simulator, Smooth: true, Workers: workers, Effort: predict.Effort{Exact: 1e9 * share, Budget: 2e9 * share, Least: 1, Most: 1}}
	screened, siteOf := make([]Screening, len(m.Parts)), m.RunSites().Index()
	for c, part := range m.Parts {
		for k := 0; part.Emulator != nil && k < len(folds); k++ {
			sites := slices.Compact(slices.Sorted(slices.Values(seq.Pick(siteOf, folds[k].scored))))
			request.Rows, request.Columns = len(sites), seq.PickEach(part.Runs.Columns, sites)
			predicted, err := predict.Posterior{Model: m.RunsOf(c).WithRows([]int{}, folds[k].kept), Points: [][]float64{point}}.Predict(ctx, request)
			if err != nil {
				return nil, err
			}
			screened[c].add(part.Runs, sites, predicted, point)
		}
		if part.Emulator != nil {
			screened[c].finish(part.Runs, min(len(groups)*len(folds)/min(count, len(groups)), len(screened[c].Errors)), point)
		}
	}
	return screened, nil
}

func (s *Screening) add(runs *model.Rows, sites []int32, predicted *predict.Result, point []float64) {
	for i, site := range sites {
		mean, noise, _ := runs.At(point, int(site))
		s.Errors, s.SDs = append(s.Errors, mean-predicted.Mean[i]), append(s.SDs, math.Sqrt(predicted.SD[i]*predicted.SD[i]+noise))
		if len(runs.Members(int(site))) > 1 && runs.Noisy() {
			s.Noise += noise
		}
	}
}

func (s *Screening) finish(runs *model.Rows, groups int, point []float64) {
	means := make([]float64, runs.N)
	for site := range means {
		means[site], _, _ = runs.At(point, site)
	}
	s.Groups, s.Variance, s.Noise = groups, stat.PopVariance(means, nil), s.Noise/float64(len(s.Errors))
}

// Coverage returns the share of the errors inside their 90% intervals, once those have an excess.
func (s Screening) Coverage(excess float64) (share float64) {
	for i, e := range s.Errors {
		if math.Abs(e) <= z90*math.Hypot(s.SDs[i], excess)*(1+1e-9) {
			share += 1 / float64(len(s.Errors))
		}
	}
	return share
}

// Excess returns the further standard deviation with which the 90% intervals would hold, or 0 if chance explains their misses.
func (s Screening) Excess() float64 {
	if len(s.Errors) == 0 || s.Coverage(0) > 0.9-2*math.Sqrt(0.9*0.1/float64(s.Groups)) {
		return 0
	}
	lacking := make([]float64, len(s.Errors))
	for i, e := range s.Errors {
		lacking[i] = e*e/(z90*z90) - s.SDs[i]*s.SDs[i]
	}
	slices.Sort(lacking)
	return math.Sqrt(max(sample.Quantile(lacking, 0.9), 0))
}
