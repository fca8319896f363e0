package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// averages is the map T that puts each of a term's pools' weighted means in place of its
// first member. The block has the neighbours, each pool's first member, and then
// the other members, pool by pool.
type averages struct {
	first   int       // the row of the first pool's first member
	ends    []int     // per pool: the row after its last member
	weights []float64 // per row, from first on
}

// each calls visit with every pool's first member and its weight, and where the other
// members start and their weights.
func (a *averages) each(visit func(head int, weight float64, from int, weights []float64)) {
	from := a.first + len(a.ends)
	for k, end := range a.ends {
		visit(a.first+k, a.weights[k], from, a.weights[from-a.first:end-a.first])
		from = end
	}
}

// own returns the members' part of a block's matrix, with both triangles filled.
func (a *averages) own(m *dense.Matrix) dense.Matrix {
	own := m.View(a.first, a.first, len(a.weights), len(a.weights))
	dense.Symmetrize(&own)
	return own
}

// apply turns K and r into TKTᵀ and Tr.
func (a *averages) apply(b *dense.Block) {
	own := a.own(&b.K)
	a.each(func(head int, weight float64, from int, weights []float64) {
		row := own.Row(head - a.first)
		floats.Scale(weight, row)
		for i, w := range weights {
			dense.Axpy(w, own.Row(from+i-a.first), row)
		}
	})
	a.each(func(head int, weight float64, from int, weights []float64) {
		average := func(x []float64) {
			sum := weight * x[head]
			for i, v := range x[from:][:len(weights)] {
				sum += weights[i] * v
			}
			x[head] = sum
		}
		for i := range head + 1 {
			average(b.K.Row(i))
		}
		average(b.R)
	})
}

// adjoint turns W and DR into TᵀWT and TᵀDR.
func (a *averages) adjoint(b *dense.Block) {
	own := a.own(&b.W)
	a.each(func(head int, weight float64, from int, weights []float64) {
		row := own.Row(head - a.first)
		for i, w := range weights {
			dense.Axpy(w, row, own.Row(from+i-a.first))
		}
		floats.Scale(weight, row)
	})
	a.each(func(head int, weight float64, from int, weights []float64) {
		spread := func(x []float64) {
			d, others := x[head], x[from:][:len(weights)]
			for i, w := range weights {
				others[i] += w * d
			}
			x[head] *= weight
		}
		for i := range from + len(weights) {
			spread(b.W.Row(i))
		}
		spread(b.DR)
	})
}
