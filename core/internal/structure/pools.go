package structure

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// pools are a part's [likelihood.Pools], with what it takes to find their terms.
type pools struct {
	*likelihood.Pools
	levels [][]int32 // the rows that are left after each round of pooling
	top    grouper   // of the last of those
	known  map[int][]likelihood.Term
}

// terms returns the terms of the whole density.
func (p *pools) terms(neighbours, workers int) []likelihood.Term {
	if p.known[neighbours] != nil {
		return p.known[neighbours]
	}
	var terms []likelihood.Term
	last := p.levels[len(p.levels)-1]
	for _, g := range p.top.groups(neighbours, workers) {
		terms = append(terms, likelihood.Term{Observations: seq.Pick(last, g.Rows), Given: g.Given})
	}
	first := int32(p.Sites)
	for _, rows := range p.levels {
		terms = append(terms, p.contrasts(rows, first, (neighbours+1)/2, workers)...)
		first = slices.Max(rows) + 1
	}
	p.known[neighbours] = terms
	return terms
}

// contrasts returns the density of the members of a level's pools, given the level's rows.
// The pools that are new in the level are its rows from first on.
func (p *pools) contrasts(rows []int32, first int32, neighbours, workers int) []likelihood.Term {
	inputs, dim := p.top.sites.Dim, p.top.atlas.Dim()
	x := p.top.atlas.Map(seq.Gather(nil, p.Points, inputs, rows), inputs)
	most := max(neighbours, 3*maxPool/2) // members in a term
	membersAt := func(position int32) []int32 { return p.Members[int(rows[position])-p.Sites] }
	pooled := slices.DeleteFunc(seq.Rows(len(rows)), func(position int32) bool { return rows[position] < first })
	groups := spatial.Bisect(x, dim, pooled, func(group []int32) bool {
		count := 0
		for _, position := range group[:min(len(group), most)] {
			count += len(membersAt(position))
		}
		return count <= most
	})
	tree, terms := spatial.NewTree(x, len(rows), dim), make([]likelihood.Term, len(groups))
	parallel.For(workers, len(groups), func(_, i int) {
		own := groups[i]
		near := tree.Extend(slices.Clone(own), seq.Gather(nil, x, dim, own), len(own)+neighbours, spatial.Filter{})[len(own):]
		t := likelihood.Term{Observations: seq.Pick(rows, near), Given: len(near) + len(own), Averages: &likelihood.Averages{First: len(near)}}
		for _, position := range own {
			t.Observations = append(t.Observations, membersAt(position)[0])
		}
		for _, position := range own {
			t.Observations = append(t.Observations, membersAt(position)[1:]...)
			t.Averages.Ends = append(t.Averages.Ends, len(t.Observations))
		}
		t.Averages.Weights = seq.Pick(p.Weights, t.Observations[len(near):])
		terms[i] = t
	})
	return terms
}
