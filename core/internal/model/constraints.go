package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/fault"
	"vcal/internal/formula"
	"vcal/internal/wording"
)

// wall is one inequality of a constraint. It holds at every level.
type wall struct {
	source string
	margin *formula.Formula // positive where it holds
	thetas [][]int          // of the levels at which it differs
	scale  float64          // the margin's usual size under the prior
}

// margins returns the margin at some levels of a point, and its derivatives by parameter if those are asked for.
func (w wall) margins(point []float64, thetas [][]int, slopes bool) (values []float64, jacobian [][]float64) {
	n, columns := len(thetas), make([][]float64, len(thetas[0]))
	memory := make([]float64, n*(len(columns)+1))
	for k := range columns {
		columns[k] = memory[(k+1)*n:][:n]
		for level, theta := range thetas {
			columns[k][level] = point[theta[k]]
		}
		if slopes {
			jacobian = append(jacobian, make([]float64, n))
		}
	}
	w.margin.Eval(memory[:n], jacobian, nil, columns)
	return memory[:n], jacobian
}

func (w wall) holds(point []float64, thetas [][]int) bool {
	values, _ := w.margins(point, thetas, false)
	return !slices.ContainsFunc(values, func(margin float64) bool { return !(margin > 0) })
}

type walls []wall

func (ws walls) hold(point []float64) bool {
	return !slices.ContainsFunc(ws, func(w wall) bool { return !w.holds(point, w.thetas) })
}

// holdAt is hold for one level, whose θ is in the given slots.
func (ws walls) holdAt(point []float64, theta []int) bool {
	return !slices.ContainsFunc(ws, func(w wall) bool { return !w.holds(point, [][]int{theta}) })
}

// barrier returns Σ log(g/(g + scale)) over the margins g, and adds its gradient to grad.
func (ws walls) barrier(point, grad []float64) (total float64) {
	for _, w := range ws {
		values, jacobian := w.margins(point, w.thetas, true)
		for level, g := range values {
			total -= math.Log1p(w.scale / g)
			for k, slot := range w.thetas[level] {
				grad[slot] += jacobian[k][level] * w.scale / (g * (g + w.scale))
			}
		}
	}
	return total
}

// Constrained reports whether the prior is cut off by inequalities.
func (m *Model) Constrained() bool { return len(m.joint.walls) > 0 }

// Meets reports whether a point meets the constraints.
func (m *Model) Meets(point []float64) bool { return m.joint.walls.hold(point) }

// compileWalls returns the constraints that depend on a free parameter. The others must hold.
func (b *builder) compileWalls() (ws walls, err error) {
	names, free := b.Spec.ParameterNames(), b.FreeParameters()
	for _, source := range b.Spec.Constraints {
		margins, err := formula.Margins(source, names)
		if err != nil {
			return nil, fmt.Errorf("constraints: %s: %w", wording.Quote(source), err)
		}
		for _, margin := range margins {
			w := wall{source: source, margin: margin, thetas: b.Thetas[:1]}
			if slices.ContainsFunc(free, func(s Scalar) bool { return margin.Uses(s.Of) && b.Groups[s.Of] != nil }) {
				w.thetas = b.Thetas
			}
			if slices.ContainsFunc(free, func(s Scalar) bool { return margin.Uses(s.Of) }) {
				ws = append(ws, w)
			} else if values, _ := w.margins(b.Values, w.thetas, false); !(values[0] >= 0) {
				return nil, fault.Input("constraints: %s names no free parameter, and does not hold; correct it, or the fixed values", wording.Quote(source))
			}
		}
	}
	return ws, nil
}

// measureWalls sets their scales.
func (j *joint) measureWalls(point []float64) {
	const draws = 50
	rng := rand.New(rand.NewPCG(1, 12))
	for range draws {
		j.drawFreely(point, rng)
		for i, w := range j.walls {
			if values, _ := w.margins(point, w.thetas[:1], false); values[0]-values[0] == 0 {
				j.walls[i].scale += math.Abs(values[0]) / draws
			}
		}
	}
}
