package formula

import (
	"math"
	"strconv"
)

// Go's logarithms and powers can miss a whole number by a rounding error, which floor
// and ceil then turn into a whole step. These are exact wherever the result is.

const leastDecade, greatestDecade = -323, 308

// decades holds the powers of ten as they are when written out. math.Pow10 rounds twice.
var decades = func() (powers [greatestDecade - leastDecade + 1]float64) {
	for i := range powers {
		powers[i], _ = strconv.ParseFloat("1e"+strconv.Itoa(leastDecade+i), 64)
	}
	return powers
}()

// decade returns 10ⁿ, if n is whole and a float64 can hold that.
func decade(n float64) (power float64, ok bool) {
	if !(n == math.Trunc(n) && n >= leastDecade && n <= greatestDecade) {
		return 0, false
	}
	return decades[int(n)-leastDecade], true
}

// log10 measures from a power of ten that is near, so as not to fall on its wrong side.
func log10(x float64) float64 {
	rough := math.Log10(x)
	n := math.Round(rough)
	if power, ok := decade(n); ok && (x == power || math.Abs(rough-n) < 1e-9) {
		return n + math.Log1p((x-power)/power)*math.Log10E
	}
	return rough
}

// log2 avoids math.Log2 just above 1, where that subtracts from 1 and loses the digits.
func log2(x float64) float64 {
	if x > 1 && x < 1.5 {
		return math.Log(x) * math.Log2E
	}
	return math.Log2(x)
}

func power(a, b float64) float64 {
	if a == 10 {
		if exact, ok := decade(b); ok {
			return exact
		}
	}
	value := math.Pow(a, b)
	if whole := math.Round(value); value != whole && math.Abs(value-whole) < 1e-14*whole && isPower(whole, a, b) {
		return whole
	}
	return value
}

// isPower reports whether b is a simple fraction p/q, with a = rᑫ and value = rᵖ for a whole r.
func isPower(value, a, b float64) bool {
	const greatestRoot = 12
	for q := 2.0; q <= greatestRoot; q++ {
		if p := math.Round(b * q); p/q == b {
			root := math.Round(math.Pow(a, 1/q))
			return math.Pow(root, q) == a && math.Pow(root, p) == value
		}
	}
	return false
}
