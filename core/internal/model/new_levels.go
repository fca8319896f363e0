package model

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/sample"
	"vcal/internal/table"
	"vcal/internal/wording"
)

// NewLevels finds the levels of new rows. A label that the observations lack gets a further slot, after the model's own.
type NewLevels struct {
	model  *Model
	thetas [][]int
	levels map[string]int   // by θ's slots
	slots  []map[string]int // per parameter, by label
	labels []newLabel
}

type newLabel struct {
	group *Group
	label string
}

// NewLevels returns those of no rows yet.
func (m *Model) NewLevels() *NewLevels {
	n := &NewLevels{model: m, thetas: slices.Clip(m.Thetas), levels: map[string]int{}, slots: make([]map[string]int, len(m.Groups))}
	for level, theta := range m.Thetas {
		n.levels[fmt.Sprint(theta)] = level
	}
	for k, g := range m.Groups {
		n.slots[k] = map[string]int{}
		for i := 0; g != nil && i < len(g.Labels); i++ {
			n.slots[k][g.Labels[i]] = g.Slots[i]
		}
	}
	return n
}

// Read returns the level of each row of a table, or nil if none is needed. A parameter that is a column of the table needs no label.
func (n *NewLevels) Read(from *table.Table) (levels []float64, err error) {
	m, words := n.model, make([][]string, len(n.model.Groups))
	for k, g := range m.Groups {
		if g == nil || from.Has(g.Name) {
			continue
		}
		if words[k], err = from.Words(g.Column); err != nil {
			return nil, fmt.Errorf("%w. It says which value of %q each row has", err, g.Name)
		}
		levels = make([]float64, from.Rows)
	}
	var theta, last []int
	for row := range levels {
		theta = append(theta[:0], m.Thetas[0]...)
		for k, g := range m.Groups {
			if words[k] == nil {
				continue
			}
			if theta[k], err = n.slotOf(k, words[k][row]); err != nil {
				return nil, fmt.Errorf("%s: column %q, row %d (counting from 0) %w", from.Name, g.Column, from.Origin(row), err)
			}
		}
		if slices.Equal(theta, last) {
			levels[row] = levels[row-1]
		} else {
			last = slices.Clone(theta)
			levels[row] = float64(n.levelOf(last))
		}
	}
	return levels, nil
}

func (n *NewLevels) slotOf(k int, label string) (int, error) {
	g := n.model.Groups[k]
	switch slot, known := n.slots[k][label]; {
	case known:
		return slot, nil
	case label == "":
		return 0, fault.Input("has no label; supply one")
	case !g.Pooled():
		return 0, fault.Input("is %s, a level that the observations lack, and %q has no population to draw a new level from; %s. "+
			"To predict new levels, give its ByGroup mu and sigma", wording.Quote(label), g.Name, wording.Hint(label, "levels", g.Labels))
	case slices.ContainsFunc(g.Labels, func(known string) bool { return respelt(known, label) }):
		return 0, errRespelt(label, g.Labels)
	case len(n.labels) == limits.GroupValues:
		return 0, fault.Input("is one new level more than the %d that can be predicted together; predict fewer at a time", limits.GroupValues)
	}
	n.slots[k][label], n.labels = len(n.model.Values)+len(n.labels), append(n.labels, newLabel{group: g, label: label})
	return n.slots[k][label], nil
}

func (n *NewLevels) levelOf(theta []int) int {
	key := fmt.Sprint(theta)
	if _, known := n.levels[key]; !known {
		n.levels[key], n.thetas = len(n.thetas), append(n.thetas, theta)
	}
	return n.levels[key]
}

// Extend returns the model with all the levels that were read, and some of its points with values for the new labels. Those are drawn
// from each point's population, stratified over the points, and depend on nothing but the label.
func (n *NewLevels) Extend(points [][]float64) (*Model, [][]float64) {
	m, own := *n.model, len(n.model.Values)
	m.Thetas, m.Values = n.thetas, slices.Clip(m.Values)
	if n.labels == nil {
		return &m, points
	}
	points = slices.Clone(points)
	for i, point := range points {
		points[i] = slices.Concat(point, make([]float64, len(n.labels)))
	}
	streams := make([]*rand.Rand, len(n.labels))
	for k, l := range n.labels {
		hash := fnv.New64a()
		_, _ = fmt.Fprintf(hash, "%q %q", l.group.Name, l.label) // A hash takes all that it is given.
		m.Values, streams[k] = append(m.Values, m.Values[l.group.Slots[0]]), rand.New(rand.NewPCG(hash.Sum64(), 15))
		for i, stratum := range streams[k].Perm(len(points)) {
			points[i][own+k] = l.value(points[i], distuv.UnitNormal.Quantile((float64(stratum)+0.5)/float64(len(points))))
		}
	}
	for k := 0; m.Constrained() && k < len(n.labels); k++ {
		if labels, thetas := n.linked(k); slices.Min(labels) == k {
			for _, point := range points {
				n.redraw(point, labels, thetas, streams)
			}
		}
	}
	return &m, points
}

func (l newLabel) value(point []float64, z float64) float64 {
	value, _ := l.group.Value(point[l.group.Mu] + point[l.group.Sigma]*z)
	return value
}

// linked returns the new labels that share a level with one, or with those in turn, and all their levels.
func (n *NewLevels) linked(first int) (labels []int, thetas [][]int) {
	own, rest := len(n.model.Values), slices.Clone(n.thetas[len(n.model.Thetas):])
	labels = []int{first}
	for next := 0; next < len(labels); next++ {
		rest = slices.DeleteFunc(rest, func(theta []int) bool {
			if !slices.Contains(theta, own+labels[next]) {
				return false
			}
			for _, slot := range theta {
				if slot >= own && !slices.Contains(labels, slot-own) {
					labels = append(labels, slot-own)
				}
			}
			thetas = append(thetas, theta)
			return true
		})
	}
	return labels, thetas
}

// redraw draws some labels' values again until they meet the constraints at their levels, as those that were observed do.
func (n *NewLevels) redraw(point []float64, labels []int, thetas [][]int, streams []*rand.Rand) {
	fails := func(w wall) bool { return !w.holds(point, thetas) }
	for tries := 0; tries < rarestMet && slices.ContainsFunc(n.model.joint.walls, fails); tries++ {
		for _, k := range labels {
			point[len(n.model.Values)+k] = n.labels[k].value(point, streams[k].NormFloat64())
		}
	}
}

// BeyondRuns warns of each parameter whose new levels, in some extended points, are often outside the runs.
func (n *NewLevels) BeyondRuns(points [][]float64) (warnings []string) {
	const most = 0.05
	m := n.model
	for of, g := range m.Groups {
		k := slices.IndexFunc(n.labels, func(l newLabel) bool { return l.group == g })
		if k < 0 || m.Runs.N == 0 {
			continue
		}
		lower, upper := m.RunRange(len(m.Spec.Inputs) + of)
		outside := floats.Count(func(x float64) bool { return x < lower || x > upper }, sample.Column(points, len(m.Values)+k))
		if share := float64(outside) / float64(len(points)); share > most {
			warnings = append(warnings, fmt.Sprintf("prediction: %.2g%% of a new level's values of %q are outside the runs, which cover it from %.6g to %.6g. "+
				"The emulator has to extrapolate there; add runs that cover them.", 100*share, g.Name, lower, upper))
		}
	}
	return warnings
}
