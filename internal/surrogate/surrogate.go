// Package surrogate emulates a function that has few arguments and many values.
//
// All values share one Gaussian process beside a linear trend. Each call has a slack, the relative variance
// with which it need only be matched, so one surrogate can be precise where that matters and rough elsewhere.
package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/kernel"
)

// Call is the values Y at the arguments X, which should be about one unit wide.
type Call struct {
	X, Y  []float64
	Slack float64 // at least 1
}

// Surrogate is safe for concurrent use.
type Surrogate struct {
	settings []setting // that were found for each shape, the best first
	kernel   kernel.Kernel
	calls    kernel.Cloud
	inverse  []float64    // 1/ℓ
	metric   []float64    // 1/ℓ²
	places   dense.Matrix // calls×arguments, times the metric
	weights  dense.Matrix // components×calls
	trend    dense.Matrix // components×(1 + arguments)
	origin   []float64
	basis    dense.Matrix // values×components
	left     dense.Matrix // calls×components: what the others miss of each
}

// mostLearnt bounds the calls from which the length scales are learnt.
const mostLearnt = 250

// Learn fits a surrogate, starting from the settings of an earlier one unless that is nil. It returns
// nil if the calls are too few, or lie on a plane.
func Learn(ctx context.Context, calls []Call, earlier *Surrogate) *Surrogate {
	if len(calls) == 0 || len(calls) < len(calls[0].X)+4 {
		return nil
	}
	s, dim := &Surrogate{}, len(calls[0].X)
	scores := s.reduce(calls)
	all := newFitting(calls, scores)
	some := all.tightest(max(mostLearnt, 3*dim))
	starts := firstSettings(dim)
	if earlier != nil {
		starts = earlier.settings
	}
	for _, start := range starts {
		s.settings = append(s.settings, some.maximize(ctx, start))
	}
	slices.SortStableFunc(s.settings, func(a, b setting) int { return int(math.Copysign(1, b.value-a.value)) })
	u := slices.Clone(s.settings[0].u)
	for tries := 0; math.IsInf(all.solve(s.settings[0].shape, u), -1); tries++ { // more calls may need a larger nugget
		if u[dim] = max(u[dim], math.Log(leastNugget)/2) + 1; tries == 10 {
			return nil
		}
	}
	s.adopt(all)
	return s
}

// reduce finds a basis for the calls' values by Gram and Schmidt's method, and returns each call's scores in it.
func (s *Surrogate) reduce(calls []Call) *dense.Matrix {
	const negligible = 1e-7 // of what the calls differ by, in units of their slack
	s.origin = slices.MinFunc(calls, func(a, b Call) int { return int(math.Copysign(1, a.Slack-b.Slack)) }).Y
	rests, sizes := make([][]float64, len(calls)), make([]float64, len(calls))
	for i, c := range calls {
		rests[i] = floats.SubTo(make([]float64, len(c.Y)), c.Y, s.origin)
	}
	var axes, scores [][]float64
	for first := 0.0; len(axes) < min(len(s.origin), 48+2*len(calls[0].X)); {
		for i, rest := range rests {
			sizes[i] = math.Sqrt(dense.Dot(rest, rest) / calls[i].Slack)
		}
		at := floats.MaxIdx(sizes)
		if first = max(first, sizes[at]); len(axes) > 0 && !(sizes[at] > negligible*first) {
			break
		}
		axis, own := floats.ScaleTo(make([]float64, len(s.origin)), 1/(floats.Norm(rests[at], 2)+1e-300), rests[at]), make([]float64, len(calls))
		for i, rest := range rests {
			own[i] = dense.Dot(rest, axis)
			dense.Axpy(-own[i], axis, rest)
		}
		axes, scores = append(axes, axis), append(scores, own)
	}
	s.basis = *transposed(axes)
	return transposed(scores)
}

func transposed(rows [][]float64) *dense.Matrix {
	m := dense.New(len(rows[0]), len(rows))
	for j, row := range rows {
		for i, v := range row {
			m.Set(i, j, v)
		}
	}
	return m
}

// adopt takes over a fitting that has just been solved.
func (s *Surrogate) adopt(f *fitting) {
	f.invert()
	s.kernel, s.calls, s.inverse = f.kernel, f.cloud, f.inverse
	s.metric, s.places = floats.MulTo(make([]float64, f.x.Cols), s.inverse, s.inverse), f.x
	for i := range s.places.Rows {
		floats.Mul(s.places.Row(i), s.metric)
	}
	dense.Transpose(&s.weights, &f.weights)
	dense.Transpose(&s.trend, f.coefficients())
	s.left.CopyFrom(&f.weights)
	for i := range s.left.Rows {
		floats.Scale(-0.5/f.block.W.At(i, i), s.left.Row(i))
	}
}

// Missed returns by how much a surrogate of all other calls would miss some values of call i.
func (s *Surrogate) Missed(i int, cells []int) []float64 { return s.expand(s.left.Row(i), cells, nil) }

func (s *Surrogate) expand(scores []float64, cells []int, origin []float64) []float64 {
	values := make([]float64, len(cells))
	for k, cell := range cells {
		if values[k] = dense.Dot(s.basis.Row(cell), scores); origin != nil {
			values[k] += origin[cell]
		}
	}
	return values
}

// Work is the memory of one evaluation. The zero value is ready for use.
type Work struct {
	cloud                   kernel.Cloud
	kept                    kernel.Kept
	k, pulls, slopes, basis dense.Matrix
	scores, regressors      []float64
}

func (s *Surrogate) correlate(w *Work, x []float64, keep *kernel.Kept) {
	s.kernel.GatherAll(&w.cloud, x, 1)
	s.kernel.Cross(&w.k, keep, &w.cloud, &s.calls)
}

// At returns some of the values at x.
func (s *Surrogate) At(w *Work, x []float64, cells []int) []float64 {
	s.correlate(w, x, nil)
	w.scores, w.regressors = w.scores[:0], append(append(w.regressors[:0], 1), x...)
	for c := range s.weights.Rows {
		w.scores = append(w.scores, dense.Dot(s.weights.Row(c), w.k.Row(0))+dense.Dot(s.trend.Row(c), w.regressors))
	}
	return s.expand(w.scores, cells, s.origin)
}

// Slopes returns their derivatives, a row for each. They are valid until w is used again.
func (s *Surrogate) Slopes(w *Work, x []float64, cells []int) *dense.Matrix {
	s.correlate(w, x, &w.kept)
	w.pulls.CopyFrom(&s.places)
	centre := floats.MulTo(slices.Clone(x), x, s.metric)
	for i, g := range w.kept.Slopes().Row(0) {
		row := w.pulls.Row(i)
		floats.Scale(g, floats.SubTo(row, row, centre))
	}
	linear := s.trend.View(0, 1, s.trend.Rows, len(x))
	w.slopes.CopyFrom(&linear)
	dense.MulAdd(&w.slopes, 1, &s.weights, &w.pulls)
	w.basis.Resize(len(cells), s.basis.Cols)
	for k, cell := range cells {
		copy(w.basis.Row(k), s.basis.Row(cell))
	}
	w.pulls.Resize(len(cells), len(x))
	w.pulls.Zero()
	dense.MulAdd(&w.pulls, 1, &w.basis, &w.slopes)
	return &w.pulls
}

// Nearest returns which of some points is nearest to x, and the squared distance, in length scales. It returns -1 if there are none.
func (s *Surrogate) Nearest(x []float64, points [][]float64) (at int, least float64) {
	at, least = -1, math.Inf(1)
	for i, point := range points {
		var sum float64
		for c, inverse := range s.inverse {
			d := (point[c] - x[c]) * inverse
			sum += d * d
		}
		if sum < least {
			at, least = i, sum
		}
	}
	return at, least
}
