package modeltest

import (
	"fmt"
	"math"

	"vcal/core/internal/model"
)

// Truth returns the value of parameter k behind the observations.
func Truth(k int) float64 { return float64(k) + 0.45*float64(k+1) }

// Simulate returns output j of the simulator,
//
//	(1 + j/4)·sin(1 + j + Σ x_c/(c+1) + (1 + j/3)·Σ θ_k/(k+1)) + Σ θ_k²/10.
func Simulate(j int, x, theta []float64) float64 {
	y := (1 + float64(j)/4) * math.Sin(phase(j, x, theta))
	for _, v := range theta {
		y += v * v / 10
	}
	return y
}

func phase(j int, x, theta []float64) float64 {
	return 1 + float64(j) + weightedSum(x) + (1+float64(j)/3)*weightedSum(theta)
}

func weightedSum(x []float64) (sum float64) {
	for c, v := range x {
		sum += v / float64(c+1)
	}
	return sum
}

// Formula returns Simulate for output j as text. Dense knows these formulas, and no
// others, so they also serve as mean functions.
func (r Recipe) Formula(j int) string {
	inside, outside := fmt.Sprint(1+j), ""
	for c := range r.Inputs {
		inside += fmt.Sprintf(" + x%d/%d", c, c+1)
	}
	for k := range r.Parameters {
		inside += fmt.Sprintf(" + (1 + %d/3)*p%d/%d", j, k, k+1)
		outside += fmt.Sprintf(" + p%d*p%d/10", k, k)
	}
	return fmt.Sprintf("(1 + %d/4)*sin(%s)%s", j, inside, outside)
}

func (r Recipe) simulator() *model.Simulator {
	q := r.outputs()
	s := &model.Simulator{ThreadSafe: true}
	s.Eval = func(inputs [][]float64, rows int, theta, out []float64) error {
		for cell := range rows * q {
			out[cell] = r.Lift + Simulate(cell%q, rowOf(inputs, cell/q), theta)
		}
		return nil
	}
	if !r.Jacobian {
		return s
	}
	s.Jacobian = func(inputs [][]float64, rows int, theta, jacobian []float64) error {
		for cell := range rows * q {
			j := float64(cell % q)
			slope := (1 + j/4) * (1 + j/3) * math.Cos(phase(cell%q, rowOf(inputs, cell/q), theta))
			for k, v := range theta {
				jacobian[cell*len(theta)+k] = slope/float64(k+1) + v/5
			}
		}
		return nil
	}
	return s
}

func rowOf(columns [][]float64, i int) []float64 {
	row := make([]float64, len(columns))
	for c, column := range columns {
		row[c] = column[i]
	}
	return row
}
