package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// Surface is Σᵢ weightᵢ·k(runᵢ, (site, θ)) at some sites, as a function of θ. It is safe for concurrent use.
//
// A run is as far from θ at one site as at the next, so all of θ's columns act as one: that distance.
// Under ExpQuad, which is a product over the columns, the sites' factor is worked out only once.
type Surface struct {
	shape   dense.Shape
	metric  []float64 // 1/ℓ² of θ's columns
	weights []float64 // times the variance

	thetas        *dense.Matrix // of the runs
	norms         []float64     // their squared lengths, in length scales
	runs, sites   dense.Matrix  // the columns that go beside the distance, and then a row of zeros
	factor        dense.Matrix  // sites×runs under ExpQuad, and otherwise empty
	level, slopes []float64     // of the trend: per site, and per column of θ

	general *generalSurface // takes the place of all that, unless it is nil
}

// Trace is the working memory of a Surface, and what its adjoint needs.
type Trace struct {
	theta, terms []float64
	runs, k      dense.Matrix
	kept         dense.Kept
	general      generalTrace
}

// Surface returns the surface through a cloud of runs, at the first n places, all of level 0. thetas has the runs'
// θ, a row for each column. Surfaces that share it take far less of the processor's cache.
func (k *Kernel) Surface(runs *Cloud, thetas *dense.Matrix, weights []float64, places Places, n int) *Surface {
	if !k.IsPlain() {
		return k.generalSurface(runs, weights, places, n)
	}
	inputs, count := places.Dim, k.Columns-places.Dim
	shape, inverse := k.Sum[0].Factors[0].Shape, make([]float64, k.Columns)
	for c, a := range k.Sum[0].Factors[0].Axes {
		inverse[c] = a.Inverse
	}
	s := &Surface{
		shape: shape, thetas: thetas, metric: floats.MulTo(make([]float64, count), inverse[inputs:], inverse[inputs:]), weights: floats.ScaleTo(make([]float64, len(weights)), k.Variance(), weights),
		norms: make([]float64, len(weights)), level: make([]float64, n), slopes: make([]float64, count),
	}
	scaled := runs.x[0].View(inputs, 0, count, len(weights))
	dense.AddSquares(s.norms, 1, &scaled)
	s.runs, s.sites = *dense.New(inputs+1, len(weights)), *dense.New(inputs+1, n)
	for c := range inputs {
		copy(s.runs.Row(c), runs.x[0].Row(c))
		for j := range n {
			s.sites.Set(c, j, places.X[j*inputs+c]*inverse[c])
		}
	}
	if shape == dense.ExpQuad {
		dense.Covariance(&s.factor, nil, shape, 1, &s.sites, &s.runs, false)
		s.runs, s.sites = *dense.New(1, len(weights)), *dense.New(1, 1)
	}
	if k.Trend != nil {
		coefficients := make([]float64, runs.h.Rows)
		dense.MulVec(coefficients, &runs.h, weights)
		floats.Mul(coefficients[1:], k.Trend.Spreads)
		for j := range s.level {
			s.level[j] = k.Trend.Level*coefficients[0] + floats.Dot(coefficients[1:][:inputs], places.X[j*inputs:][:inputs])
		}
		copy(s.slopes, coefficients[1+inputs:])
	}
	return s
}

// Cost returns the multiply-adds in At, given those in one entry of a covariance.
func (s *Surface) Cost(entry float64) float64 {
	if s.general != nil {
		return s.general.cost(entry)
	}
	return float64(len(s.weights)) * (3*float64(s.thetas.Rows+s.factor.Rows) + float64(s.sites.Cols)*(entry+3*float64(s.sites.Rows)))
}

// At writes the value at each site. With keep, Adjoint may follow.
func (s *Surface) At(dst, theta []float64, t *Trace, keep bool) {
	if s.general != nil {
		s.general.at(dst, theta, &t.general, keep)
		return
	}
	t.theta = append(t.theta[:0], theta...)
	floats.Mul(t.theta, s.metric)
	t.runs.CopyFrom(&s.runs)
	distances, own := t.runs.Row(t.runs.Rows-1), floats.Dot(t.theta, theta)
	dense.TMulVec(distances, s.thetas, t.theta)
	for i, product := range distances {
		distances[i] = math.Sqrt(math.Abs(s.norms[i] - 2*product + own))
	}
	kept := &t.kept
	if !keep || s.factor.Rows > 0 {
		kept = nil
	}
	dense.Covariance(&t.k, kept, s.shape, 1, &s.sites, &t.runs, false)
	if s.factor.Rows > 0 {
		dense.MulVec(dst, &s.factor, floats.MulTo(t.k.Row(0), t.k.Row(0), s.weights))
	} else {
		dense.MulVec(dst, &t.k, s.weights)
	}
	floats.Add(dst, s.level)
	floats.AddConst(floats.Dot(s.slopes, theta), dst)
}

// Adjoint adds to dTheta the derivatives of Σ wⱼ·valueⱼ.
func (s *Surface) Adjoint(dTheta, w []float64, t *Trace) {
	if s.general != nil {
		s.general.adjoint(dTheta, w, &t.general)
		return
	}
	t.terms = append(t.terms[:0], s.weights...)
	if s.factor.Rows > 0 {
		dense.TMulVec(t.terms, &s.factor, w)
		floats.Mul(t.terms, t.k.Row(0))
	} else {
		dense.TMulVec(t.terms, t.kept.Slopes(), w)
		floats.Mul(t.terms, s.weights)
	}
	total := floats.Sum(t.terms)
	for c, metric := range s.metric {
		dTheta[c] += dense.Dot(s.thetas.Row(c), t.terms)*metric - total*t.theta[c]
	}
	floats.AddScaled(dTheta, floats.Sum(w), s.slopes)
}
