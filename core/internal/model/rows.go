package model

import (
	"cmp"
	"math"
	"slices"
)

const log2Pi = 1.8378770664093453

// Rows are the values of one output at its Sites. Replicates are reduced to
// their weighted mean, which loses nothing: the rest of their density involves
// only the noise.
type Rows struct {
	*Sites
	Errors
	noisy bool
	cells []cell
	first []int32 // site i has cells[first[i]:first[i+1]]
}

// cell sums up the replicates at one site that have the same known variance.
type cell struct {
	known, count, mean, scatter float64 // scatter = Σ (y − mean)²
}

// newRows reduces y, with known standard deviations sd (or nil), to the sites.
func newRows(sites *Sites, y, sd []float64, e Errors) *Rows {
	r := &Rows{Sites: sites, Errors: e, cells: make([]cell, 0, sites.N), first: make([]int32, 1, sites.N+1)}
	var singles []cell
	for i := range sites.N {
		singles = singles[:0]
		for _, row := range sites.Members(i) {
			single := cell{count: 1, mean: y[row]}
			if sd != nil {
				single.known = sd[row] * sd[row]
			}
			if !math.IsNaN(single.mean) {
				singles = append(singles, single)
			}
		}
		slices.SortFunc(singles, func(a, b cell) int { return cmp.Or(cmp.Compare(a.known, b.known), cmp.Compare(a.mean, b.mean)) })
		for k, single := range singles {
			if k == 0 || single.known != singles[k-1].known {
				r.cells = append(r.cells, single)
				continue
			}
			c := &r.cells[len(r.cells)-1]
			step := single.mean - c.mean
			c.count++
			c.mean += step / c.count
			c.scatter += step * (single.mean - c.mean)
			r.noisy = r.noisy || math.Abs(step) > 1e-9*math.Abs(c.mean)
		}
		r.first = append(r.first, int32(len(r.cells)))
	}
	return r
}

// Measured reports whether there is a value at a site. Only under a Basis can there be none.
func (r *Rows) Measured(site int) bool { return r.first[site+1] > r.first[site] }

// Reduce returns a site's mean and that mean's noise variance, when each
// measurement has the given variance on top of its known one. rest is the log
// density of the replicates about their mean.
func (r *Rows) Reduce(site int, variance float64) (mean, noise, rest float64) {
	cells := r.cells[r.first[site]:r.first[site+1]]
	head := cells[0]
	if head.known+variance == 0 || len(cells) == 1 && head.count == 1 {
		return head.mean, head.known + variance, 0
	}
	var precision, shift float64
	for _, c := range cells {
		p := c.count / (c.known + variance)
		precision += p
		shift += p * (c.mean - head.mean)
	}
	mean = head.mean + shift/precision
	rest = (log2Pi - math.Log(precision)) / 2
	for _, c := range cells {
		v, gap := c.known+variance, c.mean-mean
		rest -= ((c.scatter+c.count*gap*gap)/v + c.count*(log2Pi+math.Log(v))) / 2
	}
	return mean, 1 / precision, rest
}

// ReduceAdjoint returns the derivative with respect to variance of
// dMean·mean + dNoise·noise + rest, for the results of Reduce.
func (r *Rows) ReduceAdjoint(site int, variance, dMean, dNoise float64) float64 {
	cells := r.cells[r.first[site]:r.first[site+1]]
	if cells[0].known+variance == 0 || len(cells) == 1 && cells[0].count == 1 {
		return dNoise
	}
	mean, noise, _ := r.Reduce(site, variance)
	var squares, drift, d float64
	for _, c := range cells {
		p, gap := 1/(c.known+variance), c.mean-mean
		squares += c.count * p * p
		drift += c.count * p * p * gap
		d += (p*p*(c.scatter+c.count*gap*gap) - c.count*p) / 2
	}
	return d + squares*noise/2 - dMean*drift*noise + dNoise*squares*noise*noise
}

// Noisy reports whether replicates differ by more than rounding.
func (r *Rows) Noisy() bool { return r.noisy }

// contradiction returns a site whose replicates differ although they have no
// known error, or -1.
func (r *Rows) contradiction() int {
	for site := range r.N {
		if r.Measured(site) && r.cells[r.first[site]].known == 0 && r.cells[r.first[site]].scatter > 0 {
			return site
		}
	}
	return -1
}

// copies returns how many measurements repeat another exactly, or 0 if any
// replicates differ.
func (r *Rows) copies() int {
	if r.contradiction() >= 0 {
		return 0
	}
	var count float64
	for _, c := range r.cells {
		if c.known == 0 {
			count += c.count - 1
		}
	}
	return int(count)
}
