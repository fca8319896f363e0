package likelihood

import (
	"slices"

	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// pools let close observations stand together as their mean.
//
// Among dense, noisy observations the nearest few say little about the process, so
// each term would count afresh what all of them share, and θ would seem too certain.
// A mean has far less noise. The density is therefore factored as
//
//	p(y) = p(means) · Π p(y of a few pools | their own means, and those nearby),
//
// in which a mean is one more row, at its members' centre. Means can be pooled in turn.
type pools struct {
	sites    int
	points   []float64 // of the sites, and then of the pools
	members  [][]int32 // of row sites+i: earlier rows, the heaviest first
	weights  []float64 // of each row in its pool
	jacobian float64   // the log of that of putting each mean in place of its first member
	levels   [][]int32 // the rows that are left after each round of pooling
	top      grouper   // of the last of those
	known    map[int][]term
}

// average sets the pools' residuals and noise from their members', and returns what
// that change of variables adds to the log density.
func (p *pools) average(s *side) float64 {
	if p == nil {
		return 0
	}
	for i, members := range p.members {
		var residual, noise float64
		for _, row := range members {
			w := p.weights[row]
			residual, noise = residual+w*s.residual[row], noise+w*w*s.noise[row]
		}
		s.residual[p.sites+i], s.noise[p.sites+i] = residual, noise
	}
	return p.jacobian
}

// averageAdjoint moves the pools' derivatives to their members.
func (p *pools) averageAdjoint(s *side) {
	if p == nil {
		return
	}
	for i, members := range slices.Backward(p.members) {
		pool := p.sites + i
		for _, row := range members {
			w := p.weights[row]
			s.dResidual[row] += w * s.dResidual[pool]
			s.dNoise[row] += w * w * s.dNoise[pool]
		}
		s.dResidual[pool], s.dNoise[pool] = 0, 0
	}
}

// terms returns the terms of the whole density.
func (p *pools) terms(neighbours, workers int) []term {
	if p.known[neighbours] != nil {
		return p.known[neighbours]
	}
	var terms []term
	last := p.levels[len(p.levels)-1]
	for _, g := range p.top.groups(neighbours, workers) {
		terms = append(terms, term{observations: spatial.Pick(last, g.Rows), given: g.Given})
	}
	first := int32(p.sites)
	for _, rows := range p.levels {
		terms = append(terms, p.contrasts(rows, first, (neighbours+1)/2, workers)...)
		first = slices.Max(rows) + 1
	}
	p.known[neighbours] = terms
	return terms
}

// contrasts returns the density of the members of a level's pools, given the level's rows.
// The pools that are new in the level are its rows from first on.
func (p *pools) contrasts(rows []int32, first int32, neighbours, workers int) []term {
	dim := len(p.top.factors)
	x := scaled(spatial.Gather(nil, p.points, dim, rows), p.top.factors)
	most := max(neighbours, 3*maxPool/2) // members in a term
	membersAt := func(position int32) []int32 { return p.members[int(rows[position])-p.sites] }
	pooled := slices.DeleteFunc(spatial.Sequence(len(rows)), func(position int32) bool { return rows[position] < first })
	groups := spatial.Bisect(x, dim, pooled, func(group []int32) bool {
		count := 0
		for _, position := range group[:min(len(group), most)] {
			count += len(membersAt(position))
		}
		return count <= most
	})
	tree, terms := spatial.NewTree(x, len(rows), dim), make([]term, len(groups))
	parallel.For(workers, len(groups), func(_, i int) {
		own := groups[i]
		near := tree.Extend(slices.Clone(own), spatial.Gather(nil, x, dim, own), len(own)+neighbours, spatial.Filter{})[len(own):]
		t := term{observations: spatial.Pick(rows, near), given: len(near) + len(own), averages: &averages{first: len(near)}}
		for _, position := range own {
			t.observations = append(t.observations, membersAt(position)[0])
		}
		for _, position := range own {
			t.observations = append(t.observations, membersAt(position)[1:]...)
			t.averages.ends = append(t.averages.ends, len(t.observations))
		}
		t.averages.weights = spatial.Pick(p.weights, t.observations[len(near):])
		terms[i] = t
	})
	return terms
}
