package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// Basis couples the parts: with a_c the simulator plus the discrepancy of part c,
//
//	output j = Mean[j] + Σ_c Loadings[c][j]·a_c + truncation error + observation error.
type Basis struct {
	Mean       []float64   `json:"mean"`
	Loadings   [][]float64 `json:"loadings"`
	Truncation []float64   `json:"truncation"`       // per output: the variance in the runs that the components leave out
	LeftOut    float64     `json:"left_out"`         // the share of the standardised runs' variance that they leave out
	Reduced    bool        `json:"reduced"`          // false if each part is simply an output, coupled to others by a known covariance
	Shared     bool        `json:"shared,omitempty"` // replicates have the same truncation error
	Signal     bool        `json:"signal,omitempty"` // what is left out can be predicted from the runs' settings
}

func identityBasis(outputs int) *Basis {
	b := &Basis{Mean: make([]float64, outputs), Truncation: make([]float64, outputs)}
	for j := range outputs {
		b.Loadings = append(b.Loadings, make([]float64, outputs))
		b.Loadings[j][j] = 1
	}
	return b
}

// principalComponents reduces the outputs y of the runs at x, each standardised, to
// count components, or to as many as matter if count is 0. It returns each
// component's scores, whose unit is the outputs' typical unit.
func (d Defaults) principalComponents(x, y [][]float64, count int) (*Basis, [][]float64, error) {
	q, n := len(y), len(y[0])
	b := &Basis{Mean: make([]float64, q), Truncation: make([]float64, q), Reduced: true, Shared: d.Careful}
	sd := make([]float64, q)
	z := mat.NewDense(q, n, nil)
	for j, column := range y {
		if b.Mean[j], sd[j] = column[0], deviation(column); sd[j] == 0 {
			continue
		}
		b.Mean[j] = stat.Mean(column, nil)
		for i, v := range column {
			z.Set(j, i, (v-b.Mean[j])/sd[j])
		}
	}
	total := math.Pow(mat.Norm(z, 2), 2)
	if total == 0 {
		return nil, nil, fault.Input("runs: no output varies, so they say nothing about the parameters; check the output columns")
	}
	directions, values := leadingDirections(z, min(max(count, d.MostComponents)+10, q, n))
	if rank := floats.Count(func(v float64) bool { return v > 1e-9*values[0] }, values); count > rank {
		return nil, nil, fault.Input("components: the runs' outputs span only %d components, not %d; ask for fewer", rank, count)
	}
	unit, left, pairings := RootMeanSquare(sd)/math.Sqrt(float64(q)), total, neighboursAmong(x)
	var scores [][]float64
	for c, v := range values {
		// A flat spectrum is that of noise, but also that of a narrow feature that moves.
		flat := len(values) < min(q, n) && c > 0 && v < 2*values[len(values)-1]
		if count > 0 && c == count || count == 0 && (left <= d.LeftOver*total || v <= 1e-9*values[0] || c == d.MostComponents || flat && (!d.Careful || !predictable(z, pairings))) {
			break
		}
		direction, score := oriented(mat.Col(nil, c, directions)), mat.NewVecDense(n, nil)
		score.MulVec(z.T(), mat.NewVecDense(q, direction))
		z.RankOne(z, -1, mat.NewVecDense(q, direction), score)
		score.ScaleVec(unit, score)
		floats.Mul(direction, sd)
		floats.Scale(1/unit, direction)
		b.Loadings, scores, left = append(b.Loadings, direction), append(scores, score.RawVector().Data), left-v*v
	}
	for j := range q {
		b.Truncation[j] = math.Pow(sd[j]*RootMeanSquare(z.RawRowView(j)), 2)
	}
	b.LeftOut = math.Pow(mat.Norm(z, 2), 2) / total
	b.Signal = d.Careful && b.LeftOut > Rounding && predictable(z, pairings)
	return b, scores, nil
}

// mostPaired is the number of runs that are paired with a neighbour.
const mostPaired = 2000

// neighboursAmong returns ways to pair runs that are close: along each column, and in all columns together.
func neighboursAmong(x [][]float64) (pairings [][][2]int32) {
	if len(x) == 0 {
		return nil
	}
	n := len(x[0])
	points := make([]float64, n*len(x))
	for c, column := range x {
		rows, spread, pairs := seq.Order[int32](n, column), firstPositive(deviation(column)), [][2]int32(nil)
		for i, v := range column {
			if points[i*len(x)+c] = v / spread; i > 0 {
				pairs = append(pairs, [2]int32(rows[i-1:]))
			}
		}
		pairings = append(pairings, seq.Evenly(pairs, mostPaired))
	}
	return append(pairings, spatial.Neighbours(points, n, len(x), mostPaired))
}

// predictable reports whether close runs have like columns of z, by more than chance explains.
func predictable(z *mat.Dense, pairings [][][2]int32) bool {
	const sds = 4
	return slices.ContainsFunc(pairings, func(pairs [][2]int32) bool {
		var sum, squares float64
		for _, pair := range pairs {
			product := mat.Dot(z.ColView(int(pair[0])), z.ColView(int(pair[1])))
			sum, squares = sum+product, squares+product*product
		}
		return sum > sds*math.Sqrt(squares)
	})
}

// leadingDirections returns the first left singular vectors and values of z by
// subspace iteration, in time linear in both of its sides.
func leadingDirections(z *mat.Dense, count int) (*mat.Dense, []float64) {
	q, _ := z.Dims()
	rng := rand.New(rand.NewPCG(1, 2))
	left := mat.NewDense(q, count, nil)
	left.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, left)
	var values []float64
	for range 4 {
		right, _ := orthonormalProduct(z.T(), left)
		left, values = orthonormalProduct(z, right)
	}
	return left, values
}

// orthonormalProduct returns the left singular vectors and values of ab.
func orthonormalProduct(a, b mat.Matrix) (*mat.Dense, []float64) {
	var product, u mat.Dense
	var svd mat.SVD
	product.Mul(a, b)
	if !svd.Factorize(&product, mat.SVDThinU) {
		panic("model: the singular value decomposition of finite runs failed")
	}
	svd.UTo(&u)
	return &u, svd.Values(nil)
}
