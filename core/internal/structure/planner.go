// Package structure chooses what each row conditions on: its neighbours, the sets of
// runs, how those reach the observations, and the pools. Package likelihood evaluates
// the result.
package structure

import (
	"context"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/vine"
)

// Planner builds nearest-neighbour structures of any size for one choice of
// distances, and reuses what they have in common. It is not safe for concurrent use.
type Planner struct {
	ctx     context.Context
	model   *model.Model
	workers int
	point   []float64
	cover   [][]float64
	parts   []*partPlanner
}

type partPlanner struct {
	*Planner
	*model.Part
	selector *Selector
	runs     *grouper
	observed map[bool]*grouper   // by whether the emulator's covariance is in the terms
	pooled   map[poolsKey]*pools // nil where pooling gains nothing
	local    map[[2]int]localSets
	shared   map[int][]int32
}

// NewPlanner measures distance in the length scales of point, and chooses runs
// that serve the values of θ in cover, or the point's own if there are none.
func NewPlanner(ctx context.Context, m *model.Model, point []float64, cover [][]float64, workers int) *Planner {
	if len(cover) == 0 {
		cover = [][]float64{point[:m.ParameterSlots]}
	}
	p := &Planner{ctx: ctx, model: m, workers: workers, point: point, cover: cover}
	for _, part := range m.Parts {
		p.parts = append(p.parts, &partPlanner{
			Planner: p, Part: part, observed: map[bool]*grouper{},
			pooled: map[poolsKey]*pools{}, local: map[[2]int]localSets{}, shared: map[int][]int32{},
		})
	}
	return p
}

// Layout returns the recipe for Build(size, links).
func (p *Planner) Layout(size Size, links []Link) Layout {
	return Layout{Size: size, Links: links, Point: p.point, Cover: p.cover}
}

// Exact returns the exact likelihood.
func Exact(ctx context.Context, m *model.Model, workers int) (*likelihood.Likelihood, error) {
	p := NewPlanner(ctx, m, m.Values, nil, workers)
	return p.Build(ExactSize, p.Links(ExactSize, false))
}

// Build returns the likelihood with the given sizes and links. It fails if that
// could not be evaluated in the memory there is, or if the context ends.
func (p *Planner) Build(size Size, links []Link) (*likelihood.Likelihood, error) {
	if err := p.CheckMemory(size, links); err != nil {
		return nil, err
	}
	var s likelihood.Structure
	for i, planner := range p.parts {
		s.Parts = append(s.Parts, planner.build(size, links[i]))
	}
	if p.model.Basis != nil && p.model.Sites.N > 0 && size.Observations > 0 {
		s.Coupled = p.parts[0].observedGroups(siteNeighbours(p.model, size), true)
	}
	return likelihood.New(p.model, s), p.ctx.Err()
}

// siteNeighbours returns the neighbours of a group of sites under a basis, where
// each site has about a row per part.
func siteNeighbours(m *model.Model, size Size) int {
	if m.Field != nil {
		return All
	}
	return max(size.Observations/min(len(m.Parts), 4), 1)
}

func (p *partPlanner) build(size Size, link Link) (built likelihood.PartStructure) {
	observed := size.Observations > 0 && p.Observed.N > 0
	if p.model.Latent(p.Part) {
		size.Observations = All
	}
	if !p.allows(link.Kind) {
		link.Kind = likelihood.Shared
	}
	if p.Emulator != nil {
		if built.Link = link.Kind; size.Set >= p.Runs.N || link.Kind == "" {
			built.Link = likelihood.Shared
		}
		built.OwnsRuns = observed && built.Link == likelihood.Shared && size.Runs >= max(p.Runs.N-1, 1) && sharedSize(size) >= p.Runs.N
		if size.Runs > 0 && !built.OwnsRuns {
			for _, g := range p.runGroups(size.Runs) {
				built.RunTerms = append(built.RunTerms, likelihood.Term{Runs: g.Rows, Given: g.Given})
			}
		}
	}
	if !observed {
		return built
	}
	var pooled *pools
	rows, withEmulator := p.Observed.N, built.Link.EmulatorInTerms(p.Part)
	if link.Pooled && built.Link != likelihood.Joint && !whole(p.Observed.N, size.Observations) {
		pooled = p.pools(withEmulator, size.Observations)
	}
	if pooled != nil {
		built.Pools, rows = pooled.Pools, rows+len(pooled.Members)
	}
	switch built.Link {
	case likelihood.Local:
		local := p.localChunks(size.Set, link.RunsEach)
		parallel.For(p.workers, len(local.sets), func(_, i int) { p.localSet(local, i) })
		built.Sets, built.Chunks = local.sets, local.chunks
	case likelihood.Shared:
		built.Sets = [][]int32{p.sharedSet(size)}
		for some := range slices.Chunk(seq.Rows(rows), 256) {
			built.Chunks = append(built.Chunks, likelihood.Chunk{Observations: some})
		}
	}
	if built.Alone = built.Link.Independent(p.model, p.Part); built.Alone || p.model.Basis != nil {
		return built
	}
	if pooled != nil {
		built.Terms = pooled.terms(size.Observations, p.workers)
		return built
	}
	groups := p.observedGroups(size.Observations, withEmulator)
	if p.Observed.Order != nil {
		groups = withSeries(groups, p.Observed)
	}
	for _, g := range groups {
		built.Terms = append(built.Terms, likelihood.Term{Observations: g.Rows, Given: g.Given})
	}
	if built.Link == likelihood.Joint {
		selector := p.runSelector()
		parallel.For(p.workers, len(built.Terms), func(_, i int) {
			t := &built.Terms[i]
			t.Runs = selector.Choose(p.ctx, p.places(t.Observations, size.Set, i), size.Set)
			t.Given += len(t.Runs)
		})
	}
	return built
}

// allows reports whether the part's errors go with a kind of link. Those that are not Gaussian need the emulator's
// whole covariance, and those that follow the simulator need its mean, which a Joint link never works out.
func (p *partPlanner) allows(kind likelihood.LinkKind) bool {
	needsMean := p.Observed.Apart && p.Observed.Own.Proportional()
	return kind == likelihood.Shared || !p.model.Latent(p.Part) && (kind != likelihood.Joint || !needsMean)
}

func (p *partPlanner) runGroups(neighbours int) []vine.Group {
	if p.runs == nil {
		p.runs = &grouper{sites: p.Runs.Sites, atlas: newAtlas(p.point, p.Runs.Dim, p.Emulator)}
	}
	return p.runs.groups(neighbours, p.workers)
}

// inputAtlas measures each input in the shortest length scale among the processes
// that are in the terms. Without a discrepancy, its width counts as one.
func (p *partPlanner) inputAtlas(withEmulator bool) atlas {
	processes := []*model.Process{p.Discrepancy}
	if withEmulator {
		processes = append(processes, p.Emulator)
	}
	a := newAtlas(p.point, p.Observed.Dim, processes...)
	for c := 0; p.Discrepancy == nil && c < p.Observed.Dim; c++ {
		if withEmulator && p.Emulator != nil && p.Emulator.Straight()[c] == model.None {
			continue // A width means nothing on a circle, or among labels.
		}
		a.Chart = a.Join(kernel.Chart{{Axis: kernel.Axis{Column: c, Inverse: 1 / p.model.Width[c]}}})
	}
	return a
}

func (p *partPlanner) observedGroups(neighbours int, withEmulator bool) []vine.Group {
	if p.observed[withEmulator] == nil {
		p.observed[withEmulator] = &grouper{sites: p.Observed.Sites, atlas: p.inputAtlas(withEmulator)}
	}
	return p.observed[withEmulator].groups(neighbours, p.workers)
}
