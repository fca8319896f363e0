package structure

import (
	"fmt"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/limits"
)

// RowBytes returns about what a structure, and that many evaluations at once, take in
// proportion to the rows.
func RowBytes(m *model.Model, evaluations int) (bytes float64) {
	const neighbours = 36 // numbers a row for a process: its ordering, trees, groups and pools
	observed, runs := float64(m.Observed.N), float64(m.Runs.N)
	for _, part := range m.Parts {
		each := float64(evaluations + 1) // One more is left from the structure before.
		bytes += 8 * observed * (each*float64(6+m.NumParameters()) + float64(8+4*m.NumInputs()))
		if part.Discrepancy != nil || part.Emulator != nil {
			bytes += 8 * observed * neighbours
		}
		if part.Emulator != nil {
			bytes += 8 * runs * (4*each + float64(neighbours+6*len(m.Center)))
		}
	}
	return bytes
}

// CheckMemory refuses sizes whose largest blocks, one per worker, cannot be held.
func (p *Planner) CheckMemory(size Size, links []Link) error {
	block := func(n, neighbours int) float64 {
		if whole(n, neighbours) {
			return float64(n)
		}
		return float64(neighbours + groupSize(neighbours))
	}
	var largest, kept float64
	for i, part := range p.parts {
		rows := block(part.Observed.N, size.Observations)
		if p.model.Basis != nil {
			rows = block(part.Observed.N, siteNeighbours(p.model, size)) * float64(len(p.parts))
		}
		if part.Emulator == nil {
			if part.Discrepancy != nil || p.model.Observed.Covariance != nil {
				largest = max(largest, rows)
			}
			continue
		}
		set := float64(min(sharedSize(size), part.Runs.N))
		if links[i].Kind == likelihood.Shared || size.Set >= part.Runs.N {
			kept += set * (2*float64(part.Observed.N) + 4*set)
		}
		if links[i].Kind == likelihood.Local {
			kept += 3 * float64(min(size.Set, part.Runs.N)) * float64(min(chunkSize(size.Set, links[i].RunsEach), part.Observed.N))
		}
		largest = max(largest, rows+set, block(part.Runs.N, size.Runs))
	}
	what := fmt.Sprintf("a likelihood with blocks of %.0f rows", largest)
	return limits.Memory(what, 8*float64(p.workers)*(likelihood.MatricesEach(p.model)*largest*largest+kept),
		"use Nearest() in place of Exact(), or a lower truncation")
}
