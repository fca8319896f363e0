package predict

import (
	"slices"

	"vcal/core/internal/structure"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// patch is the data that a region is conditioned on.
type patch struct {
	observations []int32   // pools
	runs         [][]int32 // sites, per part
}

// maxQueries is the most targets that guide the choice of a patch.
const maxQueries = 128

// smallestPatch is well above what the likelihood needed, since a patch is shared by many rows.
func (s *system) smallestPatch() load {
	observations := min(max(2*min(s.size.Observations, 500), 160), 640)
	if each := s.readingsEach(); each > 1 {
		observations = max(2*observations/each, 24)
	}
	runs := min(max(3*min(s.size.Set, 1000)/2, 240), 900)
	if runs < s.runs.N {
		// More observations would spread the runs thinly over a wide region, and lean on
		// the emulator's kernel being right in all of it. Only so many runs are chosen with care.
		observations = min(observations, 2*min(runs, structure.MaxGreedy)/3)
	}
	return load{min(observations, s.observed.n), min(runs, s.runs.N)}
}

// selectors returns what chooses that many runs for each part, or nil where there is no choice.
func (s *system) selectors(runs int) []*structure.Selector {
	selectors := make([]*structure.Selector, len(s.parts))
	parallel.For(s.Workers, len(s.parts), func(_, i int) {
		if s.parts[i].Emulator != nil && runs < s.runs.N && s.ctx.Err() == nil {
			selectors[i] = structure.NewSelector(s.model, s.parts[i], s.center[:len(s.model.Values)])
		}
	})
	return selectors
}

// overview returns one patch for all the targets, with observations from all over.
func (s *system) overview(size load) patch {
	size = load{min(size.observations, s.observed.n), min(size.runs, s.runs.N)}
	return s.choose(seq.Rows(s.targets.n), size, nil, s.selectors(size.runs))
}

// choose returns a patch for some targets. An observation says little about them
// unless the simulator is known where it was made, so the runs serve both.
func (s *system) choose(targets []int32, size load, observed *search, selectors []*structure.Selector) patch {
	p := patch{nil, make([][]int32, len(s.parts))}
	if size != (load{s.observed.n, s.runs.N}) {
		targets = s.spread(targets, maxQueries)
	}
	if observed != nil && observed.dim > 0 && size.observations < s.observed.n {
		var queries []float64
		for _, t := range targets {
			queries = append(queries, s.place(t)[:observed.dim]...)
		}
		p.observations = observed.tree.Extend(slices.Clone(s.landmarks(size)), queries, size.observations+len(s.landmarks(size)), spatial.Filter{})
	} else {
		p.observations = seq.Scattered(seq.Rows(s.observed.n), size.observations)
	}
	for i, part := range s.parts {
		if selectors[i] != nil {
			p.runs[i] = selectors[i].Choose(s.ctx, s.served(targets, p.observations), size.runs)
		} else if part.Emulator != nil {
			p.runs[i] = seq.Rows(size.runs)
		}
	}
	return p
}

// landmarks returns observations from all over, which every patch has beside its own. Telling an emulator's
// error from the discrepancy takes the long range, and regions must agree on that.
func (s *system) landmarks(size load) []int32 {
	if s.runs.N == 0 || s.Kind.hasSimulator() && s.Kind.hasDiscrepancy() {
		return nil
	}
	return seq.Scattered(seq.Rows(s.observed.n), size.observations/2)
}

// served returns the places that a patch's runs must serve. Choosing runs costs in
// proportion, so there are fewer places where the regions are many and small.
func (s *system) served(targets, observations []int32) (places []float64) {
	m, cover, dim, each := s.model, s.cover, s.observed.dim, min(max(2000/len(s.regions), 16), 48)
	for i := range max(min(len(targets), 2*each-min(len(observations), each)), len(cover)) {
		places = s.targets.appendPlaces(places, targets[i%len(targets):][:1], cover[i%len(cover)])
	}
	observations = seq.Evenly(observations, each)
	for i := 0; len(observations) > 0 && i < max(len(observations), len(cover)); i++ {
		places = append(places, s.observed.points[int(observations[i%len(observations)])*dim:][:dim]...)
		for k, theta := range m.Theta(cover[i%len(cover)], s.observed.rows.Level(int(observations[i%len(observations)]))) {
			places = append(places, m.Place(dim+k, theta))
		}
	}
	return places
}
