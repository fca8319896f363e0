package model

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/seq"
)

// outputScale returns the size of an output's variation, from its measurements
// y and its runs z. Either may be empty. It is 0 if all of them are.
func outputScale(y, z []float64) float64 {
	y = seq.Pick(y, measuredRows(y))
	scale := deviation(y)
	if len(y) >= 5 && scale > 0 {
		return scale
	}
	if len(z) > 0 {
		return cmp.Or(max(scale, deviation(z)/4), RootMeanSquare(z)/10, RootMeanSquare(y))
	}
	return max(scale, RootMeanSquare(y)/10)
}

// Rounding is the share of a value that the rounding errors of a simulator may reach.
const Rounding = 1e-14

// deviation returns the standard deviation, and exactly 0 for values that are equal
// but for rounding, which would otherwise be standardised into a signal.
func deviation(x []float64) float64 {
	if len(x) < 2 || floats.Max(x)-floats.Min(x) <= Rounding*math.Abs(x[0]) {
		return 0
	}
	return stat.StdDev(x, nil)
}

// RootMeanSquare is 0 for no values.
func RootMeanSquare(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	return floats.Norm(x, 2) / math.Sqrt(float64(len(x)))
}

// firstPositive returns the first of the scales that is positive, or 1.
func firstPositive(scales ...float64) float64 {
	for _, scale := range scales {
		if scale > 0 {
			return scale
		}
	}
	return 1
}

// usableSpread keeps a scale clear of rounding when the mean explains the runs z entirely.
func usableSpread(spread float64, z []float64) float64 {
	return firstPositive(max(spread, 1e-5*deviation(z), 1e-10*RootMeanSquare(z)))
}

// leastSquares returns the plane through z, over the centred columns x, and
// the standard deviation about it. Centring a trend's prior there lets that prior
// be wide beside what remains to be explained, yet not so wide beside the nugget
// that the covariance cannot be factored. With few runs the plane is level.
func leastSquares(x [][]float64, z, widths []float64) (offset float64, slopes []float64, spread float64) {
	n, d := len(z), len(x)
	offset, slopes = stat.Mean(z, nil), make([]float64, d)
	if d == 0 || n < 3*(d+1) {
		return offset, slopes, deviation(z)
	}
	residuals := make([]float64, n)
	copy(residuals, z)
	floats.AddConst(-offset, residuals)
	scaled, means := make([][]float64, d), make([]float64, d)
	gram, moment := mat.NewSymDense(d, nil), mat.NewVecDense(d, nil)
	for c, column := range x {
		means[c], scaled[c] = stat.Mean(column, nil), make([]float64, n)
		for i, v := range column {
			scaled[c][i] = (v - means[c]) / widths[c]
		}
		for k := range c + 1 {
			gram.SetSym(k, c, floats.Dot(scaled[k], scaled[c]))
		}
		gram.SetSym(c, c, gram.At(c, c)+1e-9*float64(n)) // for constant and collinear columns
		moment.SetVec(c, floats.Dot(scaled[c], residuals))
	}
	var factor mat.Cholesky
	if !factor.Factorize(gram) || factor.SolveVecTo(moment, moment) != nil {
		return offset, slopes, deviation(z)
	}
	for c := range x {
		floats.AddScaled(residuals, -moment.AtVec(c), scaled[c])
		slopes[c] = moment.AtVec(c) / widths[c]
		offset -= slopes[c] * means[c]
	}
	return offset, slopes, floats.Norm(residuals, 2) / math.Sqrt(float64(n-d-1))
}
