package predict

import (
	"math"
	"slices"

	"vcal/core/internal/structure"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// region is a compact set of targets that share one patch of the data.
type region struct {
	patch
	targets []int32
	guides  []int32 // a few of them, at which an anchor's variances are compared with those that it borrows
	nearest []uint8 // the nearest of those to each target, if any anchor does borrow
}

// demands are the ways to size a region, from best to cheapest: its targets'
// nearest sites, that many of each, may fill that share of a patch.
var demands = [...]struct {
	nearest int
	share   float64
}{{16, 0.6}, {4, 0.45}, {1, 0.3}}

// divide sets the regions. Their cost allows for that many anchors.
func (s *system) divide(points int) {
	if s.regions = []*region{{targets: seq.Rows(s.targets.n)}}; !s.random {
		return
	}
	s.measure()
	s.poolIfNeeded()
	growths := 6
	for c, input := range s.Uncertain {
		if input != nil { // A patch has to serve all its values, so it may grow further.
			s.setChart(s.chart.Ignoring(c))
			growths = 12
		}
	}
	all := load{s.observed.n, s.runs.N}
	size, groups := s.smallestPatch(), [][]int32{seq.Rows(s.targets.n)}
	if s.affordsAll() {
		size = all
	}
	observed, runs := s.search(s.observed.points, all.observations, size.observations), s.search(s.runs.Points, all.runs, size.runs)
	if size != all {
		budget := s.Effort.Budget / float64(len(s.systems))
		groups = s.group(observed, runs, int(budget/s.regionWork(size, points)))
		for range growths {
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
		groups = [][]int32{seq.Rows(s.targets.n)}
	}
	selectors := s.selectors(size.runs)
	s.regions = make([]*region, len(groups))
	parallel.For(s.Workers, len(groups), func(_, g int) {
		s.regions[g] = &region{targets: groups[g]}
		if s.ctx.Err() == nil {
			s.regions[g].patch = s.choose(groups[g], size, observed, selectors)
		}
	})
}

// spread returns count of some targets, far from one another.
func (s *system) spread(targets []int32, count int) []int32 {
	return seq.Pick(targets, spatial.Spread(seq.Gather(nil, s.scaled, s.dim, targets), len(targets), s.dim, count))
}

// measure sets the distances between targets, in the shortest length scale of each column.
func (s *system) measure() {
	var chart kernel.Chart
	for _, part := range s.parts {
		if chart = chart.Join(part.Emulator.Chart(s.center)); s.corrects(part) || s.observed.n > 0 {
			chart = chart.Join(part.Discrepancy.Chart(s.center))
		}
	}
	s.setChart(chart.Over(len(s.model.Center)))
}

func (s *system) setChart(chart kernel.Chart) {
	s.chart, s.dim = chart, chart.Dim()
	s.scaled = chart.Map(s.targets.appendPlaces(nil, seq.Rows(s.targets.n), s.center), len(s.model.Center))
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
	chart := s.chart.Over(len(points) / n)
	tree := spatial.NewTree(chart.Map(points, len(points)/n), n, chart.Dim())
	return &search{tree: tree, dim: chart.Dim(), capacity: capacity, nearest: make([][]int32, s.targets.n)}
}

func (s *system) place(target int32) []float64 {
	return s.scaled[int(target)*s.dim:][:s.dim]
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
				x.nearest[t] = x.tree.Nearest(s.place(int32(t))[:x.dim], demands[first].nearest)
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
			for _, half := range spatial.Split(s.scaled, s.dim, targets, (len(targets)+1)/2) {
				halve(half)
			}
		}
		groups = nil
		if halve(seq.Rows(s.targets.n)); len(groups) <= affordable {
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
