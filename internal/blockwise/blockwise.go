// Package blockwise is a Metropolis sampler that moves one block of coordinates at a
// time, guided by a Gaussian approximation.
//
// It is for targets too dear for NUTS in which a few coordinates are far from
// Gaussian. Those ruin importance weights for all coordinates, but here slow down
// only their own block.
package blockwise

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/density"
	"vcal/internal/parallel"
)

// Options controls Sample.
type Options struct {
	Mean     []float64
	Cov      *mat.SymDense
	Blocks   [][]int // moved in turn; a block may be listed more than once
	Chains   int
	Moves    int // of each chain, after a tenth as many for tuning
	Workers  int // the result does not depend on it
	Progress func(fraction float64)
}

// Chain holds the state after each move.
type Chain struct {
	Draws      [][]float64
	LogDensity []float64
}

// freedom is that of the t distributions which stand in for the Gaussian's conditionals.
const freedom = 6

// Sample runs chains from the mean. It returns nil if ctx ends, or if the mean is a
// bad point or Cov is not positive definite.
func Sample(ctx context.Context, f density.Func, o Options, rng *rand.Rand) []Chain {
	guides, top, seed := newGuides(o), f(o.Mean, nil), rng.Uint64()
	if guides == nil || math.IsInf(top, -1) {
		return nil
	}
	chains, tune := make([]Chain, o.Chains), o.Moves/10+2*len(guides)
	parallel.For(o.Workers, o.Chains, func(worker, c int) {
		rng := rand.New(rand.NewPCG(seed, uint64(c)))
		u, value, logStep := o.Mean, top, make([]float64, len(guides))
		for move := -tune; move < o.Moves && ctx.Err() == nil; move++ {
			b := (move + tune) % len(guides)
			proposal, correction := guides[b].propose(u, o.Mean, math.Exp(logStep[b]), rng)
			proposed := f(proposal, nil)
			chance := math.Exp(min(proposed-value+correction, 0))
			if rng.Float64() < chance {
				u, value = proposal, proposed
			}
			if move < 0 {
				logStep[b] = min(logStep[b]+0.3*(chance-0.3), 0)
				continue
			}
			chains[c].Draws, chains[c].LogDensity = append(chains[c].Draws, u), append(chains[c].LogDensity, value)
			if worker == 0 && o.Progress != nil {
				workers := max(min(o.Workers, o.Chains), 1)
				o.Progress((float64(c/workers) + float64(move)/float64(o.Moves)) / float64((o.Chains+workers-1)/workers))
			}
		}
	})
	if ctx.Err() != nil {
		return nil
	}
	return chains
}

// guide is the Gaussian's conditional for one block. With P the precision and
// P_BB = RᵀR, the block's standardised offset from its conditional mean is
// z = R⁻ᵀ·P_B·(u − mean).
type guide struct {
	block   []int
	whiten  mat.Dense    // R⁻ᵀ·P_B·
	inverse mat.TriDense // R⁻¹
}

func newGuides(o Options) (guides []*guide) {
	var factor mat.Cholesky
	var precision mat.SymDense
	if !factor.Factorize(o.Cov) || factor.InverseTo(&precision) != nil {
		return nil
	}
	for _, block := range o.Blocks {
		var own mat.SymDense
		var ownFactor mat.Cholesky
		g, rows := &guide{block: block}, mat.NewDense(len(block), len(o.Mean), nil)
		if own.SubsetSym(&precision, block); !ownFactor.Factorize(&own) || g.inverse.InverseTri(ownFactor.RawU()) != nil {
			return nil
		}
		for i, k := range block {
			rows.SetRow(i, mat.Row(nil, k, &precision))
		}
		g.whiten.Mul(g.inverse.T(), rows)
		guides = append(guides, g)
	}
	return guides
}

// propose makes a Crank-Nicolson move that leaves the block's t distribution as it
// is; a step of 1 is an independent draw. It also returns log t(u)/t(proposal).
func (g *guide) propose(u, mean []float64, step float64, rng *rand.Rand) ([]float64, float64) {
	n := len(g.block)
	z, next := mat.NewVecDense(n, nil), make([]float64, n)
	z.MulVec(&g.whiten, mat.NewVecDense(len(u), floats.SubTo(make([]float64, len(u)), u, mean)))
	before, chiSquare := freedom+mat.Dot(z, z), 0.0
	for range freedom + n {
		x := rng.NormFloat64()
		chiSquare += x * x
	}
	for i := range next {
		next[i] = math.Sqrt(1-step*step)*z.AtVec(i) + step*math.Sqrt(before/chiSquare)*rng.NormFloat64()
	}
	var change mat.VecDense
	z.SubVec(mat.NewVecDense(n, next), z)
	change.MulVec(&g.inverse, z)
	proposal := append([]float64(nil), u...)
	for i, k := range g.block {
		proposal[k] += change.AtVec(i)
	}
	return proposal, float64(freedom+n) / 2 * math.Log((freedom+floats.Dot(next, next))/before)
}
