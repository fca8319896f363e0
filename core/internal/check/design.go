package check

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"vcal/core/internal/model"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

const (
	leastUnseen = 0.05 // of a term, whose size is about 1
	mostLooked  = 500  // rows
	mostNamed   = 3    // effects
)

// unseen warns of the effects that the runs cannot show, if the emulator is used where those may act.
func (e Evidence) unseen() []string {
	m := e.Model
	if m.Observed.N == 0 {
		return DescribeUnseen(m, m.Unseen)
	}
	return DescribeUnseen(m, UnseenAt(m, m.Observed.X, m.Observed.N, e.Points))
}

// UnseenAt returns the effects that act at some rows. Columns that are nil or absent are parameters, which the points give.
func UnseenAt(m *model.Model, x [][]float64, rows int, points [][]float64) []model.Unseen {
	looked := seq.Evenly(seq.Rows(rows), mostLooked)
	points = seq.Evenly(points, mostLooked)
	return slices.DeleteFunc(slices.Clone(m.Unseen), func(u model.Unseen) bool {
		for i := range max(len(looked), len(points)) {
			place := func(c int) float64 {
				if c < len(x) && x[c] != nil {
					return m.Place(c, x[c][looked[i%len(looked)]])
				}
				return m.Place(c, points[i%len(points)][m.Thetas[i%len(m.Thetas)][c-m.NumInputs()]])
			}
			if math.Abs(u.At(place)) > leastUnseen {
				return false
			}
		}
		return true
	})
}

// DescribeUnseen returns one warning of some such effects, or none.
func DescribeUnseen(m *model.Model, unseen []model.Unseen) []string {
	var effects []string
	for _, u := range unseen {
		names := wording.List(seq.Pick(m.Columns(), u.Columns))
		effect := map[model.Effect]string{
			model.Slope:       "the separate effects of " + names + ", which are tied together in every run",
			model.Curvature:   "curvature in " + names + ", which has only two values",
			model.Interaction: "how " + names + " interact",
		}[u.Effect]
		if !slices.Contains(effects, effect) {
			effects = append(effects, effect)
		}
	}
	if effects == nil {
		return nil
	}
	if len(effects) > mostNamed {
		effects = append(effects[:mostNamed], fmt.Sprintf("%d more such effects", len(effects)-mostNamed))
	}
	consequence := "The emulator knows nothing of that, so its intervals may be far too narrow"
	if slices.ContainsFunc(m.Parts, func(p *model.Part) bool { return p.Emulator != nil && p.Emulator.UnseenSD > 0 }) {
		consequence = "The emulator's intervals allow for a guess at their size, which the runs cannot check"
	}
	return []string{fmt.Sprintf("The design of the runs cannot show %s. %s. Add runs that fill the space, such as those of vcal.design.",
		strings.Join(effects, "; or "), consequence)}
}
