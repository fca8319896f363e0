package structure

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/internal/parallel"
)

// Links chooses each part's link by measuring the emulator's error under each. With
// quick it never chooses Joint, whose sets are slow to find.
func (p *Planner) Links(size Size, quick bool) []Link {
	links := make([]Link, len(p.parts))
	for i, part := range p.parts {
		if part.Emulator != nil {
			links[i] = part.chooseLink(size, quick)
		}
		if kind := links[i].Kind; kind != likelihood.Joint && !whole(part.Observed.N, size.Observations) {
			links[i].Pooled = part.pools(kind == likelihood.Shared, size.Observations) != nil
		}
	}
	return links
}

// usualRunsEach is the ratio of a set to its chunk that is tried first.
const usualRunsEach = 2.5

// Ample reports whether the link's sets have runs to spare.
func (l Link) Ample() bool { return l.Kind == likelihood.Local && l.RunsEach < usualRunsEach }

// chooseLink gives groups a Shared link, since observations that are close in their inputs need runs at different θ.
func (p *partPlanner) chooseLink(size Size, quick bool) Link {
	n := p.Observed.N
	if p.model.Basis != nil || p.model.Grouped() || !p.allows(likelihood.Local) || sharedSize(size) >= p.Runs.N || n <= chunkSize(size.Set, 5) {
		return Link{Kind: likelihood.Shared}
	}
	cells := p.newCells()
	harmless := func(runsEach float64) bool { return p.unearned(cells, size.Set, runsEach) <= mostUnearned }
	var local Link
	var localError float64
	for _, runsEach := range []float64{usualRunsEach, 5, 10} {
		chunks := p.split(chunkSize(size.Set, runsEach))
		previous := localError
		if localError = p.relativeError(chunks, nil, size.Set); previous > 0 && localError > 0.7*previous {
			break // smaller chunks cost more and no longer help
		}
		local = Link{Kind: likelihood.Local, RunsEach: runsEach}
		if localError <= p.smallAlone(len(chunks[0])) && runsEach == usualRunsEach {
			for _, wider := range slices.Backward(p.widenings(size)) {
				if harmless(wider) {
					return Link{Kind: likelihood.Local, RunsEach: wider}
				}
			}
		}
		small := localError <= p.smallAlone(len(chunks[0])) || p.Discrepancy != nil && localError <= smallBesideDiscrepancy
		if small && harmless(runsEach) {
			return local
		}
	}
	var groups [][]int32
	for _, g := range p.observedGroups(size.Observations, true) {
		groups = append(groups, g.Rows)
	}
	switch sharedError := p.relativeError(groups, p.sharedSet(size), size.Set); {
	case len(groups) == 1 || sharedError <= 1.5*p.relativeError(groups, nil, size.Set):
		return Link{Kind: likelihood.Shared}
	case sharedError <= 1 && p.pools(true, size.Observations) != nil:
		// An error below the noise shows only in the means of pools, which a Joint link lacks.
		return Link{Kind: likelihood.Shared}
	case !p.allows(likelihood.Joint):
		return Link{Kind: likelihood.Shared}
	case quick:
		return local
	default:
		return Link{Kind: likelihood.Joint}
	}
}

// widenings returns ever smaller ratios of a set to its chunk, for as long as the
// emulator's error is small by itself. Fewer sets are then sought and factored.
func (p *partPlanner) widenings(size Size) (ratios []float64) {
	for _, runsEach := range []float64{1.25, 0.6, 0.3, 0.15} {
		chunks := p.split(chunkSize(size.Set, runsEach))
		if p.relativeError(chunks, nil, size.Set) > p.smallAlone(len(chunks[0])) {
			break
		}
		ratios = append(ratios, runsEach)
	}
	return ratios
}

// A Local link must pass two tests. The emulator's variance must be small beside the
// noise, or its correlation would be mistaken for the discrepancy's, and what the link
// drops must be harmless to θ.
const (
	smallBesideDiscrepancy = 0.1 // the emulator's variance over the noise's
	mostUnearned           = 0.1 // of θ's precision, which is 5% of its standard deviation
)

// smallAlone returns the ratio of the emulator's variance to the noise that is small
// with no discrepancy to hide it, when it adds up over a chunk or over the
// observations around a few runs.
func (p *partPlanner) smallAlone(chunk int) float64 {
	return 0.2 / max(float64(chunk), 10*float64(p.Observed.N)/float64(p.Runs.N))
}

// relativeError estimates, from a sample of the groups of observations, the mean
// ratio of the emulator's variance to the noise. If set is nil, each group has its
// own set of count runs.
func (p *partPlanner) relativeError(groups [][]int32, set []int32, count int) float64 {
	selector := p.runSelector()
	ratios := make([]float64, min(len(groups), 12))
	parallel.For(p.workers, len(ratios), func(_, k int) {
		group, runs := groups[(2*k+1)*len(groups)/(2*len(ratios))], set
		if runs == nil {
			runs = selector.Choose(p.ctx, p.places(group, count, k), count)
		}
		var noise, remaining float64
		for _, site := range group {
			noise += p.Observed.Rough(p.point, int(site)) / float64(len(group))
		}
		for _, v := range selector.Variance(runs, p.places(group, 0, k+len(ratios)), placeCount(0)) {
			remaining += v / float64(placeCount(0))
		}
		ratios[k] = remaining / (noise + 1e-6*remaining)
	})
	var mean float64
	for _, ratio := range ratios {
		mean += ratio / float64(len(ratios))
	}
	return mean
}
