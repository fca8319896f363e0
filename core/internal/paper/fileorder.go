package paper

import (
	"fmt"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/vine"
)

// FileOrder describes a D-vine or a C-vine on a model that is InOrder. Its rows
// are the observations and then the runs.
type FileOrder struct {
	Canonical  bool // a C-vine
	Truncation int
	Order      string // within each table: "given" (or empty), "sorted", "maximin" or "random"
}

// Build returns the vine's likelihood, with a term for each row.
func (v FileOrder) Build(m *model.Model, workers int) (*likelihood.Likelihood, error) {
	if m.Basis != nil {
		return nil, fault.Input("vine: DVine and CVine need outputs that are independent given the parameters, but these " +
			"share principal components or an error covariance; use Nearest() or Exact()")
	}
	if !m.Spec.Plain() {
		return nil, fault.Input("vine: a DVine or a CVine" + needsPlain + "use Nearest() or Exact()")
	}
	s := likelihood.Structure{Parts: make([]likelihood.PartStructure, len(m.Parts))}
	for i, p := range m.Parts {
		observations, runs := v.rows(m, p)
		n := len(observations) + len(runs)
		rows := float64(min(v.Truncation+1, n))
		bytes := 8*float64(workers)*likelihood.MatricesEach(m)*rows*rows + 8*rows*(float64(n)-rows)
		if err := limits.Memory(fmt.Sprintf("a vine truncated at %d", v.Truncation), bytes, "use a lower truncation"); err != nil {
			return nil, err
		}
		if n == 0 {
			continue // an output that was never measured
		}
		for _, g := range v.on(n).Groups() {
			s.Parts[i].Terms = append(s.Parts[i].Terms, fileTerm(g.Rows, g.Given, observations, runs))
		}
	}
	return likelihood.New(m, s), nil
}

// fileVine is a D-vine or a C-vine.
type fileVine interface {
	Edges() int
	Edge(k int) vine.Edge
	Groups() []vine.Group
}

// on returns the vine on n rows.
func (v FileOrder) on(n int) fileVine {
	if v.Canonical {
		return vine.CVine{N: n, Truncation: v.Truncation}
	}
	return vine.DVine{N: n, Truncation: v.Truncation}
}

// fileTerm turns increasing positions in a vine into sites.
func fileTerm(positions []int32, given int, observations, runs []int32) likelihood.Term {
	split, _ := slices.BinarySearch(positions, int32(len(observations)))
	sites := make([]int32, len(positions))
	for k, position := range positions {
		if k < split {
			sites[k] = observations[position]
		} else {
			sites[k] = runs[int(position)-len(observations)]
		}
	}
	return likelihood.Term{Observations: sites[:split], Runs: sites[split:], Given: given, ObservationsFirst: true}
}

// rows returns the sites of a part's two tables in the vine's order.
func (v FileOrder) rows(m *model.Model, p *model.Part) (observations, runs []int32) {
	if p.Emulator != nil {
		runs = m.Reordered(p.Runs.Sites, v.Order)
	}
	return m.Reordered(p.Observed.Sites, v.Order), runs
}
