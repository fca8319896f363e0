package likelihood

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/formula"
	"vcal/internal/seq"
)

// direct is a simulator, or a mean function, that is worked out at a part's observations, each at its own θ.
type direct interface {
	// prepare comes first in each evaluation.
	prepare()
	// subtract takes its values at the sites from lo up to hi from their residuals. Other stretches may be under way.
	subtract(residual []float64, lo, hi int)
	// slopes returns each site's derivative for a parameter, or nil if there is none. It is valid until the next call.
	slopes(parameter int) []float64
}

func newDirects(s *state) (directs []direct) {
	for k, f := range s.Formulas {
		directs = append(directs, &formulaRows{state: s, formula: f, bound: s.bound[k], scale: s.Scales[k]})
	}
	if s.liveRows != nil {
		directs = append(directs, &liveRows{state: s})
	}
	if len(s.Slopes) > 0 {
		directs = append(directs, &trendRows{state: s})
	}
	return directs
}

// eachSlope calls visit with the derivatives of each direct, for each parameter that it follows.
func (s *state) eachSlope(visit func(parameter int, slopes []float64)) {
	for _, d := range s.directs {
		for c := range s.model.NumParameters() {
			if !slices.ContainsFunc(s.model.Thetas, func(slots []int) bool { return s.free[slots[c]] }) {
				continue
			}
			if slopes := d.slopes(c); slopes != nil {
				visit(c, slopes)
			}
		}
	}
}

// directsAdjoint adds the derivatives for θ that follow from those for the residuals.
func (s *state) directsAdjoint(grad, dResidual []float64) {
	s.eachSlope(func(c int, slopes []float64) {
		if s.Observed.Levels == nil {
			grad[c] -= dense.Dot(dResidual, slopes)
		}
		for i, level := range s.Observed.Levels {
			if slot := s.model.Thetas[level][c]; s.free[slot] {
				grad[slot] -= dResidual[i] * slopes[i]
			}
		}
	})
}

// formulaRows is a formula.
type formulaRows struct {
	*state
	formula *formula.Formula
	bound   *formula.Bound
	scale   model.Scale

	values          []float64
	theta, jacobian [][]float64 // per parameter; θ has one value, or one for each site
}

func (f *formulaRows) prepare() {
	f.values, f.theta = seq.Resized(f.values, f.Observed.N), seq.Resized(f.theta, f.model.NumParameters())
	for c := range f.theta {
		if f.theta[c] = f.theta[c][:0]; f.Observed.Levels == nil {
			f.theta[c] = append(f.theta[c], f.frame.point[c])
		}
		for _, level := range f.Observed.Levels {
			f.theta[c] = append(f.theta[c], f.frame.point[f.model.Thetas[level][c]])
		}
	}
	for f.frame.gradient && len(f.jacobian) < len(f.theta) {
		f.jacobian = append(f.jacobian, make([]float64, f.Observed.N))
	}
}

func (f *formulaRows) subtract(residual []float64, lo, hi int) {
	stretchOf := func(columns [][]float64) [][]float64 {
		rows := make([][]float64, len(columns))
		for c, column := range columns {
			rows[c] = column[lo:hi]
		}
		return rows
	}
	values, theta, jacobian := f.values[lo:hi], f.theta, [][]float64(nil)
	if f.Observed.Levels != nil {
		theta = stretchOf(theta)
	}
	if f.frame.gradient {
		jacobian = stretchOf(f.jacobian)
	}
	f.bound.EvalRange(lo, hi, values, jacobian, theta)
	for i := 0; f.scale != "" && i < len(values); i++ {
		var slope float64
		values[i], slope = f.scale.Apply(values[i])
		for _, column := range jacobian {
			column[i] *= slope
		}
	}
	dense.Axpy(-1, values, residual[lo:hi])
}

func (f *formulaRows) slopes(parameter int) []float64 {
	if !f.formula.Uses(parameter) {
		return nil
	}
	return f.jacobian[parameter]
}

// liveRows is a function, whose values the frame holds for all outputs.
type liveRows struct {
	*state
	column []float64
}

func (l *liveRows) prepare() {}

func (l *liveRows) cell(site int) int { return int(l.liveRows[site])*len(l.model.Parts) + l.index }

func (l *liveRows) subtract(residual []float64, lo, hi int) {
	for i := lo; i < hi; i++ {
		residual[i] -= l.frame.live.values[l.cell(i)]
	}
}

func (l *liveRows) slopes(parameter int) []float64 {
	l.column = seq.Resized(l.column, l.Observed.N)
	for i := range l.column {
		l.column[i] = l.frame.live.jacobian[l.cell(i)*l.model.NumParameters()+parameter]
	}
	return l.column
}

// trendRows is the share of an emulator's trend that follows θ.
type trendRows struct {
	*state
	values, column []float64 // per level, and per site
}

func (t *trendRows) prepare() {
	t.values = t.values[:0]
	for theta := range slices.Chunk(t.emulator.Thetas, len(t.Slopes)) {
		t.values = append(t.values, dense.Dot(theta, t.Slopes))
	}
}

func (t *trendRows) subtract(residual []float64, lo, hi int) {
	for i := lo; i < hi; i++ {
		residual[i] -= t.values[t.Observed.Level(i)]
	}
}

func (t *trendRows) slopes(parameter int) []float64 {
	var byLevel []float64
	for _, slots := range t.model.Thetas {
		byLevel = append(byLevel, t.Slopes[parameter]*t.model.PlaceSlope(t.Observed.Dim+parameter, t.frame.point[slots[parameter]]))
	}
	t.column = seq.Resized(t.column, t.Observed.N)
	for i := range t.column {
		t.column[i] = byLevel[t.Observed.Level(i)]
	}
	return t.column
}
