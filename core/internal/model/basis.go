package model

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/fault"
)

// Basis couples the parts: with a_c the simulator plus the discrepancy of part c,
//
//	output j = Mean[j] + Σ_c Loadings[c][j]·a_c + truncation error + observation error.
type Basis struct {
	Mean       []float64   `json:"mean"`
	Loadings   [][]float64 `json:"loadings"`
	Truncation []float64   `json:"truncation"` // per output: the variance in the runs that the components leave out
	LeftOut    float64     `json:"left_out"`   // the share of the standardised runs' variance that they leave out
	Reduced    bool        `json:"reduced"`    // false if each part is simply an output, coupled to others by a known covariance
}

func identityBasis(outputs int) *Basis {
	b := &Basis{Mean: make([]float64, outputs), Truncation: make([]float64, outputs)}
	for j := range outputs {
		b.Loadings = append(b.Loadings, make([]float64, outputs))
		b.Loadings[j][j] = 1
	}
	return b
}

// principalComponents reduces the outputs y of the runs, each standardised, to
// count components, or to as many as matter if count is 0. It returns each
// component's scores, whose unit is the outputs' typical unit.
func (d Defaults) principalComponents(y [][]float64, count int) (*Basis, [][]float64, error) {
	q, n := len(y), len(y[0])
	b := &Basis{Mean: make([]float64, q), Truncation: make([]float64, q), Reduced: true}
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
	if count == 0 {
		count = d.countComponents(values, total, len(values) < min(q, n))
	}
	unit := rootMeanSquare(sd) / math.Sqrt(float64(q))
	scores := make([][]float64, count)
	for c := range count {
		direction := mat.Col(nil, c, directions)
		if floats.Max(direction) < -floats.Min(direction) {
			floats.Scale(-1, direction) // a singular vector's sign is arbitrary
		}
		scores[c] = make([]float64, n)
		score := mat.NewVecDense(n, scores[c])
		score.MulVec(z.T(), mat.NewVecDense(q, direction))
		z.RankOne(z, -1, mat.NewVecDense(q, direction), score)
		floats.Scale(unit, scores[c])
		floats.Mul(direction, sd)
		floats.Scale(1/unit, direction)
		b.Loadings = append(b.Loadings, direction)
	}
	for j := range q {
		b.Truncation[j] = math.Pow(sd[j]*rootMeanSquare(z.RawRowView(j)), 2)
	}
	b.LeftOut = math.Pow(mat.Norm(z, 2), 2) / total
	return b, scores, nil
}

// countComponents stops once little variance is left, or, if the singular values
// are only the leading ones, once they flatten into the simulator's own noise.
func (d Defaults) countComponents(values []float64, total float64, partial bool) int {
	left := total
	for c, v := range values {
		noise := partial && c > 0 && v < 2*values[len(values)-1]
		if left <= d.LeftOver*total || c == d.MostComponents || noise {
			return c
		}
		left -= v * v
	}
	return len(values)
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
