package mixture

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/sample"
)

const (
	deepest    = 12    // halvings of the draws
	mostAxes   = 24    // coordinates along which a cut is tried
	leastGain  = 0.003 // nats a draw, for which one more component is worth evaluating
	refinings  = 2     // steps of expectation-maximisation
	leastClaim = 0.01  // on a draw, below which a component ignores it
	guardShare = 0.04  // of one wide component over all the draws
)

// cluster is some weighted draws with their moments.
type cluster struct {
	points     [][]float64
	weights    []float64
	mass, size float64 // the sum of the weights, and their effective number
	frame      affine.Map
}

func newCluster(points [][]float64, weights []float64) cluster {
	c := cluster{points: points, weights: weights, mass: floats.Sum(weights)}
	c.size = c.mass * c.mass / floats.Dot(weights, weights)
	mean, cov := affine.Moments(points, weights)
	for i := 0; c.size < float64(2*len(mean)+2) && i < len(mean); i++ {
		cov.SetSym(i, i, 1.2*cov.At(i, i)) // so few draws leave some directions far too thin
	}
	c.frame = affine.New(mean, cov)
	return c
}

// Fit returns a mixture for weighted draws, or equally weighted ones if weights is nil.
//
// It halves the draws again and again, each time along the coordinate that shrinks their
// volume most, and keeps the cuts that pay for their parameters. That separates modes and
// traces curved ridges alike, and needs no start.
func Fit(points [][]float64, weights []float64) Mixture {
	all := newCluster(merged(points, weights))
	leaves, _ := all.prune(deepest, all.size)
	if len(leaves) > 1 {
		for range refinings {
			leaves = all.share(mixtureOf(leaves))
		}
	}
	guard := Mixture{{NewStudent(widened(all.frame, 1.2), 4), 1, 0}}
	return mixtureOf(leaves).With(guard, guardShare)
}

// merged joins the draws that are one and the same slice, as resampling and rejections leave them.
func merged(points [][]float64, weights []float64) (distinct [][]float64, sums []float64) {
	at := make(map[*float64]int, len(points))
	for i, u := range points {
		w := 1.0
		if weights != nil {
			w = weights[i]
		}
		if k, seen := at[&u[0]]; seen {
			sums[k] += w
		} else if w > 0 {
			at[&u[0]], distinct, sums = len(distinct), append(distinct, u), append(sums, w)
		}
	}
	// A draw that stands for very many would draw a component onto itself alone.
	ceiling := 8 * floats.Sum(sums) / float64(len(sums))
	for k, w := range sums {
		sums[k] = min(w, ceiling)
	}
	floats.Scale(1/floats.Sum(sums), sums)
	return distinct, sums
}

func widened(m affine.Map, factor float64) affine.Map {
	return affine.Map{Mean: m.Mean, L: floats.ScaleTo(make([]float64, len(m.L)), factor, m.L)}
}

// mixtureOf widens each cluster by what its few draws leave uncertain.
func mixtureOf(clusters []cluster) (m Mixture) {
	var total float64
	for _, c := range clusters {
		total += c.mass
	}
	for _, c := range clusters {
		m = append(m, newComponent(widened(c.frame, 1+min(float64(len(c.frame.Mean)+1)/c.size, 1)), c.mass/total))
	}
	return m
}

// prune returns the best leaves beneath c, and their loss in nats a draw: Akaike's corrected
// criterion. total is the effective size of all draws.
func (c cluster) prune(depth int, total float64) (leaves []cluster, loss float64) {
	d := float64(len(c.frame.Mean))
	parameters := 1.3 * (d + 1) * (d + 2) / 2 * c.size / max(c.size-d-2, 1)
	own := c.mass*(c.frame.LogDet()-math.Log(c.mass)) + max(parameters/total, leastGain)
	if depth == 0 {
		return []cluster{c}, own
	}
	for _, half := range c.halves(3*d + 8) {
		below, halfLoss := half.prune(depth-1, total)
		leaves, loss = append(leaves, below...), loss+halfLoss
	}
	if leaves == nil || !(loss < own) {
		return []cluster{c}, own
	}
	return leaves, loss
}

// halves returns the best cut that leaves each side about least effective draws, or nil.
func (c cluster) halves(least float64) []cluster {
	if c.size < 2*least {
		return nil
	}
	d := len(c.frame.Mean)
	cuts := make([]float64, min(d, mostAxes))
	for k := range cuts {
		cuts[k] = gapOf(sample.Column(c.points, k), c.weights)
	}
	// Sums of w·(1, z)(1, z)ᵀ, in standard coordinates, below each cut and over all.
	cells := (d + 1) * (d + 2) / 2
	sums, z, outer := mat.NewDense(len(cuts)+1, cells, nil), make([]float64, d+1), make([]float64, 0, cells)
	for i, u := range c.points {
		z[0], outer = 1, outer[:0]
		c.frame.Invert(z[1:], u)
		for a, v := range z {
			for _, other := range z[:a+1] {
				outer = append(outer, v*other)
			}
		}
		for k := range len(cuts) + 1 {
			if k == len(cuts) || u[k] < cuts[k] {
				floats.AddScaled(sums.RawRowView(k), c.weights[i]/c.mass, outer)
			}
		}
	}
	best, lowest := -1, math.Inf(1)
	for k := range cuts {
		below := sums.RawRowView(k)
		above := floats.SubTo(outer, sums.RawRowView(len(cuts)), below)
		if loss := lossOf(below, d) + lossOf(above, d); min(below[0], above[0])*c.size >= least && loss < lowest {
			best, lowest = k, loss
		}
	}
	if best < 0 {
		return nil
	}
	side := func(below bool) cluster {
		return c.part(func(i int) float64 {
			if c.points[i][best] < cuts[best] == below {
				return 1
			}
			return 0
		})
	}
	return []cluster{side(true), side(false)}
}

// gapOf returns the point halfway between the means of the values on its two sides.
func gapOf(x, weights []float64) float64 {
	cut := stat.Mean(x, weights)
	for range 3 {
		var sums, masses [2]float64
		for i, v := range x {
			side := 0
			if v >= cut {
				side = 1
			}
			sums[side], masses[side] = sums[side]+weights[i]*v, masses[side]+weights[i]
		}
		cut = (sums[0]/masses[0] + sums[1]/masses[1]) / 2
	}
	return cut
}

// lossOf returns mass·(log volume − log mass) from the packed sums of w·(1, z)(1, z)ᵀ, whose
// determinant is mass^(d+1) times the covariance's.
func lossOf(sums []float64, d int) float64 {
	moments, mass := mat.NewSymDense(d+1, nil), sums[0]
	for a := range d + 1 {
		for b := range a + 1 {
			moments.SetSym(a, b, sums[a*(a+1)/2+b])
		}
	}
	return mass * (affine.New(make([]float64, d+1), moments).LogDet() - float64(d+3)/2*math.Log(mass))
}

// part returns the cluster that has a share of each draw.
func (c cluster) part(share func(i int) float64) cluster {
	var points [][]float64
	var weights []float64
	for i, u := range c.points {
		if s := share(i); s > 0 {
			points, weights = append(points, u), append(weights, s*c.weights[i])
		}
	}
	return newCluster(points, weights)
}

// share divides the draws among the components that claim them, and drops those left with too few.
func (c cluster) share(m Mixture) (clusters []cluster) {
	claims, z := mat.NewDense(len(c.points), len(m), nil), make([]float64, m.Dim())
	for i, u := range c.points {
		m.Claim(claims.RawRowView(i), u, z)
	}
	for k := range m {
		// A far draw counts for less, as it would under the t, or one stray would blunt a thin component.
		own := c.part(func(i int) float64 {
			if claims.At(i, k) < leastClaim {
				return 0
			}
			m[k].Invert(z, c.points[i])
			return claims.At(i, k) * min(1, 1.5*(m[k].dof+float64(len(z)))/(m[k].dof+floats.Dot(z, z)))
		})
		clusters = append(clusters, own)
	}
	clusters = slices.DeleteFunc(clusters, func(own cluster) bool { return !(own.size > float64(m.Dim()+2)) })
	if len(clusters) == 0 {
		return []cluster{c}
	}
	return clusters
}

// Fitted returns the components of a result of Fit, without its guard.
func (m Mixture) Fitted() Mixture { return m[:len(m)-1] }
