package approximate

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/internal/surrogate"
)

// Call is a function's values at all of a model's Called sites, for the parameters of a point.
type Call struct {
	Point, Values []float64
}

// Failed reports whether the function gave anything but numbers.
func (c Call) Failed() bool { return slices.ContainsFunc(c.Values, math.IsNaN) }

// Outputs stands in for a function, whose outputs are far smoother than its likelihood. It is a likelihood.Source, also for
// models that have only some of the observations. Each level has a surrogate of its own, over its own θ.
type Outputs struct {
	*layout
	axes   []axis
	next   []axis // that the next lesson will use
	levels []learnt
}

// learnt is what is known of the function at one level.
type learnt struct {
	surrogate *surrogate.Surrogate // nil if the level has no sites
	units     []float64            // per output
	places    [][]float64          // of the calls that it has learnt from
	failures  [][]float64          // of those around which it fails too
}

// layout is what all Outputs of one model share.
type layout struct {
	outputs int
	thetas  [][]int
	own     [][]int       // per level: where its values are among those of a Call
	sites   map[int]int32 // by row of the user's table: its site's place among those of its level
	shares  sync.Map      // by *model.Sites
	spare   sync.Pool
}

// share is the values that a model has of one level.
type share struct {
	cells []int // among the level's
	at    []int // among the model's
}

// NewOutputs returns the stand-in for a model's function, which has still to be taught.
func NewOutputs(m *model.Model) *Outputs {
	l := &layout{outputs: len(m.Parts), thetas: m.Thetas, own: make([][]int, len(m.Thetas)), sites: map[int]int32{}}
	l.spare.New = func() any { return new(surrogate.Work) }
	var axes []axis
	for _, s := range m.FreeParameters() {
		axes = append(axes, newAxis(s))
	}
	for site := range m.Called.N {
		own := &l.own[m.Called.Level(site)]
		for _, row := range m.Called.Members(site) {
			l.sites[m.Observed.Source[row]] = int32(len(*own) / l.outputs)
		}
		for j := range l.outputs {
			*own = append(*own, site*l.outputs+j)
		}
	}
	return &Outputs{layout: l, axes: axes, next: axes, levels: make([]learnt, len(m.Thetas))}
}

// InLogarithm returns the stand-in whose next lesson takes a parameter's logarithm, if that cannot be negative.
func (o Outputs) InLogarithm(s model.Scalar) *Outputs {
	c := slices.IndexFunc(o.next, func(a axis) bool { return a.parameter == s.Of })
	o.next = slices.Clone(o.next)
	o.next[c] = o.next[c].inLogarithm(s)
	return &o
}

func (o *Outputs) place(level int, point []float64) []float64 {
	x := make([]float64, len(o.axes))
	for c, a := range o.axes {
		x[c], _ = a.at(point[o.thetas[level][a.parameter]])
	}
	return x
}

// sharesOf returns a model's share of each level.
func (l *layout) sharesOf(m *model.Model) []share {
	if known, ok := l.shares.Load(m.Called); ok {
		return known.([]share)
	}
	shares := make([]share, len(l.own))
	for site := range m.Called.N {
		s, first := &shares[m.Called.Level(site)], int(l.sites[m.Observed.Source[m.Called.Members(site)[0]]])*l.outputs
		for j := range l.outputs {
			s.cells, s.at = append(s.cells, first+j), append(s.at, site*l.outputs+j)
		}
	}
	l.shares.Store(m.Called, shares)
	return shares
}

// gather puts together a model's values, given those of each level's cells.
func (l *layout) gather(m *model.Model, of func(level int, cells []int) []float64) []float64 {
	values := make([]float64, m.Called.N*l.outputs)
	for level, s := range l.sharesOf(m) {
		if s.cells != nil {
			for i, value := range of(level, s.cells) {
				values[s.at[i]] = value
			}
		}
	}
	return values
}

// Of returns the values of a call that a model has.
func (o *Outputs) Of(m *model.Model, c Call) []float64 {
	return o.gather(m, func(level int, cells []int) []float64 { return seq.Pick(c.Values, seq.Pick(o.own[level], cells)) })
}

// Taught returns a stand-in that has learnt from calls which did not fail, each with its slack, or nil if it cannot.
func (o *Outputs) Taught(ctx context.Context, calls []Call, slack []float64, workers int) *Outputs {
	next, failed := &Outputs{layout: o.layout, axes: o.next, next: o.next, levels: make([]learnt, len(o.levels))}, make([]bool, len(o.levels))
	parallel.For(workers, len(o.levels), func(_, level int) {
		if o.own[level] != nil {
			next.levels[level] = next.learn(ctx, level, calls, slack, o.levels[level].surrogate)
			failed[level] = next.levels[level].surrogate == nil
		}
	})
	if slices.Contains(failed, true) {
		return nil
	}
	return next
}

func (o *Outputs) learn(ctx context.Context, level int, calls []Call, slack []float64, before *surrogate.Surrogate) learnt {
	l, weights := learnt{units: make([]float64, o.outputs)}, slices.Repeat([]float64{1}, len(calls))
	floats.Div(weights, slack)
	for cell, at := range o.own[level] {
		column := make([]float64, len(calls))
		for i, c := range calls {
			column[i] = c.Values[at]
		}
		l.units[cell%o.outputs] += stat.PopVariance(column, weights)
	}
	for j, variance := range l.units {
		l.units[j] = math.Sqrt(variance) + 1e-100
	}
	lessons := make([]surrogate.Call, len(calls))
	for i, c := range calls {
		lessons[i] = surrogate.Call{X: o.place(level, c.Point), Y: seq.Pick(c.Values, o.own[level]), Slack: slack[i]}
		for cell := range lessons[i].Y {
			lessons[i].Y[cell] /= l.units[cell%o.outputs]
		}
		l.places = append(l.places, lessons[i].X)
	}
	l.surrogate = surrogate.Learn(ctx, lessons, before)
	return l
}

// Failing returns the stand-in that also fails at a level wherever the nearest call is one of these, and failed there.
func (o Outputs) Failing(calls []Call) *Outputs {
	o.levels = slices.Clone(o.levels)
	for _, c := range calls {
		for level, own := range o.own {
			if l := &o.levels[level]; floats.HasNaN(seq.Pick(c.Values, own)) {
				l.failures = append(slices.Clip(l.failures), o.place(level, c.Point))
			}
		}
	}
	return &o
}

func (l learnt) inUnits(values []float64) []float64 {
	for i := range values {
		values[i] *= l.units[i%len(l.units)]
	}
	return values
}

// Values returns the outputs at a model's Called sites.
func (o *Outputs) Values(m *model.Model, point []float64) []float64 {
	w := o.spare.Get().(*surrogate.Work)
	defer o.spare.Put(w)
	return o.gather(m, func(level int, cells []int) []float64 {
		l, x := o.levels[level], o.place(level, point)
		if at, failure := l.surrogate.Nearest(x, l.failures); at >= 0 {
			if _, success := l.surrogate.Nearest(x, l.places); failure < success {
				return slices.Repeat([]float64{math.NaN()}, len(cells))
			}
		}
		return l.inUnits(l.surrogate.At(w, x, cells))
	})
}

// Jacobian returns their derivatives, each for its site's θ.
func (o *Outputs) Jacobian(m *model.Model, point []float64) []float64 {
	w, count := o.spare.Get().(*surrogate.Work), m.NumParameters()
	defer o.spare.Put(w)
	jacobian := make([]float64, m.Called.N*o.outputs*count)
	for level, s := range o.sharesOf(m) {
		if s.cells == nil {
			continue
		}
		l := o.levels[level]
		slopes := l.surrogate.Slopes(w, o.place(level, point), s.cells)
		for c, a := range o.axes {
			_, stretch := a.at(point[o.thetas[level][a.parameter]])
			for i, at := range s.at {
				jacobian[at*count+a.parameter] = l.units[i%o.outputs] * stretch * slopes.At(i, c)
			}
		}
	}
	return jacobian
}

// Missed returns by how much the other calls would miss a model's values in call i.
func (o *Outputs) Missed(m *model.Model, i int) []float64 {
	return o.gather(m, func(level int, cells []int) []float64 {
		return o.levels[level].inUnits(o.levels[level].surrogate.Missed(i, cells))
	})
}

// Farthest returns count of some points, each in turn the one that is farthest from all calls and from those before it.
// The levels' squared distances add up.
func (o *Outputs) Farthest(points [][]float64, count int) (picked [][]float64) {
	levels := slices.DeleteFunc(seq.Indices(len(o.levels)), func(level int) bool { return o.own[level] == nil })
	places, gaps, totals := make([][][]float64, len(points)), make([][]float64, len(points)), make([]float64, len(points))
	for i, point := range points {
		for _, level := range levels {
			l, x := o.levels[level], o.place(level, point)
			_, gap := l.surrogate.Nearest(x, slices.Concat(l.places, l.failures))
			places[i], gaps[i], totals[i] = append(places[i], x), append(gaps[i], gap), totals[i]+gap
		}
	}
	for len(picked) < count && len(points) > 0 && floats.Max(totals) > 0 {
		at := floats.MaxIdx(totals)
		picked = append(picked, points[at])
		for i := range points {
			for k, level := range levels {
				_, gap := o.levels[level].surrogate.Nearest(places[i][k], places[at][k:k+1])
				gaps[i][k] = min(gaps[i][k], gap)
			}
			totals[i] = floats.Sum(gaps[i])
		}
	}
	return picked
}
