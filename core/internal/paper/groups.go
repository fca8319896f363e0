package paper

import (
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/seq"
	"vcal/vine"
)

// groups are the terms of a nearest-neighbour structure. Each is evaluated as the
// likelihood of a small model that has only the term's own rows and their neighbours.
type groups struct {
	model *model.Model
	parts []*groupedPart
	run   likelihood.Run
	list  []group
}

type groupedPart struct {
	*part
	likelihood.PartStructure
}

// group is the density of some sites given others. It includes the scatter of the
// replicates at its own sites.
type group struct {
	part  *groupedPart // nil for observations under a basis, which involve all parts
	sites []int32      // of observations, or else of runs
	given int
	isRun bool
	runs  []int32 // on which observations condition under a Joint link
}

// aloneGroup is the number of independent observations in one term.
const aloneGroup = 32

func newGroups(l *likelihood.Likelihood, run likelihood.Run) *groups {
	gs, s := &groups{model: l.Model, run: likelihood.Run{Ctx: run.Ctx, Workers: 1, Tally: run.Tally}}, l.Structure()
	for i, built := range s.Parts {
		p := &groupedPart{newPart(l.Model, i), built}
		gs.parts = append(gs.parts, p)
		if p.Link == likelihood.Local && len(p.Chunks) > 0 || p.Pools != nil {
			panic("paper: a Local or Pooled link has no self-contained terms")
		}
		if p.Emulator != nil && p.Link == "" {
			panic("paper: the terms of a file-order vine are its edges")
		}
		if p.OwnsRuns {
			gs.list = append(gs.list, group{part: p, sites: p.Sets[0], isRun: true})
		}
		for _, t := range p.RunTerms {
			gs.list = append(gs.list, group{part: p, sites: t.Runs, given: t.Given, isRun: true})
		}
		for _, t := range p.Terms {
			gs.list = append(gs.list, group{part: p, sites: t.Observations, given: t.Given - len(t.Runs), runs: t.Runs})
		}
		if p.Alone {
			for sites := range slices.Chunk(seq.Rows(p.Observed.N), aloneGroup) {
				gs.list = append(gs.list, group{part: p, sites: sites})
			}
		}
	}
	for _, g := range s.Coupled {
		gs.list = append(gs.list, group{sites: g.Rows, given: g.Given})
	}
	return gs
}

func (gs *groups) count() int        { return len(gs.list) }
func (gs *groups) newCursor() cursor { return &groupCursor{groups: gs} }

func (gs *groups) uses(k int, s model.Scalar) bool {
	switch g := &gs.list[k]; {
	case g.part == nil:
		return true
	case g.isRun:
		return g.part.uses(s, 0, len(g.sites))
	default:
		return g.part.uses(s, len(g.sites), len(g.runsOf(g.part)))
	}
}

// runsOf returns the runs of a part that the group involves.
func (g *group) runsOf(p *groupedPart) []int32 {
	switch {
	case g.isRun:
		return g.sites
	case p.Link == likelihood.Shared:
		return p.Sets[0]
	default:
		return g.runs
	}
}

// groupCursor holds the small model of one group.
type groupCursor struct {
	*groups
	*group
	small      *likelihood.Likelihood
	neighbours []int32 // the given sites, as the small model numbers them
	reading    model.Reading
}

func (c *groupCursor) load(k int) {
	c.group = &c.list[k]
	m, parts, sites := c.model, c.parts, c.model.Sites
	if c.part != nil {
		parts, sites = []*groupedPart{c.part}, c.part.Observed.Sites
	}
	var observations, runs []int32
	for _, p := range parts {
		runs = append(runs, c.runsOf(p)...)
	}
	if !c.isRun {
		observations = c.sites
	}
	observedRows, runRows := rawRows(sites, observations), rawRows(m.RunSites(), runs)
	small := m.WithRows(observedRows, runRows)
	observations = renumber(observations, sites, small.Sites, observedRows)
	s := likelihood.Structure{Parts: make([]likelihood.PartStructure, len(m.Parts))}
	for i := range s.Parts {
		s.Parts[i].Omitted = true
	}
	for _, p := range parts {
		s.Parts[p.index] = c.connect(p, observations, renumber(c.runsOf(p), m.RunSites(), small.RunSites(), runRows))
	}
	if c.part == nil {
		s.Coupled = []vine.Group{{Rows: observations, Given: c.given}}
	}
	c.small = likelihood.New(small, s)
}

// connect returns the structure of a part of the small model, with the group's one term.
func (c *groupCursor) connect(p *groupedPart, observations, runs []int32) likelihood.PartStructure {
	s := likelihood.PartStructure{Link: p.Link}
	if c.isRun {
		s.RunTerms, c.neighbours = []likelihood.Term{{Runs: runs, Given: c.given}}, runs[:c.given]
		return s
	}
	c.neighbours = observations[:c.given]
	if p.Link == likelihood.Shared {
		s.Sets, s.Chunks, runs = [][]int32{runs}, []likelihood.Chunk{{Observations: observations}}, nil
	}
	if s.Alone = p.Alone; c.part != nil && !s.Alone {
		s.Terms = []likelihood.Term{{Runs: runs, Observations: observations, Given: len(runs) + c.given}}
	}
	return s
}

// rawRows returns the raw rows at some sites, in increasing order and never nil.
func rawRows(all *model.Sites, sites []int32) []int {
	rows := []int{}
	for _, site := range sites {
		for _, row := range all.Members(int(site)) {
			rows = append(rows, int(row))
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

// renumber returns the numbers that some sites have in a model of the given raw rows.
func renumber(sites []int32, from, to *model.Sites, rows []int) []int32 {
	if len(sites) == 0 {
		return nil
	}
	index, numbers := to.Index(), make([]int32, len(sites))
	for i, site := range sites {
		row, _ := slices.BinarySearch(rows, int(from.Members(int(site))[0]))
		numbers[i] = index[row]
	}
	return numbers
}

// eval takes the neighbours' scatter back out, since that belongs to their own groups.
func (c *groupCursor) eval(point []float64) (float64, error) {
	value, err := c.small.Eval(c.run, point, nil)
	if math.IsInf(value, -1) {
		return value, err
	}
	m := c.small.Model
	for _, site := range c.neighbours {
		var rest float64
		switch {
		case c.isRun:
			_, _, rest = m.Parts[c.part.index].Runs.At(point, int(site))
		case c.part != nil:
			_, _, rest = m.Parts[c.part.index].Observed.At(point, int(site))
		default:
			m.Read(&c.reading, int(site), point)
			rest = c.reading.Rest
		}
		value -= rest
	}
	return value, nil
}
