package likelihood

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// size is a regression of a logarithm on each column of θ and its square. It levels off beyond the values that it has seen.
type size struct {
	centre, scale  []float64
	linear, square []float64
	level, reach   float64
	offset         float64
}

func newSize(thetas [][]float64, logs []float64) size {
	const ridge = 1
	n, d := len(thetas), len(thetas[0])
	s := size{level: (floats.Max(logs) + floats.Min(logs)) / 2, reach: floats.Max(logs) - floats.Min(logs) + 1}
	features, targets := mat.NewDense(n+2*d, 2*d+1, nil), mat.NewVecDense(n+2*d, nil)
	for c := range d {
		lowest, highest := thetas[0][c], thetas[0][c]
		for _, theta := range thetas {
			lowest, highest = min(lowest, theta[c]), max(highest, theta[c])
		}
		s.centre, s.scale = append(s.centre, (lowest+highest)/2), append(s.scale, 4/(highest-lowest+1e-100))
		features.Set(n+c, c, ridge)
		features.Set(n+d+c, d+c, ridge)
	}
	for i, theta := range thetas {
		row := features.RawRowView(i)
		for c, x := range theta {
			row[c] = (x - s.centre[c]) * s.scale[c]
			row[d+c] = row[c] * row[c]
		}
		row[2*d] = 1
		targets.SetVec(i, s.reach*math.Atanh((logs[i]-s.level)/s.reach))
	}
	solution := mat.NewVecDense(2*d+1, nil)
	_ = solution.SolveVec(features, targets) // the ridge keeps it well conditioned
	weights := solution.RawVector().Data
	s.linear, s.square, s.offset = weights[:d], weights[d:2*d], weights[2*d]
	return s
}

// at returns the logarithm, and adds scale times its derivatives to dTheta unless that is nil.
func (s *size) at(theta []float64, scale float64, dTheta []float64) float64 {
	sum := s.offset
	for c, x := range theta {
		z := (x - s.centre[c]) * s.scale[c]
		sum += z * (s.linear[c] + z*s.square[c])
	}
	bounded := math.Tanh(sum / s.reach)
	for c := range dTheta {
		z := (theta[c] - s.centre[c]) * s.scale[c]
		dTheta[c] += scale * (1 - bounded*bounded) * (s.linear[c] + 2*z*s.square[c]) * s.scale[c]
	}
	return s.level + s.reach*bounded
}
