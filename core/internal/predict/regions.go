package predict

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// region is a compact set of targets that share one patch of the data.
type region struct {
	patch
	targets []int32
}

// demands are the ways to size a region, from best to cheapest: its targets'
// nearest sites, that many of each, may fill that share of a patch.
var demands = [...]struct {
	nearest int
	share   float64
}{{16, 0.6}, {4, 0.45}, {1, 0.3}}

// maxQueries is the most targets that guide the choice of a patch.
const maxQueries = 128

// divide sets the regions. Their runs serve the points in cover, and their cost
// allows for that many points.
func (s *system) divide(cover [][]float64, points int) {
	s.measure()
	if !s.affordsAll(points) {
		s.pool(cover, min(s.observed.n/fewPools, maxPool))
	}
	all := load{s.observed.n, s.runs.N}
	size, groups := s.smallestPatch(), [][]int32{spatial.Sequence(s.targets.n)}
	if s.affordsAll(points) {
		size = all
	}
	observed, runs := s.search(s.observed.points, all.observations, size.observations), s.search(s.runs.Points, all.runs, size.runs)
	if size != all {
		budget := s.Effort.Budget / float64(len(s.systems))
		groups = s.group(observed, runs, int(budget/s.regionWork(size, points)))
		for range 6 {
			larger := load{min(size.observations*5/4, all.observations), min(size.runs*5/4, all.runs)}
			if s.regionWork(larger, points)*float64(len(groups)) <= budget {
				size = larger
			}
		}
	}
	if s.model.Field != nil {
		size.observations = all.observations
	}
	if size == all || s.model.Field != nil {
		groups = [][]int32{spatial.Sequence(s.targets.n)}
	}
	selectors := make([]*structure.Selector, len(s.parts))
	parallel.For(s.Workers, len(s.parts), func(_, i int) {
		if s.parts[i].Emulator != nil && size.runs < all.runs && s.ctx.Err() == nil {
			selectors[i] = structure.NewSelector(s.model, s.parts[i], s.center)
		}
	})
	s.regions = make([]*region, len(groups))
	parallel.For(s.Workers, len(groups), func(_, g int) {
		s.regions[g] = &region{targets: groups[g]}
		if s.ctx.Err() == nil {
			s.choose(s.regions[g], size, observed, selectors, cover)
		}
	})
}

// measure sets the distances between targets, in the shortest length scale of each column.
func (s *system) measure() {
	s.scales = make([]float64, len(s.model.Center))
	for _, part := range s.parts {
		for _, process := range []*model.Process{part.Emulator, part.Discrepancy} {
			if process == nil || process == part.Discrepancy && !s.corrects(part) && s.observed.n == 0 {
				continue
			}
			for c, slot := range process.LS {
				s.scales[c] = max(s.scales[c], 1/s.center[slot])
			}
		}
	}
	s.scaled = s.scale(s.targets.appendPlaces(nil, spatial.Sequence(s.targets.n), s.center), len(s.scales))
}

// scale multiplies, in place, each column of the row-major places by its scale.
func (s *system) scale(places []float64, dim int) []float64 {
	for i := range places {
		places[i] *= s.scales[i%dim]
	}
	return places
}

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

// regionWork is the cost of choosing a patch and factoring it at some points.
func (s *system) regionWork(l load, points int) float64 {
	total := float64(points) * s.work(l, 0).factor
	if l.runs < s.runs.N {
		total += float64(len(s.parts)) * scalar * math.Pow(float64(min(l.runs, structure.MaxGreedy)), 3)
	}
	return total
}

// search finds the sites of one table that are near to targets.
type search struct {
	tree     *spatial.Tree
	dim      int
	capacity int
	nearest  [][]int32 // per target
}

// search returns nil if a patch of that capacity holds all the n points.
func (s *system) search(points []float64, n, capacity int) *search {
	if capacity >= n {
		return nil
	}
	dim := len(points) / n
	tree := spatial.NewTree(s.scale(slices.Clone(points), dim), n, dim)
	return &search{tree: tree, dim: dim, capacity: capacity, nearest: make([][]int32, s.targets.n)}
}

func (s *system) place(target int32) []float64 {
	return s.scaled[int(target)*len(s.scales):][:len(s.scales)]
}

// group halves the targets until each group's nearest sites fit a patch. It takes
// the best demand that gives no more groups than are affordable.
func (s *system) group(observed, runs *search, affordable int) (groups [][]int32) {
	searches := slices.DeleteFunc([]*search{observed, runs}, func(x *search) bool { return x == nil })
	first := 0
	if s.targets.n > 20_000 {
		first = len(demands) - 1 // the searches alone would cost too much
	}
	for _, x := range searches {
		parallel.For(s.Workers, s.targets.n, func(_, t int) {
			if s.ctx.Err() == nil {
				x.nearest[t] = x.tree.Nearest(nil, s.place(int32(t))[:x.dim], demands[first].nearest)
			}
		})
	}
	for _, demand := range demands[first:] {
		var halve func(targets []int32)
		halve = func(targets []int32) {
			overflows := func(x *search) bool { return x.overflows(targets, demand.nearest, demand.share) }
			if len(targets) == 1 || s.ctx.Err() != nil || !slices.ContainsFunc(searches, overflows) {
				groups = append(groups, targets)
				return
			}
			for _, half := range spatial.Split(s.scaled, len(s.scales), targets, (len(targets)+1)/2) {
				halve(half)
			}
		}
		groups = nil
		if halve(spatial.Sequence(s.targets.n)); len(groups) <= affordable {
			break
		}
	}
	return groups
}

// overflows reports whether the targets' nearest sites fill more than a share of a patch.
func (x *search) overflows(targets []int32, nearest int, share float64) bool {
	seen := map[int32]bool{}
	for _, t := range targets {
		for _, site := range x.nearest[t][:min(nearest, len(x.nearest[t]))] {
			seen[site] = true
		}
		if float64(len(seen)) > share*float64(x.capacity) {
			return true
		}
	}
	return false
}

// choose fills a region's patch. An observation says little about the targets
// unless the simulator is known where it was made, so the runs serve both.
func (s *system) choose(r *region, size load, observed *search, selectors []*structure.Selector, cover [][]float64) {
	r.observations, r.runs = spatial.Sequence(size.observations), make([][]int32, len(s.parts))
	var guides []int32
	if size != (load{s.observed.n, s.runs.N}) {
		dim := len(s.scales)
		guides = spatial.Pick(r.targets, spatial.Spread(spatial.Gather(nil, s.scaled, dim, r.targets), len(r.targets), dim, maxQueries))
	}
	if size.observations < s.observed.n {
		var queries []float64
		for _, t := range guides {
			queries = append(queries, s.place(t)[:observed.dim]...)
		}
		if observed.dim > 0 {
			r.observations = observed.tree.NearestToAny(nil, queries, size.observations)
		}
	}
	for i, part := range s.parts {
		if selectors[i] != nil {
			r.runs[i] = selectors[i].Choose(s.ctx, s.served(guides, r.observations, cover), size.runs)
		} else if part.Emulator != nil {
			r.runs[i] = spatial.Sequence(size.runs)
		}
	}
}

// served returns the places that a patch's runs must serve. Choosing runs costs in
// proportion, so there are fewer places where the regions are many and small.
func (s *system) served(targets, observations []int32, cover [][]float64) (places []float64) {
	m, dim, each := s.model, s.observed.dim, min(max(2000/len(s.regions), 16), 48)
	for i := range max(min(len(targets), 2*each-min(len(observations), each)), len(cover)) {
		places = s.targets.appendPlaces(places, targets[i%len(targets):][:1], cover[i%len(cover)])
	}
	observations = spatial.Evenly(observations, each)
	for i := 0; len(observations) > 0 && i < max(len(observations), len(cover)); i++ {
		places = append(places, s.observed.points[int(observations[i%len(observations)])*dim:][:dim]...)
		for k, theta := range cover[i%len(cover)][:m.NumParameters()] {
			places = append(places, m.Place(dim+k, theta))
		}
	}
	return places
}
