package verdict

import (
	"math"
	"strings"
	"testing"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

var nan, inf = math.NaN(), math.Inf(1)

type ruling struct {
	got  Stage
	want Status
}

func checkRulings(t *testing.T, q Question, rulings map[string]ruling) {
	t.Helper()
	for name, r := range rulings {
		if s := r.got; s.Status != r.want || s.Checks != q || (s.Reason == "") != (s.Status == Passed) || strings.Contains(s.Reason, "%!") {
			t.Errorf("%s: the %s is %s, want %s; the reason is %q", name, s.Checks, statusNames[s.Status], statusNames[r.want], s.Reason)
		}
	}
}

func chains(count int, ess float64, rHat ...float64) sample.Draws {
	return sample.Draws{Points: [][]float64{{0}}, Chains: count, LeastESS: ess, RHat: rHat}
}

func weights(count int, ess, k float64) sample.Draws {
	return sample.Draws{Points: [][]float64{{0}}, Weighed: count, LeastESS: ess, ParetoK: k}
}

func TestChainsAreJudgedAlikeForEverySampler(t *testing.T) {
	for _, name := range []string{"nuts", "smc"} {
		checkRulings(t, Bridge, map[string]ruling{
			"at every limit":   {OfDraws(name, chains(4, 400, 1, 1.01), 0.005), Passed},
			"R-hat":            {OfDraws(name, chains(4, 4000, 1, 1.011, 1), 0), Failed},
			"ESS":              {OfDraws(name, chains(4, 399, 1), 0), Failed},
			"ESS 56":           {OfDraws(name, chains(4, 56, 1), 0), Failed},
			"one chain":        {OfDraws(name, chains(1, 399, 1), 0), Failed},
			"100 a chain":      {OfDraws(name, chains(8, 800, 1), 0), Passed},
			"under that":       {OfDraws(name, chains(8, 799, 1), 0), Failed},
			"divergences":      {OfDraws(name, chains(4, 4000, 1), 0.0051), Failed},
			"all a little off": {OfDraws(name, chains(4, 103, 1.048), 32.0/2000), Failed},
			"NaN R-hat, first": {OfDraws(name, chains(4, 4000, nan, 1), 0), Failed},
			"NaN R-hat, last":  {OfDraws(name, chains(4, 4000, 1, nan), 0), Failed},
			"infinite R-hat":   {OfDraws(name, chains(4, 4000, 1, inf), 0), Failed},
			"NaN ESS":          {OfDraws(name, chains(4, nan, 1), 0), Failed},
			"NaN divergences":  {OfDraws(name, chains(4, 4000, 1), nan), Failed},
			"no draws":         {OfDraws(name, sample.Draws{}, 0), Unchecked},
		})
	}
}

func TestWeightsAreHeldToTheLimitForTheirNumber(t *testing.T) {
	of := func(count int, ess, k float64) Stage { return OfDraws("importance", weights(count, ess, k), 0) }
	checkRulings(t, Bridge, map[string]ruling{
		"100, light":  {of(100, 400, 0.49), Passed},
		"100, heavy":  {of(100, 400, 0.51), Failed},
		"1000, light": {of(1000, 400, 0.66), Passed},
		"1000, heavy": {of(1000, 400, 0.67), Failed},
		"many, light": {of(100_000, 400, 0.7), Passed},
		"many, heavy": {of(100_000, 50000, 0.71), Failed},
		"ESS":         {of(1000, 399, 0), Failed},
		"NaN k":       {of(1000, 900, nan), Failed},
		"infinite k":  {of(1000, 900, inf), Failed},
		"NaN ESS":     {of(1000, nan, 0), Failed},
	})
}

func TestFiguresAreThoseThatWereMeasured(t *testing.T) {
	for _, c := range []struct {
		stage Stage
		want  map[string]float64
	}{
		{OfDraws("nuts", chains(4, 103, 1, 1.048), 0.016), map[string]float64{"ess": 103, "r_hat": 1.048, "divergent": 0.016}},
		{OfDraws("importance", weights(100, 64, 0.9), 0), map[string]float64{"ess": 64, "pareto_k": 0.9, "pareto_limit": 0.5, "weighed": 100}},
		{OfTruncation(8, 0.2, 0.7, ""), map[string]float64{"truncation": 8, "shift": 0.2, "sd_ratio": 0.7}},
		{OfEmulatorTruncation(8, []float64{0.5, -3}, false), map[string]float64{"truncation": 8, "shift": 3}},
	} {
		for name, want := range c.want {
			if got := c.stage.Figures[name]; got == nil || !(math.Abs(*got-want) < 1e-12) {
				t.Errorf("%s: %s is not %g", c.stage.Name, name, want)
			}
		}
	}
	if figures := OfTruncation(8, nan, 1, "").Figures; figures["shift"] != nil {
		t.Errorf("what was not measured is %g", *figures["shift"])
	}
}

func TestTheSearchMustHaveSeenEnough(t *testing.T) {
	of := func(f locate.Found) Stage {
		f.Modes = posterior.Modes{{U: []float64{0}, Value: 100}}
		return OfSearch(f)
	}
	guide := [][]float64{{0}}
	checkRulings(t, Search, map[string]ruling{
		"eight climbs agree":    {of(locate.Found{Climbs: 8, Peaks: 1, Hits: 8, First: 1}), Passed},
		"few peaks, many tries": {of(locate.Found{Climbs: 30, Peaks: 3, Hits: 1, First: 30}), Passed},
		"one try fewer":         {of(locate.Found{Climbs: 29, Peaks: 3, Hits: 1, First: 29}), Failed},
		"early and again":       {of(locate.Found{Climbs: 40, Peaks: 30, Hits: 2, First: 20}), Passed},
		"late":                  {of(locate.Found{Climbs: 40, Peaks: 30, Hits: 2, First: 21}), Failed},
		"only once":             {of(locate.Found{Climbs: 40, Peaks: 30, Hits: 1, First: 1}), Failed},
		"a population as high":  {of(locate.Found{Climbs: 12, Peaks: 12, Hits: 1, Guide: guide, GuideTop: 99}), Passed},
		"a population below":    {of(locate.Found{Climbs: 12, Peaks: 12, Hits: 1, Guide: guide, GuideTop: 80}), Failed},
		"a population at NaN":   {of(locate.Found{Climbs: 12, Peaks: 12, Hits: 1, Guide: guide, GuideTop: nan}), Failed},
		"no modes":              {OfSearch(locate.Found{Climbs: 100}), Failed},
	})
}

func TestTheTruncationMustChangeLittle(t *testing.T) {
	of := func(shift, ratio float64) Stage { return OfTruncation(8, shift, ratio, "Raise it") }
	checkRulings(t, Truncation, map[string]ruling{
		"exact":            {OfExact(), Passed},
		"a little wider":   {of(0.29, 1.12), Passed},
		"a little thinner": {of(-0.29, 0.89), Passed},
		"shifted":          {of(0.31, 1), Failed},
		"shifted back":     {of(-0.31, 1), Failed},
		"wider":            {of(0, 1.13), Failed},
		"thinner":          {of(0, 0.88), Failed},
		"NaN shift":        {of(nan, 1), Unchecked},
		"NaN ratio":        {of(0, nan), Unchecked},
		"infinite shift":   {of(inf, 1), Unchecked},
		"emulator":         {OfEmulatorTruncation(8, []float64{0.1, -3}, false), Passed},
		"emulator, NaN":    {OfEmulatorTruncation(8, []float64{0.1, nan}, false), Unchecked},
		"emulator, Inf":    {OfEmulatorTruncation(8, []float64{-inf, 0.1}, false), Unchecked},
	})
}

func TestAnApproximationMustMatchThePosterior(t *testing.T) {
	good, names, none, same := weights(1000, 800, 0.3), []string{"k", "sigma"}, []float64{0, 0}, []float64{1, 1}
	of := func(shift, ratio []float64) Stage { return OfMatch(good, shift, ratio, names, 1, "") }
	checkRulings(t, Bridge, map[string]ruling{
		"within the limits": {of([]float64{0.14, -0.34}, []float64{1.09, 0.82}), Passed},
		"parameter shifted": {of([]float64{-0.16, 0}, same), Failed},
		"parameter wider":   {of(none, []float64{1.1, 1}), Failed},
		"other shifted":     {of([]float64{0, 0.36}, same), Failed},
		"other thinner":     {of(none, []float64{1, 0.8}), Failed},
		"NaN first":         {of([]float64{nan, 0}, same), Failed},
		"NaN last":          {of(none, []float64{1, nan}), Failed},
		"heavy weights":     {OfMatch(weights(1000, 800, 0.9), none, same, names, 1, ""), Failed},
		"another mode":      {OfMatch(good, none, same, names, 1, "k"), Failed},
		"nothing weighed":   {OfMatch(sample.Draws{}, nil, nil, names, 1, ""), Unchecked},
	})
	if reason := of([]float64{0.16, 2}, same).Reason; !strings.Contains(reason, "sigma by 2 ") {
		t.Errorf("the worst variable is not named in %q", reason)
	}
	checkRulings(t, Optimum, map[string]ruling{
		"at rest": {OfOptimum("pathwise", 10, ""), Passed},
		"moving":  {OfOptimum("pathwise", 10, "it moved by 5% a step"), Failed},
	})
}

func TestAModularFitsPartsMustGoTogether(t *testing.T) {
	checkRulings(t, Coupling, map[string]ruling{
		"within the limits": {OfCoupling(0.29, 1.12), Passed},
		"shifted":           {OfCoupling(0.31, 1), Failed},
		"wider":             {OfCoupling(0, 1.13), Failed},
		"NaN":               {OfCoupling(nan, nan), Failed},
		"carried":           {OfCarrying(400), Passed},
		"too few carried":   {OfCarrying(399), Failed},
		"NaN carried":       {OfCarrying(nan), Failed},
	})
}
