package validate

import (
	"context"
	"fmt"
	"testing"

	"vcal/core/internal/modeltest"
)

func TestScreenRunsOnEveryModel(t *testing.T) {
	modeltest.Each(t, func(t *testing.T, p *modeltest.Problem) {
		// Length scales this short make every run independent of the others.
		point := p.Point(1)
		for _, part := range p.Model.Parts {
			for c := 0; part.Emulator != nil && c < len(part.Emulator.LS); c++ {
				point[part.Emulator.LS[c]], point[part.Emulator.Etas[0]], point[part.Emulator.Nugget] = 1e-6, 1e-4, 1e-5
			}
		}
		screened, err := Screen(context.Background(), p.Model, point, 2)
		if want := p.Model.RunSites().N >= leastGroups; err != nil || (screened != nil) != want {
			t.Fatalf("got %v and %v from %d distinct runs", screened, err, p.Model.RunSites().N)
		}
		for c, s := range screened {
			if e := p.Model.Parts[c].Emulator; e != nil && e.Mean.Trend == nil && !(s.Coverage(0) < 0.5 && s.Coverage(s.Excess()) >= 0.85) {
				t.Errorf("part %d covers %v, and with its excess %v", c, s.Coverage(0), s.Coverage(s.Excess()))
			}
		}
	})
}

// BenchmarkScreen shows what the check adds to a fit.
func BenchmarkScreen(b *testing.B) {
	for _, r := range []modeltest.Recipe{{Runs: 35}, {Runs: 1000, Outputs: 12}, {Runs: 26_000}} {
		r.Inputs, r.Parameters = 6, 4
		b.Run(fmt.Sprint(r.Runs), func(b *testing.B) {
			p := modeltest.New(b, r)
			for b.Loop() {
				if _, err := Screen(context.Background(), p.Model, p.Point(1), 2); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
