package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// A shift costs a kernel for each run and target, and a mean at each observation. But it is linear in the emulator's mean
// and in the residuals, and over a posterior those move in few directions. So where the budget demands it, the shifts of a
// team are combinations of those of some nodes. The nodes are as many as it takes to match both at a gauge's places.

const (
	gaugePlaces    = 128 // targets, and observations
	gaugeRuns      = 400
	gaugeTolerance = 0.04 // in standard deviations of the prediction
)

// team is some members of one anchor, as one system sees them.
type team struct {
	members, nodes []*member
	weights        *dense.Matrix // members×nodes; nil if they are the same
}

// gauge is a system at a central point, given data from all over.
type gauge struct {
	conditional
	places []int32   // targets
	units  []float64 // per part: the error that is tolerated
}

// probe sets the gauges, if they are needed.
func (j *job) probe() error {
	for _, s := range j.systems {
		if !s.random || !j.costs.interpolate {
			continue
		}
		a, g := j.anchors[0], &gauge{places: s.spread(seq.Rows(j.targets.n), gaugePlaces)}
		err := j.callForErrors(a)
		if err == nil {
			g.units, err = s.tolerated(a)
		}
		if err == nil {
			err = g.set(s, s.overview(load{gaugePlaces, gaugeRuns}), a.point, a.atObserved)
		}
		if err != nil {
			return err
		}
		s.gauge = g
	}
	return nil
}

// tolerated returns, per part, a small share of its standard deviation where that is low.
func (s *system) tolerated(a *anchor) ([]float64, error) {
	const fewPoints = 12
	c, w, r := new(conditional), new(workspace), s.regions[len(s.regions)/2]
	if err := c.set(s, r.patch, a.point, a.atObserved); err != nil {
		return nil, err
	}
	some := []*member{a.member}
	if s.runs.N > 0 { // An emulator may be so good that θ is all that counts.
		some = nil
		for _, point := range seq.Evenly(s.points, fewPoints) {
			some = append(some, &member{point: point})
		}
		c.setMeans(w, &team{members: some, nodes: some}, c.weighResiduals(some), r.guides)
	} else {
		w.reset(s.channels(), 1, len(r.guides))
	}
	c.project(w, r.guides)
	blocks, channels, units := c.blocks(w), s.channels(), make([]float64, len(s.parts))
	for i := range units {
		variances, means := make([]float64, len(r.guides)), make([]float64, len(some))
		for t := range variances {
			for k := range means {
				means[k] = w.functions[i].At(k, t)
			}
			variances[t] = stat.PopVariance(means, nil)
			for k := range channels { // A part that is not random itself may still move a field.
				if k == i || k >= len(s.parts) {
					variances[t] += blocks[(t*channels+k)*channels+k] / float64(channels-len(s.parts)+1)
				}
			}
		}
		slices.Sort(variances)
		units[i] = gaugeTolerance * math.Sqrt(max(variances[len(variances)/4], 1e-200))
	}
	return units, nil
}

// read returns what a member's shift depends on, in units whose sum of squares is tolerated up to 1.
func (g *gauge) read(w *workspace, m *member) (values []float64) {
	point := g.borrowing(m.point)
	for i, part := range g.parts {
		own := g.expect(w, i, point, m.atObserved)
		if g.emulates(part) {
			own = append(own, make([]float64, len(g.places))...)
			g.addEmulated(own[len(own)-len(g.places):], w, i, g.places, point)
		}
		floats.Scale(1/(g.units[i]*math.Sqrt(float64(len(own)))), own)
		values = append(values, own...)
	}
	return values
}

// newTeam chooses the nodes of some members, given what a gauge reads of each. The first is one, and the others
// are taken in turn as the one that those before match worst. It overwrites the readings.
func newTeam(members []*member, readings [][]float64) *team {
	whole, left := &team{members: members, nodes: members}, make([]float64, len(members))
	for k := len(members) - 1; k >= 0; k-- {
		floats.Sub(readings[k], readings[0])
	}
	// Nodes that would match any readings say nothing of other places.
	most := min(3*len(members)/4, len(readings[0])/2)
	shares, pivots := dense.New(most, len(members)), []int(nil) // of each direction in each member
	for {
		for k, reading := range readings {
			left[k] = dense.Dot(reading, reading)
		}
		worst := floats.MaxIdx(left)
		if floats.HasNaN(left) || left[worst] > 1 && len(pivots) == most {
			return whole
		}
		if left[worst] <= 1 {
			break
		}
		direction, row := floats.ScaleTo(make([]float64, len(readings[worst])), 1/math.Sqrt(left[worst]), readings[worst]), shares.Row(len(pivots))
		for k, reading := range readings {
			row[k] = dense.Dot(direction, reading)
			dense.Axpy(-row[k], direction, reading)
		}
		pivots = append(pivots, worst)
	}
	t := &team{members: members, nodes: append(members[:1:1], seq.Pick(members, pivots)...), weights: dense.New(len(members), 1+len(pivots))}
	triangle := dense.New(len(pivots), len(pivots))
	for i := range pivots {
		copy(triangle.Row(i), seq.Pick(shares.Row(i), pivots))
	}
	for k := range members {
		row := t.weights.Row(k)
		for i := range pivots {
			row[1+i] = shares.At(i, k)
		}
		dense.SolveVec(triangle, row[1:])
		row[0] = 1 - floats.Sum(row[1:])
	}
	return t
}

// appendTeam joins a team to the last one if that saves a pass over the targets. Each member keeps its own nodes.
func appendTeam(teams []*team, t *team) []*team {
	if len(teams) == 0 {
		return append(teams, t)
	}
	last := teams[len(teams)-1]
	if last.weights == nil || t.weights == nil || len(last.members)+len(t.members) > 2*slab {
		return append(teams, t)
	}
	weights := dense.New(len(last.members)+len(t.members), len(last.nodes)+len(t.nodes))
	for k := range last.members {
		copy(weights.Row(k), last.weights.Row(k))
	}
	for k := range t.members {
		copy(weights.Row(len(last.members) + k)[len(last.nodes):], t.weights.Row(k))
	}
	*last = team{slices.Concat(last.members, t.members), slices.Concat(last.nodes, t.nodes), weights}
	return teams
}

// teams cuts an anchor's members into teams, for each system, and calls a live simulator at the observations for their nodes.
// Those that are counted have nodes of their own, so that their means do not depend on the draws.
func (j *job) teams(a *anchor) (teams [][]*team, err error) {
	const fewMembers = 4
	teams = make([][]*team, len(j.systems))
	for _, members := range slices.Concat(slices.Collect(slices.Chunk(a.counting, slab)), slices.Collect(slices.Chunk(a.others, slab))) {
		readings, w := make([][][]float64, len(j.systems)), j.workspaces.Get().(*workspace)
		for k := 0; j.costs.interpolate && len(members) > fewMembers && k < len(members); k++ {
			m := *members[k] // The simulator's values are kept only for nodes.
			if err := j.callAtObservations(&m); err != nil {
				return nil, err
			}
			for i, s := range j.systems {
				if s.gauge != nil {
					readings[i] = append(readings[i], s.gauge.read(w, &m))
				}
			}
		}
		j.workspaces.Put(w)
		for i, s := range j.systems {
			t := &team{members: members, nodes: members}
			if readings[i] != nil {
				t = newTeam(members, readings[i])
			}
			for k := 0; s.random && k < len(t.nodes); k++ {
				if err := j.callAtObservations(t.nodes[k]); err != nil {
					return nil, err
				}
			}
			teams[i] = appendTeam(teams[i], t)
		}
	}
	return teams, nil
}
