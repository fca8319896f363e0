package model

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
)

// Emulators of like outputs err together, and a model that took their errors to be independent would count
// one many times. So such outputs are turned into as many combinations, whose errors are uncorrelated.

// Rotatable reports whether the model has an emulator for each output, and nothing was said of the processes that ties them to those.
func (m *Model) Rotatable() bool {
	s := m.Spec
	return m.Revisable() && m.Open() && m.Basis == nil && len(m.Parts) > 1 && s.Emulator == (spec.GP{}) && !s.DiscrepancyGiven && !named(s.RunErrors)
}

// Rotated returns a Rotatable model with each cluster of its outputs turned. errors has each output's at the same held-out runs.
func (m *Model) Rotated(ctx context.Context, clusters [][]int, errors [][]float64) (*Model, error) {
	return m.revised(ctx, m.Spec, func(c *chooser) (err error) {
		y, count := c.m.Runs.Y, 0
		c.Basis, c.Scores = identityBasis(len(y)), slices.Clone(y)
		c.Basis.Reduced, c.Basis.Shared = true, true
		for _, cluster := range clusters {
			turn, unit := decorrelating(cluster, y, errors), c.scales[cluster[0]]
			for k, part := range cluster {
				c.Scores[part], c.Basis.Loadings[part] = make([]float64, c.m.Runs.N), make([]float64, len(y))
				for i, j := range cluster {
					sd, mean := deviation(y[j]), stat.Mean(y[j], nil)
					c.Basis.Mean[j], c.Basis.Loadings[part][j] = mean, turn.At(i, k)*sd/unit
					floats.AddScaled(c.Scores[part], turn.At(i, k)*unit/sd, y[j])
					floats.AddConst(-mean*turn.At(i, k)*unit/sd, c.Scores[part])
				}
			}
			var scale float64 // of a discrepancy, in the components' unit
			for _, j := range cluster {
				scale += c.scales[j] * unit / deviation(y[j]) / float64(len(cluster))
			}
			for _, part := range cluster {
				count++
				p := ResolvedPart{Name: fmt.Sprintf("pc%d", count), Discrepancy: c.discrepancy(scale)}
				if deviation(c.Scores[part]) < idle*unit {
					p.Constant = new(float64)
				} else if p.Emulator, err = c.emulator(c.Scores[part]); err != nil {
					return err
				}
				c.Parts[part] = p
			}
		}
		return nil
	})
}

// idle is the share of the outputs' standard deviation below which a combination of them does not vary.
const idle = 1e-6

// decorrelating returns an orthogonal matrix whose columns combine a cluster's standardised outputs.
// Those that vary come first, from the largest error to the least.
func decorrelating(cluster []int, y, errors [][]float64) *mat.Dense {
	covariance := func(columns [][]float64) *mat.SymDense {
		table, sym := mat.NewDense(len(columns[cluster[0]]), len(cluster), nil), new(mat.SymDense)
		for i, j := range cluster {
			table.SetCol(i, floats.ScaleTo(make([]float64, len(columns[j])), 1/deviation(y[j]), columns[j]))
		}
		stat.CovarianceMatrix(sym, table, nil)
		return sym
	}
	n := len(cluster)
	variances, all := eigen(covariance(y))
	still := floats.Count(func(v float64) bool { return v < idle*idle }, variances)
	varying := all.Slice(0, n, still, n)
	var within, turned mat.Dense
	within.Product(varying.T(), covariance(errors), varying)
	_, inner := eigen(mat.NewSymDense(n-still, mat.DenseCopyOf(&within).RawMatrix().Data))
	turned.Mul(varying, inner)
	turn := mat.NewDense(n, n, nil)
	for k := range n {
		column := mat.Col(nil, n-1-k, all)
		if k < n-still {
			column = mat.Col(nil, n-still-1-k, &turned)
		}
		turn.SetCol(k, oriented(column))
	}
	return turn
}

// oriented settles the sign of an eigenvector, which is arbitrary.
func oriented(direction []float64) []float64 {
	if floats.Max(direction) < -floats.Min(direction) {
		floats.Scale(-1, direction)
	}
	return direction
}
