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
				point[part.Emulator.LS[c]], point[part.Emulator.Eta], point[part.Emulator.Nugget] = 1e-6, 1e-4, 1e-5
			}
		}
		warnings, err := Screen(context.Background(), p.Model, point, 2)
		if want := p.Model.RunSites().N >= screenLeast; err != nil || (len(warnings) > 0) != want {
			t.Errorf("got %q and %v from %d distinct runs", warnings, err, p.Model.RunSites().N)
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
