package optimum

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	dt "vcal/internal/density/densitytest"
)

func flat(_, grad []float64) float64 {
	clear(grad)
	return 0
}

// parabola returns the design X and the data y of a regression, and its residuals y − Xu.
func parabola(size float64) (*mat.Dense, *mat.VecDense, func([]float64, bool) ([]float64, Jacobian)) {
	const n = 21
	x, y := mat.NewDense(n, 3, nil), mat.NewVecDense(n, nil)
	for i := range n {
		at := 2 * float64(i) / n
		x.SetRow(i, []float64{size, size * at, size * at * at})
		y.SetVec(i, size*(1-2*at+0.5*at*at+0.1*math.Sin(float64(i*i))))
	}
	return x, y, func(u []float64, slopes bool) (_ []float64, columns Jacobian) {
		var r mat.VecDense
		r.MulVec(x, mat.NewVecDense(3, u))
		r.SubVec(y, &r)
		for k := 0; slopes && k < 3; k++ {
			columns = append(columns, Column{Values: floats.ScaleTo(make([]float64, n), -1, mat.Col(nil, k, x)), At: k})
		}
		return r.RawVector().Data, columns
	}
}

// checkGaussian compares a top with the Gaussian that has this precision, and the mean precision⁻¹·pull.
func checkGaussian(t *testing.T, top Result, precision *mat.Dense, pull *mat.VecDense, tolerance float64) {
	t.Helper()
	var cov mat.Dense
	if err := cov.Inverse(precision); err != nil {
		t.Fatal(err)
	}
	var gap mat.VecDense
	gap.MulVec(&cov, pull)
	gap.SubVec(&gap, mat.NewVecDense(len(top.U), top.U))
	if left := mat.Inner(&gap, precision, &gap) / 2; !top.Converged || !(left < 0.01) {
		t.Errorf("%v is %g nats below the top; converged: %v", top.U, left, top.Converged)
	}
	var unit mat.Dense
	if unit.Mul(top.Covariance, precision); !mat.EqualApprox(&unit, dt.Normal(len(top.U)).Cov, tolerance) {
		t.Errorf("the covariance is\n%v\nwant\n%v", mat.Formatted(top.Covariance), mat.Formatted(&cov))
	}
}

func TestSquaresFindsALinearPosterior(t *testing.T) {
	for _, size := range []float64{0.3, 10} { // the prior matters much, and little
		x, y, residuals := parabola(size)
		top, scale := Squares{Residuals: residuals, Prior: dt.Normal(3).F}.Climb(t.Context(), []float64{3, 3, -3})
		var precision mat.Dense
		var pull mat.VecDense
		precision.Mul(x.T(), x)
		precision.Add(&precision, dt.Normal(3).Cov)
		pull.MulVec(x.T(), y)
		checkGaussian(t, top, &precision, &pull, 1e-6)
		r, _ := residuals(top.U, false)
		if want := -(floats.Dot(r, r) + floats.Dot(top.U, top.U)) / 2; !(math.Abs(top.Value-want) < 1e-9) || scale != 1 {
			t.Errorf("the value is %g, want %g, and the scale %g", top.Value, want, scale)
		}
	}
}

func TestSquaresWithAFreeScaleIsLeastSquaresInAnyUnits(t *testing.T) {
	for _, size := range []float64{1e-6, 1, 1e6} {
		x, y, residuals := parabola(size)
		var best, pull mat.VecDense
		if err := best.SolveVec(x, y); err != nil {
			t.Fatal(err)
		}
		r, _ := residuals(best.RawVector().Data, false)
		variance := floats.Dot(r, r) / float64(len(r))
		var precision mat.Dense
		precision.Mul(x.T(), x)
		precision.Scale(1/variance, &precision)
		pull.MulVec(&precision, &best)
		top, scale := Squares{Residuals: residuals, Prior: flat, FreeScale: true}.Climb(t.Context(), []float64{3, 3, -3})
		if checkGaussian(t, top, &precision, &pull, 0.01); !(math.Abs(scale/math.Sqrt(variance)-1) < 0.001) {
			t.Errorf("the scale is %g, want %g", scale, math.Sqrt(variance))
		}
	}
}

// valley is Rosenbrock's, whose top is at (1, 1).
func valley(steepness float64) Squares {
	return Squares{Prior: flat, Residuals: func(u []float64, _ bool) ([]float64, Jacobian) {
		return []float64{steepness * (u[1] - u[0]*u[0]), 100 * (1 - u[0])}, Jacobian{{Values: []float64{-2 * steepness * u[0], -100}}, {Values: []float64{steepness, 0}, At: 1}}
	}}
}

func TestSquaresFollowsANarrowBendingValley(t *testing.T) {
	for _, steepness := range []float64{1e3, 1e5} {
		start := []float64{-1.2, 1}
		top, _ := valley(steepness).Climb(t.Context(), start)
		if !top.Converged || !(top.Value > -0.01 && floats.Distance(top.U, []float64{1, 1}, 2) < 0.005) || !slices.Equal(start, []float64{-1.2, 1}) {
			t.Errorf("steepness %g: from %v it ends at %v, %g nats below the top", steepness, start, top.U, -top.Value)
		}
	}
}

func TestSquaresAtBadPoints(t *testing.T) {
	// The first full step from 1 would go to −1.3, where there is no logarithm.
	p := Squares{Prior: flat, Residuals: func(u []float64, _ bool) ([]float64, Jacobian) {
		if u[0] <= 0 {
			return nil, nil
		}
		return []float64{100 * math.Log(10*u[0])}, Jacobian{{Values: []float64{100 / u[0]}}}
	}}
	if top, _ := p.Climb(t.Context(), []float64{1}); !top.Converged || !(math.Abs(top.U[0]-0.1) < 2e-4) {
		t.Errorf("beside a wall: %+v", top)
	}
	if top, _ := p.Climb(t.Context(), []float64{-1}); top.Converged || !math.IsInf(top.Value, -1) || top.Covariance != nil {
		t.Errorf("from a bad start: %+v", top)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if top, _ := p.Climb(ended, []float64{1}); top.Converged || top.U[0] != 1 {
		t.Errorf("cancelled at the start: %+v", top)
	}
}

func TestASharedColumnIsItsCoordinatesOwnColumns(t *testing.T) {
	shared := Jacobian{{Values: []float64{1, 2, 3, 4}, Each: []int{2, 0, 2, 0}}, {Values: []float64{5, -6, 7, 9}, At: 1}}
	whole, r, step := mat.NewDense(4, 3, []float64{0, 5, 1, 2, -6, 0, 0, 7, 3, 4, 9, 0}), []float64{1, -2, 4, 8}, []float64{3, 5, 7}
	var gram mat.Dense
	var pulled, moved mat.VecDense
	gram.Mul(whole.T(), whole)
	pulled.MulVec(whole.T(), mat.NewVecDense(4, r))
	moved.MulVec(whole, mat.NewVecDense(3, step))
	got, left := make([]float64, 3), make([]float64, 4)
	shared.pull(got, r, 1)
	shared.subtract(left, step)
	if floats.Scale(-1, left); !mat.Equal(shared.gram(3, 1), &gram) || !slices.Equal(got, pulled.RawVector().Data) || !slices.Equal(left, moved.RawVector().Data) {
		t.Errorf("JᵀJ is %v, Jᵀr %v and J·step %v", shared.gram(3, 1), got, left)
	}
}
