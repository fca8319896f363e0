package core

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"vcal/internal/fault"
	"vcal/internal/table"
)

const designOverObserved = `"observed_inputs": ["s", "t"], "parameters": [
	{"name": "a", "lower": 0.1, "upper": 0.7}, {"name": "b", "lower": -3, "upper": 5}]`

// designObservations has a 4×4 grid of distinct inputs, some of them repeated.
func designObservations() *table.Table {
	s, t := make([]float64, 37), make([]float64, 37)
	for i := range s {
		s[i], t[i] = float64(i%4), 100*float64(i/4%4)
	}
	return &table.Table{Name: "observations", Rows: len(s), Columns: []table.Column{{Name: "t", Values: t}, {Name: "s", Values: s}}}
}

func mustDesign(t *testing.T, kind string, count int, columns string, observed *table.Table) *table.Table {
	t.Helper()
	runs, err := Design(fmt.Appendf(nil, `{"kind": %q, "count": %d, "random_seed": 1, %s}`, kind, count, columns), observed)
	if err != nil || runs.Rows != count {
		t.Fatalf("%s of %d: %v", kind, count, err)
	}
	return runs
}

// designValuesBySite groups a column by the first two.
func designValuesBySite(runs *table.Table, column int) map[[2]float64][]float64 {
	bySite := map[[2]float64][]float64{}
	for i, v := range runs.Columns[column].Values {
		site := [2]float64{runs.Columns[0].Values[i], runs.Columns[1].Values[i]}
		bySite[site] = append(bySite[site], v)
	}
	return bySite
}

func TestDesignFillsItsRanges(t *testing.T) {
	const columns = `"parameters": [{"name": "fixed", "lower": 2, "upper": 2}, {"name": "a", "lower": -8, "upper": 8}],
		"inputs": [{"name": "t", "lower": 100, "upper": 116}]`
	for _, kind := range []string{"lhs", "maximin", "sobol"} {
		runs := mustDesign(t, kind, 16, columns, nil)
		if !slices.Equal(runs.Names(), []string{"t", "fixed", "a"}) {
			t.Fatalf("columns %v", runs.Names())
		}
		inputs, parameters := slices.Sorted(slices.Values(runs.Columns[0].Values)), slices.Sorted(slices.Values(runs.Columns[2].Values))
		for i := range 16 {
			if math.Floor(inputs[i]) != float64(100+i) || math.Floor(parameters[i]) != float64(i-8) || runs.Columns[1].Values[i] != 2 {
				t.Errorf("%s: stratum %d has t = %g and a = %g", kind, i, inputs[i], parameters[i])
			}
		}
	}
}

func TestDesignUsesObservedInputsEvenly(t *testing.T) {
	for _, kind := range []string{"lhs", "maximin", "sobol"} {
		for _, count := range []int{1, 5, 16, 100} {
			bySite := designValuesBySite(mustDesign(t, kind, count, designOverObserved, designObservations()), 2)
			if len(bySite) != min(count, 16) {
				t.Errorf("%s of %d: %d distinct inputs", kind, count, len(bySite))
			}
			for site, values := range bySite {
				if len(values) < count/16 || len(values) > (count+15)/16 {
					t.Errorf("%s of %d: %v has %d runs", kind, count, site, len(values))
				}
			}
		}
	}
}

func TestDesignDoesNotAliasInputsWithParameters(t *testing.T) {
	for _, kind := range []string{"lhs", "sobol"} {
		runs := mustDesign(t, kind, 16*64, designOverObserved, designObservations())
		for column, r := range map[int][2]float64{2: {0.1, 0.7}, 3: {-3, 5}} {
			sd := (r[1] - r[0]) / math.Sqrt(12)
			for site, values := range designValuesBySite(runs, column) {
				mean, spread := stat.MeanStdDev(values, nil)
				if !(math.Abs(mean-(r[0]+r[1])/2) <= 4*sd/math.Sqrt(64)) || !(spread >= 0.75*sd) {
					t.Errorf("%s: at %v, column %d is %g ± %g", kind, site, column, mean, spread)
				}
			}
		}
	}
}

func TestDesignGridCrossesObservedInputs(t *testing.T) {
	runs := mustDesign(t, "grid", 16*4, designOverObserved, designObservations())
	for column, want := range map[int][]float64{2: {0.1, 0.1, 0.7, 0.7}, 3: {-3, 5, -3, 5}} {
		for site, values := range designValuesBySite(runs, column) {
			if !slices.Equal(values, want) {
				t.Errorf("at %v, column %d is %v", site, column, values)
			}
		}
	}
}

func TestDesignDependsOnTheSeedAndNotOnRowOrder(t *testing.T) {
	observed, backwards := designObservations(), designObservations()
	for _, c := range backwards.Columns {
		slices.Reverse(c.Values)
	}
	if !reflect.DeepEqual(mustDesign(t, "maximin", 20, designOverObserved, observed), mustDesign(t, "maximin", 20, designOverObserved, backwards)) {
		t.Error("the order of the observations changed the design")
	}
	unseeded := []byte(`{"count": 20, ` + designOverObserved + `}`)
	first, err := Design(unseeded, observed)
	if second, _ := Design(unseeded, observed); err != nil || reflect.DeepEqual(first, second) {
		t.Errorf("two designs without a seed should differ; error %v", err)
	}
}

func TestDesignRefusesBadInput(t *testing.T) {
	withNaN := designObservations()
	withNaN.Columns[0].Values[3] = math.NaN()
	for want, observed := range map[string]*table.Table{
		"64 or 144":   designObservations(),
		"supply them": nil,
		"no rows":     designObservations().Take(nil),
		"row 3":       withNaN,
	} {
		_, err := Design([]byte(`{"kind": "grid", "count": 100, `+designOverObserved+`}`), observed)
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}
