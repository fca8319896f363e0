package approximate

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/surrogate"
)

// Call is a function's values at all of a model's Called sites, for the parameters of a point.
type Call struct {
	Point, Values []float64
}

// Failed reports whether the function gave anything but numbers.
func (c Call) Failed() bool { return slices.ContainsFunc(c.Values, math.IsNaN) }

// Outputs stands in for a function, whose outputs are far smoother than its likelihood. It is a likelihood.Source, also for
// models that have only some of the observations.
type Outputs struct {
	*layout
	axes      []axis
	next      []axis // that the next lesson will use
	surrogate *surrogate.Surrogate
	units     []float64   // per output
	places    [][]float64 // of the calls that it has learnt from
	failures  [][]float64 // of those around which it fails too
}

// layout is what all Outputs of one model share.
type layout struct {
	outputs int
	axisOf  []int         // per slot, or None
	sites   map[int]int32 // by row of the user's table
	cells   sync.Map      // by *model.Sites
	spare   sync.Pool
}

// axis is a parameter as a surrogate sees it: about one unit wide, and in its logarithm if its prior spans decades.
type axis struct {
	slot          int
	log           bool
	centre, width float64
	floor         float64 // that is added before the logarithm
}

func newAxis(s model.Scalar) axis {
	low, middle, high := s.Prior.Quantile(0.05), s.Prior.Quantile(0.5), s.Prior.Quantile(0.95)
	if lower, _ := s.Prior.Support(); lower >= 0 && low > 0 && high > 4.5*middle {
		return axis{s.Slot, true, math.Log(middle), math.Log(high/low) / 3, 0}
	}
	return axis{s.Slot, false, middle, (high - low) / 3, 0}
}

// at returns the place of a value, and its slope.
func (a axis) at(x float64) (place, slope float64) {
	if a.log {
		return (math.Log(x+a.floor) - a.centre) / a.width, 1 / ((x + a.floor) * a.width)
	}
	return (x - a.centre) / a.width, 1 / a.width
}

// NewOutputs returns the stand-in for a model's function, which has still to be taught.
func NewOutputs(m *model.Model) *Outputs {
	l := &layout{outputs: len(m.Parts), sites: map[int]int32{}, axisOf: slices.Repeat([]int{model.None}, len(m.Values))}
	l.spare.New = func() any { return new(surrogate.Work) }
	var axes []axis
	for _, s := range m.Scalars {
		if s.Role == model.Parameter {
			l.axisOf[s.Slot], axes = len(axes), append(axes, newAxis(s))
		}
	}
	for row, site := range m.Called.Index() {
		l.sites[m.Observed.Source[row]] = site
	}
	return &Outputs{layout: l, axes: axes, next: axes}
}

// InLogarithm returns the stand-in whose next lesson takes a parameter's logarithm, if that cannot be negative.
func (o Outputs) InLogarithm(s model.Scalar) *Outputs {
	if lower, _ := s.Prior.Support(); lower >= 0 && !o.next[o.axisOf[s.Slot]].log {
		high := s.Prior.Quantile(0.95)
		floor := max(1e-4*high-lower, 0)
		o.next = slices.Clone(o.next)
		o.next[o.axisOf[s.Slot]] = axis{s.Slot, true, math.Log(s.Prior.Quantile(0.5) + floor), math.Log((high+floor)/(s.Prior.Quantile(0.05)+floor)) / 3, floor}
	}
	return &o
}

func (o *Outputs) place(point []float64) []float64 {
	x := make([]float64, len(o.axes))
	for c, a := range o.axes {
		x[c], _ = a.at(point[a.slot])
	}
	return x
}

// cellsOf returns where a model's values are among those of a Call.
func (l *layout) cellsOf(m *model.Model) []int {
	if known, ok := l.cells.Load(m.Called); ok {
		return known.([]int)
	}
	var cells []int
	for site := range m.Called.N {
		for j := range l.outputs {
			cells = append(cells, int(l.sites[m.Observed.Source[m.Called.Members(site)[0]]])*l.outputs+j)
		}
	}
	l.cells.Store(m.Called, cells)
	return cells
}

// Of returns the values of a call that a model has.
func (o *Outputs) Of(m *model.Model, c Call) []float64 { return sample.Pick(c.Values, o.cellsOf(m)) }

// Taught returns a stand-in that has learnt from calls which did not fail, each with its slack, or nil if it cannot.
func (o *Outputs) Taught(ctx context.Context, calls []Call, slack []float64) *Outputs {
	next := &Outputs{layout: o.layout, axes: o.next, next: o.next, units: make([]float64, o.outputs)}
	weights := slices.Repeat([]float64{1}, len(calls))
	floats.Div(weights, slack)
	for cell := range calls[0].Values {
		column := make([]float64, len(calls))
		for i, c := range calls {
			column[i] = c.Values[cell]
		}
		next.units[cell%o.outputs] += stat.PopVariance(column, weights)
	}
	for j, variance := range next.units {
		next.units[j] = math.Sqrt(variance) + 1e-100
	}
	lessons := make([]surrogate.Call, len(calls))
	for i, c := range calls {
		lessons[i] = surrogate.Call{X: next.place(c.Point), Y: slices.Clone(c.Values), Slack: slack[i]}
		for cell := range c.Values {
			lessons[i].Y[cell] /= next.units[cell%o.outputs]
		}
		next.places = append(next.places, lessons[i].X)
	}
	if next.surrogate = surrogate.Learn(ctx, lessons, o.surrogate); next.surrogate == nil {
		return nil
	}
	return next
}

// Failing returns the stand-in that also fails wherever the nearest call is at one of some points.
func (o Outputs) Failing(points [][]float64) *Outputs {
	for _, point := range points {
		o.failures = append(slices.Clip(o.failures), o.place(point))
	}
	return &o
}

func (o *Outputs) inUnits(values []float64) []float64 {
	for i := range values {
		values[i] *= o.units[i%o.outputs]
	}
	return values
}

// Values returns the outputs at a model's Called sites.
func (o *Outputs) Values(m *model.Model, point []float64) []float64 {
	x, cells := o.place(point), o.cellsOf(m)
	if at, failure := o.surrogate.Nearest(x, o.failures); at >= 0 {
		if _, success := o.surrogate.Nearest(x, o.places); failure < success {
			return slices.Repeat([]float64{math.NaN()}, len(cells))
		}
	}
	w := o.spare.Get().(*surrogate.Work)
	defer o.spare.Put(w)
	return o.inUnits(o.surrogate.At(w, x, cells))
}

// Jacobian returns their derivatives, each for its site's θ.
func (o *Outputs) Jacobian(m *model.Model, point []float64) []float64 {
	w, cells, count := o.spare.Get().(*surrogate.Work), o.cellsOf(m), m.NumParameters()
	defer o.spare.Put(w)
	jacobian, slopes, stretch := make([]float64, len(cells)*count), o.surrogate.Slopes(w, o.place(point), cells), make([]float64, len(o.axisOf))
	for _, a := range o.axes {
		_, stretch[a.slot] = a.at(point[a.slot])
	}
	for i := range cells {
		from, to, unit := slopes.Row(i), jacobian[i*count:], o.units[i%o.outputs]
		for parameter, slot := range m.Thetas[m.Called.Level(i/o.outputs)] {
			if c := o.axisOf[slot]; c != model.None {
				to[parameter] = unit * stretch[slot] * from[c]
			}
		}
	}
	return jacobian
}

// Missed returns by how much the other calls would miss a model's values in call i.
func (o *Outputs) Missed(m *model.Model, i int) []float64 {
	return o.inUnits(o.surrogate.Missed(i, o.cellsOf(m)))
}

// Farthest returns count of some points, each in turn the one that is farthest from all calls and from those before it.
func (o *Outputs) Farthest(points [][]float64, count int) (picked [][]float64) {
	places, gaps := make([][]float64, len(points)), make([]float64, len(points))
	for i, point := range points {
		places[i] = o.place(point)
		_, gaps[i] = o.surrogate.Nearest(places[i], slices.Concat(o.places, o.failures))
	}
	for len(picked) < count && len(points) > 0 && floats.Max(gaps) > 0 {
		at := floats.MaxIdx(gaps)
		picked = append(picked, points[at])
		for i, x := range places {
			_, gap := o.surrogate.Nearest(x, places[at:at+1])
			gaps[i] = min(gaps[i], gap)
		}
	}
	return picked
}
