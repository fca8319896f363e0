package structure

import (
	"vcal/core/internal/likelihood"
	"vcal/internal/parallel"
)

// Links chooses each part's link by measuring the emulator's error under each. With
// quick it never chooses Joint, whose sets are slow to find.
func (p *Planner) Links(size Size, quick bool) []Link {
	links := make([]Link, len(p.parts))
	for i, part := range p.parts {
		if part.Emulator != nil {
			links[i] = part.chooseLink(i, size, quick)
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

func (p *partPlanner) chooseLink(index int, size Size, quick bool) Link {
	n := p.Observed.N
	if p.model.Basis != nil || sharedSize(size) >= p.Runs.N || n <= chunkSize(size.Set, 5) {
		return Link{Kind: likelihood.Shared}
	}
	noise := p.model.Noise[index].Variance(p.point)
	var local Link
	var localError float64
	for _, runsEach := range []float64{usualRunsEach, 5, 10} {
		chunks := p.split(chunkSize(size.Set, runsEach))
		previous := localError
		if localError = p.relativeError(chunks, nil, size.Set, noise); previous > 0 && localError > 0.7*previous {
			break // smaller chunks cost more and no longer help
		}
		local = Link{Kind: likelihood.Local, RunsEach: runsEach}
		if localError <= p.negligible(len(chunks[0]), false) && runsEach == usualRunsEach {
			return p.widened(local, size, noise)
		}
		if localError <= p.negligible(len(chunks[0]), p.Discrepancy != nil) {
			return local
		}
	}
	var groups [][]int32
	for _, g := range p.observedGroups(size.Observations, true) {
		groups = append(groups, g.Rows)
	}
	switch sharedError := p.relativeError(groups, p.sharedSet(size), size.Set, noise); {
	case len(groups) == 1 || sharedError <= 1.5*p.relativeError(groups, nil, size.Set, noise):
		return Link{Kind: likelihood.Shared}
	case quick:
		return local
	default:
		return Link{Kind: likelihood.Joint}
	}
}

// widened gives each set more observations, for as long as the emulator's error is
// negligible by itself. Fewer sets are then sought and factored.
func (p *partPlanner) widened(link Link, size Size, noise float64) Link {
	for _, runsEach := range []float64{1.25, 0.6, 0.3, 0.15} {
		chunks := p.split(chunkSize(size.Set, runsEach))
		if p.relativeError(chunks, nil, size.Set, noise) > p.negligible(len(chunks[0]), false) {
			break
		}
		link.RunsEach = runsEach
	}
	return link
}

// negligible returns the ratio of the emulator's variance to the noise below which
// the correlation of its errors may be ignored. A discrepancy absorbs errors that
// are smooth. Otherwise they add up over all observations that share them.
func (p *partPlanner) negligible(chunk int, absorbed bool) float64 {
	if absorbed {
		return 0.1
	}
	return 0.2 / max(float64(chunk), 10*float64(p.Observed.N)/float64(p.Runs.N))
}

// relativeError estimates, from a sample of the groups of observations, the mean
// ratio of the emulator's variance to the noise. If set is nil, each group has its
// own set of count runs.
func (p *partPlanner) relativeError(groups [][]int32, set []int32, count int, variance float64) float64 {
	selector := p.runSelector()
	ratios := make([]float64, min(len(groups), 12))
	parallel.For(p.workers, len(ratios), func(_, k int) {
		group, runs := groups[(2*k+1)*len(groups)/(2*len(ratios))], set
		if runs == nil {
			runs = selector.Choose(p.ctx, p.places(group, count, k), count)
		}
		var noise, remaining float64
		for _, site := range group {
			_, v, _ := p.Observed.Reduce(int(site), variance)
			noise += v / float64(len(group))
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
