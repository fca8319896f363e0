package importance

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// linear is a sparse linear function of features.
type linear struct {
	offset float64
	index  []int
	slope  []float64
}

func (l linear) at(features []float64) float64 {
	sum := l.offset
	for i, j := range l.index {
		sum += l.slope[i] * features[j]
	}
	return sum
}

// regressors holds features of weighted draws, for stepwise regression on them.
type regressors struct {
	cloud
	columns [][]float64 // centred
	means   []float64
	squares []float64   // variances
	gram    [][]float64 // covariances; a row is filled as far as it has been needed
}

func (r *regressors) add(column []float64) {
	mean, variance := stat.PopMeanVariance(column, r.weights)
	floats.AddConst(-mean, column)
	r.columns, r.means = append(r.columns, column), append(r.means, mean)
	r.squares, r.gram = append(r.squares, max(variance, leastVariance)), append(r.gram, nil)
}

// covariances appends y's covariances with the features that dst lacks.
func (r *regressors) covariances(dst, y []float64) []float64 {
	if len(dst) == len(r.columns) {
		return dst
	}
	weighted := floats.MulTo(make([]float64, len(y)), y, r.weights)
	for _, column := range r.columns[len(dst):] {
		dst = append(dst, floats.Dot(weighted, column))
	}
	return dst
}

// values returns l at every draw.
func (r *regressors) values(l linear) []float64 {
	out := make([]float64, len(r.weights))
	floats.AddConst(l.at(r.means), out)
	for i, j := range l.index {
		floats.AddScaled(out, l.slope[i], r.columns[j])
	}
	return out
}

// regress predicts y − E[y] from the forced features and then from whichever
// others lower the deviance by more than threshold, best first. It also returns
// the fall in deviance.
func (r *regressors) regress(y []float64, forced []int, threshold float64) (linear, float64) {
	variance := max(stat.PopVariance(y, r.weights), leastVariance)
	s := stepwise{r: r, left: variance, cross: r.covariances(nil, y), free: append([]float64(nil), r.squares...)}
	for _, j := range forced {
		if s.usable(j) {
			s.take(j)
		}
	}
	for float64(len(s.index)) < r.size/5 {
		best, fall := -1, s.left*-math.Expm1(-threshold/r.size)
		for j, c := range s.cross {
			if s.usable(j) && c*c/s.free[j] > fall {
				best, fall = j, c*c/s.free[j]
			}
		}
		if best < 0 {
			break
		}
		s.take(best)
	}
	return s.solve(), r.size * math.Log(variance/s.left)
}

// stepwise is a pivoted Cholesky factorisation of the features' covariance.
type stepwise struct {
	r           *regressors
	index       []int
	rows        [][]float64 // of the factor
	projections []float64   // of y on each orthonormalised feature
	cross, free []float64   // each feature's covariance with y, and its variance, given those taken
	left        float64     // y's variance, given those taken
}

func (s *stepwise) usable(j int) bool { return s.free[j] > 1e-10*s.r.squares[j]+1e-20 }

func (s *stepwise) take(j int) {
	s.r.gram[j] = s.r.covariances(s.r.gram[j], s.r.columns[j])
	row := append([]float64(nil), s.r.gram[j]...)
	for _, earlier := range s.rows {
		floats.AddScaled(row, -earlier[j], earlier)
	}
	pivot := math.Sqrt(s.free[j])
	floats.Scale(1/pivot, row)
	projection := s.cross[j] / pivot
	for i, v := range row {
		s.cross[i] -= projection * v
		s.free[i] -= v * v
	}
	row[j], s.free[j] = pivot, 0
	s.left = max(s.left-projection*projection, 1e-12*s.left)
	s.index, s.rows, s.projections = append(s.index, j), append(s.rows, row), append(s.projections, projection)
}

func (s *stepwise) solve() linear {
	l := linear{index: s.index, slope: s.projections}
	for i := len(s.index) - 1; i >= 0; i-- {
		for k := i + 1; k < len(s.index); k++ {
			l.slope[i] -= s.rows[i][s.index[k]] * l.slope[k]
		}
		l.slope[i] /= s.rows[i][s.index[i]]
		l.offset -= l.slope[i] * s.r.means[s.index[i]]
	}
	return l
}
