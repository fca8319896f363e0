package design

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"
)

// directions are one axis's direction numbers, as binary fractions. They are the
// columns of the matrix over GF(2) that takes an index's bits to a coordinate's digits.
type directions [64]uint64

const (
	directionTries = 32 // random starts compared for each axis
	judgedDigits   = 12 // designs of up to 2^12 points are judged
)

// leadingRows is the top left corner of an axis's matrix, a row per digit.
type leadingRows [judgedDigits]uint16

// known holds the axes found so far. Each depends only on those before it.
var known struct {
	sync.Mutex
	axes       []directions
	rows       []leadingRows
	polynomial uint64 // the last one used
}

// sobolAxes returns the first dim axes, which the caller must not change.
//
// Any odd starting numbers give a Sobol sequence, but careless ones make pairs
// of axes nearly coincide. So, in the manner of Joe and Kuo (2008), each axis
// takes the start that has the best two-dimensional projections with earlier ones.
func sobolAxes(dim int) []directions {
	known.Lock()
	defer known.Unlock()
	for len(known.axes) < dim {
		var v directions
		if len(known.axes) == 0 {
			for k := range v {
				v[k] = 1 << (63 - k)
			}
		} else {
			known.polynomial = nextPrimitive(known.polynomial)
			v = bestDirections(known.polynomial, known.rows)
		}
		known.axes, known.rows = append(known.axes, v), append(known.rows, v.leadingRows())
	}
	return known.axes[:dim]
}

func bestDirections(polynomial uint64, earlier []leadingRows) directions {
	rng := rand.New(rand.NewPCG(polynomial, 0))
	var best directions
	least := math.MaxInt
	for range directionTries {
		v := randomDirections(polynomial, rng)
		rows, penalty := v.leadingRows(), 0
		for i := 0; i < len(earlier) && penalty < least; i++ {
			for m := 4; m <= judgedDigits; m += 2 {
				penalty += 1 << (2 * pairDefect(&earlier[i], &rows, m))
			}
		}
		if penalty < least {
			best, least = v, penalty
		}
	}
	return best
}

// randomDirections continues a random start by Sobol's recurrence: for the
// polynomial x^s + a₁x^(s−1) + … + 1, v_k = a₁v_(k−1) ⊕ … ⊕ v_(k−s) ⊕ v_(k−s)/2^s.
func randomDirections(polynomial uint64, rng *rand.Rand) directions {
	var v directions
	s := bits.Len64(polynomial) - 1
	for k := range s {
		v[k] = (rng.Uint64() | 1) << (63 - k)
	}
	for k := s; k < len(v); k++ {
		v[k] = v[k-s] >> s
		for j := 1; j <= s; j++ {
			v[k] ^= (polynomial >> (s - j) & 1) * v[k-j]
		}
	}
	return v
}

func (v directions) leadingRows() leadingRows {
	var rows leadingRows
	for digit := range rows {
		for k := range judgedDigits {
			rows[digit] |= uint16(v[k]>>(63-digit)&1) << k
		}
	}
	return rows
}

// pairDefect is the least t for which the first 2^m points of two axes are a
// (t, m, 2)-net: every dyadic box of area 2^(t−m) holds 2^t of them. That is so
// when the first i rows of a and the first m−t−i of b are independent for all i.
func pairDefect(a, b *leadingRows, m int) int {
	mask, strength := uint16(1)<<m-1, m
	var ofA basis
	for i := 1; i < strength; i++ {
		ofA.add(a[i-1] & mask)
		both := ofA
		for j := 0; i+j < strength; j++ {
			if !both.add(b[j] & mask) {
				strength = i + j
			}
		}
	}
	return m - strength
}

// basis holds independent vectors over GF(2), indexed by their highest bit.
type basis [judgedDigits]uint16

// add reports whether v is independent of the basis, and if so includes it.
func (b *basis) add(v uint16) bool {
	for v != 0 {
		top := bits.Len16(v) - 1
		if b[top] == 0 {
			b[top] = v
			return true
		}
		v ^= b[top]
	}
	return false
}

// nextPrimitive returns the least primitive polynomial over GF(2) above p. Bit i
// is the coefficient of x^i.
func nextPrimitive(p uint64) uint64 {
	for p = max(3, (p+1)|1); !isPrimitive(p); {
		p += 2
	}
	return p
}

// isPrimitive reports whether x has order 2^s − 1 modulo p, which is odd and of degree s.
func isPrimitive(p uint64) bool {
	top := uint64(1) << (bits.Len64(p) - 1)
	for power, order := uint64(1), uint64(1); ; order++ {
		if power <<= 1; power&top != 0 {
			power ^= p
		}
		if power == 1 {
			return order == top-1
		}
	}
}
