package verdict

import (
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"vcal/core/internal/modeltest"
)

type object = modeltest.Object

func uniform(lower, upper float64) object {
	return object{"family": "uniform", "lower": lower, "upper": upper}
}

// eachSeed gives check the conclusions from 2000 draws of one parameter, for 8 seeds. Draws outside
// the prior are made again. Any runs cover (0, 1).
func eachSeed(t *testing.T, prior object, runs int, draw func(*rand.Rand) float64, check func(seed uint64, warnings []string)) {
	t.Helper()
	with := object{"parameters": []object{{"name": "p0", "prior": prior}}}
	m := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 1, Observations: 5, Runs: runs, With: with}).Model
	lower, upper := m.Scalars[0].Prior.Support()
	for seed := range uint64(8) {
		var points [][]float64
		for rng := rand.New(rand.NewPCG(seed, 1)); len(points) < 2000; {
			if x := draw(rng); lower < x && x < upper {
				points = append(points, slices.Concat([]float64{x}, m.Values[1:]))
			}
		}
		check(seed, Conclusions(m, points))
	}
}

func normal(mean, sd float64) func(*rand.Rand) float64 {
	return func(rng *rand.Rand) float64 { return mean + sd*rng.NormFloat64() }
}

func TestTwoModesWithDrawsBetweenAreNamed(t *testing.T) {
	swapped := func(rng *rand.Rand) float64 {
		switch p := rng.Float64(); {
		case p < 0.48:
			return normal(0.12, 0.033)(rng)
		case p < 0.96:
			return normal(1.9, 0.25)(rng)
		}
		return 0.2 + 1.2*rng.Float64()
	}
	pattern := regexp.MustCompile(`several modes in "p0" \(near (\S+) with (\d+)% and (\S+) with (\d+)%\)`)
	eachSeed(t, uniform(0, 3), 0, swapped, func(seed uint64, warnings []string) {
		found := pattern.FindStringSubmatch(strings.Join(warnings, " "))
		if len(warnings) != 1 || found == nil {
			t.Fatalf("seed %d: %q", seed, warnings)
		}
		for i, want := range [][2]float64{{0.12, 0.01}, {50, 5}, {1.9, 0.05}, {50, 5}} {
			if got, err := strconv.ParseFloat(found[i+1], 64); err != nil || !(math.Abs(got-want[0]) <= want[1]) {
				t.Errorf("seed %d: %q has %v for %v", seed, found[0], got, want[0])
			}
		}
	})
}

func TestConclusions(t *testing.T) {
	either := func(share float64, a, b func(*rand.Rand) float64) func(*rand.Rand) float64 {
		return func(rng *rand.Rand) float64 {
			if rng.Float64() < share {
				return a(rng)
			}
			return b(rng)
		}
	}
	const modes, pressed, unknown = "several modes", "pressed against a bound of its prior", "did not inform"
	for name, c := range map[string]struct {
		prior object
		runs  int
		draw  func(*rand.Rand) float64
		want  []string // a part of each warning
	}{
		"gaussian":           {uniform(0, 3), 0, normal(1, 0.1), nil},
		"skewed":             {uniform(-1, 100), 0, func(rng *rand.Rand) float64 { return math.Exp(rng.NormFloat64()) }, nil},
		"very skewed":        {modeltest.Normal(0, 1e4), 0, func(rng *rand.Rand) float64 { return math.Exp(2 * rng.NormFloat64()) }, nil},
		"heavy tails":        {modeltest.Normal(0, 100), 0, func(rng *rand.Rand) float64 { return rng.NormFloat64() / rng.NormFloat64() }, nil},
		"flat on top":        {uniform(0, 3), 0, func(rng *rand.Rand) float64 { return 1 + rng.Float64() }, nil},
		"a spike on a slab":  {uniform(0, 3), 0, either(0.5, normal(1.5, 0.005), normal(1.5, 0.3)), nil},
		"near a bound":       {uniform(0, 3), 0, normal(0.106, 0.033), nil},
		"one of two near it": {uniform(0, 3), 0, either(0.5, normal(0.106, 0.033), normal(1.9, 0.2)), []string{modes}},
		"a light mode":       {uniform(0, 3), 0, either(0.12, normal(1, 0.05), normal(2, 0.05)), []string{modes}},
		"pressed below":      {uniform(0, 3), 0, normal(-0.1, 0.1), []string{pressed}},
		"pressed above":      {uniform(0, 3), 0, normal(3.2, 0.2), []string{pressed}},
		"the prior":          {uniform(0, 3), 0, func(rng *rand.Rand) float64 { return 3 * rng.Float64() }, []string{unknown}},
		"a prior at a bound": {modeltest.Gamma(1, 1), 0, (*rand.Rand).ExpFloat64, []string{unknown}},
		"within the runs":    {uniform(-1, 2), 101, normal(0.5, 0.1), nil},
		"beyond the runs":    {uniform(-1, 2), 101, normal(1.05, 0.1), []string{"extrapolating"}},
		"at the runs' edge":  {uniform(0, 1), 1001, normal(1.05, 0.1), []string{"pressed against the edge of the runs"}},
	} {
		eachSeed(t, c.prior, c.runs, c.draw, func(seed uint64, warnings []string) {
			if !slices.EqualFunc(warnings, c.want, strings.Contains) {
				t.Errorf("%s, seed %d: got %q, want %q", name, seed, warnings, c.want)
			}
		})
	}
}
