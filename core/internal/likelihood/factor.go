package likelihood

import (
	"math"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// factor is a block with its Cholesky factor, and the runs in it.
type factor struct {
	block    dense.Block
	runs     kernel.Cloud
	kept     kernel.Kept
	diagonal []float64
	weights  []float64 // K⁻¹r, if the factor is held
}

// Jitters are the relative amounts that are tried in turn on a block's diagonal.
var Jitters = [...]float64{0, 1e-12, 1e-10, 1e-8, 1e-6}

// smallestPivot is the share of a row's variance below which what is left of it,
// given the rows before, is rounding error.
const smallestPivot = 1e-14

// factorize calls fill to write the block, and returns its conditional log
// density, or -Inf. extra adds to each row's variance in judging rounding error.
func (f *factor) factorize(tally *Tally, given int, extra float64, fill func()) float64 {
	k := &f.block.K
	for _, jitter := range Jitters {
		fill()
		f.diagonal = seq.Resized(f.diagonal, k.Rows)
		for i := range f.diagonal {
			f.diagonal[i] = k.At(i, i) + extra
			k.Row(i)[i] += jitter * f.diagonal[i]
		}
		value, ok := f.block.LogDensity(given)
		for i := 0; ok && i < k.Rows; i++ {
			ok = k.At(i, i)*k.At(i, i) > smallestPivot*f.diagonal[i]
		}
		if ok {
			if jitter > 0 {
				tally.Jitter.Add(1)
			}
			return value
		}
	}
	return math.Inf(-1)
}

// Factor is a Cholesky factorisation with the likelihood's own rule for jitter.
type Factor struct{ f factor }

// Factorize calls fill, perhaps several times, to write an n×n covariance and n
// residuals, and reports whether that could be factored. extra adds to each row's
// variance in judging rounding error.
func (f *Factor) Factorize(n int, extra float64, fill func(k *dense.Matrix, r []float64)) bool {
	b := &f.f.block
	return !math.IsInf(f.f.factorize(&Tally{}, 0, extra, func() {
		b.Resize(n)
		fill(&b.K, b.R)
	}), -1)
}

// Root returns the upper triangular R of K = RᵀR.
func (f *Factor) Root() *dense.Matrix { return &f.f.block.K }

// Whitened returns R⁻ᵀ times the residuals.
func (f *Factor) Whitened() []float64 { return f.f.block.R }
