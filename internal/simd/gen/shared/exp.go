package shared

import "math"

// Every path takes exp(−t) = 2^n·exp(−u), where u = t + n·log 2 is at most log(2)/2 in size.
const (
	degree = 11
	// 2^n is built in the exponent bits with this bias in place of 1023. At
	// n = −bias those bits are all zero, so the result is flushed for free.
	bias    = 500
	ln2High = 0x1.62e42fefa39efp-1

	// Limit is the t at which n = −bias. A greater t must be lowered to it.
	Limit = bias * math.Ln2
	// Shifter, when added, rounds to an integer n and leaves n + bias in the low bits.
	Shifter = 0x1.8p52 + bias
)

// Ln2Parts add up to log 2 in twice the working precision.
var Ln2Parts = [...]float64{ln2High, math.Ln2 - ln2High}

// ExpCoefficients returns the polynomial for exp(−u), highest power first,
// scaled to make up for the bias.
func ExpCoefficients() []float64 {
	coefficients := polynomial()
	for k, c := range coefficients {
		coefficients[k] = math.Ldexp(c, 1023-bias)
	}
	return coefficients
}

// polynomial approximates exp(−u) on |u| ≤ log(2)/2, with its highest
// power first. It is 1 − u + u²·q(u), where q is the Taylor series with its
// higher terms economised by Chebyshev polynomials.
func polynomial() []float64 {
	const terms, radius = 16, math.Ln2 / 2
	q := []float64{0.5}
	for k := 1; k < terms; k++ {
		q = append(q, -q[k-1]/float64(k+2))
	}
	for k := terms - 1; k > degree-2; k-- {
		// term runs down the coefficients of the multiple of T_k(u/radius) that starts as q does.
		term := q[k]
		for m := 0; 2*m <= k; m++ {
			power := k - 2*m
			q[power] -= term
			// The conversion forbids a fused multiply-add, so every processor generates the same text.
			term = float64(term * (-radius * radius * float64(power*(power-1)) / float64(4*(m+1)*max(1, k-m-1))))
		}
	}
	var coefficients []float64
	for k := degree - 2; k >= 0; k-- {
		coefficients = append(coefficients, q[k])
	}
	return append(coefficients, -1, 1)
}
