package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
	"vcal/vine"
)

// groups are the terms of a structure that a Planner built. Each is evaluated as the
// likelihood of a small model that has only the term's own rows and their neighbours.
type groups struct {
	whole *Likelihood
	run   Run
	list  []group
}

// group is the density of some sites given others. It includes the scatter of the
// replicates at its own sites.
type group struct {
	part  *part   // nil for observations under a basis, which involve all parts
	sites []int32 // of observations, or else of runs
	given int
	isRun bool
	runs  []int32 // on which observations condition under a Joint link
}

// aloneGroup is the number of independent observations in one term.
const aloneGroup = 32

func newGroups(l *Likelihood, run Run) *groups {
	gs := &groups{whole: l, run: Run{Ctx: run.Ctx, Workers: 1, Tally: run.Tally}}
	for _, p := range l.parts {
		if p.link == Local && p.observed() || p.pools != nil {
			panic("likelihood: a Local or Pooled link has no self-contained terms")
		}
		if p.ownsRuns {
			gs.list = append(gs.list, group{part: p, sites: p.sets[0], isRun: true})
		}
		for _, t := range p.runTerms {
			gs.list = append(gs.list, group{part: p, sites: t.Runs, given: t.Given, isRun: true})
		}
		for _, t := range p.terms {
			gs.list = append(gs.list, group{part: p, sites: t.Observations, given: t.Given - len(t.Runs), runs: t.Runs})
		}
		if p.alone {
			for sites := range slices.Chunk(spatial.Sequence(p.Observed.N), aloneGroup) {
				gs.list = append(gs.list, group{part: p, sites: sites})
			}
		}
	}
	for _, g := range l.coupled {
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
func (g *group) runsOf(p *part) []int32 {
	switch {
	case g.isRun:
		return g.sites
	case p.link == Shared:
		return p.sets[0]
	default:
		return g.runs
	}
}

// groupCursor holds the small model of one group.
type groupCursor struct {
	*groups
	*group
	small      *Likelihood
	neighbours []int32 // the given sites, as the small model numbers them
	reading    model.Reading
}

func (c *groupCursor) load(k int) {
	c.group = &c.list[k]
	m, parts, sites := c.whole.Model, c.whole.parts, c.whole.Model.Sites
	if c.part != nil {
		parts, sites = []*part{c.part}, c.part.Observed.Sites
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
	c.small = &Likelihood{Model: small}
	observations = renumber(observations, sites, small.Sites, observedRows)
	for _, p := range parts {
		built := &part{Part: small.Parts[p.index], model: small, index: p.index, means: newMeans(small, small.Parts[p.index]), link: p.link}
		c.connect(built, p.alone, observations, renumber(c.runsOf(p), m.RunSites(), small.RunSites(), runRows))
		c.small.parts = append(c.small.parts, built)
	}
}

// connect gives a part of the small model the group's one term.
func (c *groupCursor) connect(p *part, alone bool, observations, runs []int32) {
	if c.isRun {
		p.runTerms, c.neighbours = []Term{{Runs: runs, Given: c.given}}, runs[:c.given]
		return
	}
	c.neighbours = observations[:c.given]
	if p.link == Shared {
		p.sets, p.chunks, runs = [][]int32{runs}, []Chunk{{Observations: observations}}, nil
	}
	if c.part == nil {
		c.small.coupled = []vine.Group{{Rows: observations, Given: c.given}}
	} else if p.alone = alone; !alone {
		p.terms = []Term{{Runs: runs, Observations: observations, Given: len(runs) + c.given}}
	}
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
	m, p := c.small.Model, c.small.parts[0]
	for _, site := range c.neighbours {
		var rest float64
		switch {
		case c.isRun:
			nugget := point[p.Emulator.Nugget]
			_, _, rest = p.Runs.Reduce(int(site), nugget*nugget)
		case c.part != nil:
			_, _, rest = p.Observed.Reduce(int(site), m.Noise[p.index].Variance(point))
		default:
			m.Read(&c.reading, int(m.Sites.Members(int(site))[0]), point)
			rest = c.reading.Rest
		}
		value -= rest
	}
	return value, nil
}
