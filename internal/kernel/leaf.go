package kernel

import (
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// leaf differentiates scale·Σ w_ij·f_ij for one factor f. Below, g is −2·df/ds at the squared distance s.
type leaf struct {
	Factor
	pairs
	at, axis int // the places of the factor, and of its first axis, among the kernel's
	kept     *dense.Kept
	w        *dense.Matrix
	scale    float64
	out      *Slopes
}

// adjoint adds the derivatives for the factor's axes and for θ, and returns Σ w_ij·f_ij.
func (d *leaf) adjoint() float64 {
	if d.w.Rows == 0 || d.w.Cols == 0 {
		return 0
	}
	dim := d.a.x[d.at].Rows
	d.out.sums = seq.Zeros(d.out.sums, 2*dim)
	sums := dense.Adjoint{Square: d.out.sums[:dim], Linear: d.out.sums[dim:]}
	dense.CovarianceAdjoint(&sums, d.kept, d.w)
	row := 0
	for i, a := range d.Axes {
		for _, square := range sums.Square[row:][:a.coordinates()] {
			d.out.LogLengths[d.axis+i] += d.scale * square
		}
		if a.Free {
			d.out.LogPeriods[d.axis+i] += d.scale * d.byPeriod(a, row)
		}
		row += a.coordinates()
	}
	switch {
	case len(d.a.levels) > 0 || len(d.b.levels) > 0:
		d.byLevel()
	case d.symmetric: // all of its places move together
	case d.a.lacking > 0:
		d.shift(d.a, -d.scale, sums.Linear)
	case d.b.lacking > 0:
		d.shift(d.b, d.scale, sums.Linear)
	}
	return sums.Value
}

// both makes a sum over the upper triangle one over all pairs, if the diagonal adds nothing.
func (d *leaf) both(sum float64) float64 {
	if d.symmetric {
		return 2 * sum
	}
	return sum
}

// byPeriod returns Σ w·g·ωΔ·sin(ωΔ)/(4ℓ²), the slope in log T, for an axis whose coordinates start at row.
func (d *leaf) byPeriod(a Axis, row int) (sum float64) {
	own, other := &d.a.x[d.at], &d.b.x[d.at]
	for i, x := range d.a.raw.Row(a.Column) {
		u, v, from := own.At(row, i), own.At(row+1, i), d.from(i)
		w, g := d.w.Row(i)[from:], d.kept.Slopes().Row(i)[from:]
		us, vs := other.Row(row)[from:], other.Row(row + 1)[from:]
		for j, y := range d.b.raw.Row(a.Column)[from:] {
			sum += w[j] * g[j] * (x - y) * (v*us[j] - u*vs[j])
		}
	}
	return d.both(a.frequency() * sum)
}

// betweenLabels returns Σ w_ij·f_ij over the pairs that differ in a column.
func (d *leaf) betweenLabels(column int) (sum float64) {
	for i, own := range d.a.raw.Row(column) {
		from := d.from(i)
		w, f := d.w.Row(i)[from:], d.kept.Values().Row(i)[from:]
		for j, other := range d.b.raw.Row(column)[from:] {
			sum += w[j] * f[j] * float64(differ(own, other))
		}
	}
	return d.both(sum)
}

// shift adds the derivatives for the one θ of a cloud, given the slopes for a shift of each of its coordinates.
func (d *leaf) shift(c *Cloud, sign float64, linear []float64) {
	x, first, row := &c.x[d.at], c.raw.Rows-c.lacking, 0
	for _, a := range d.Axes {
		switch {
		case a.Column < first:
		case a.Period == 0:
			d.out.Thetas[a.Column-first] += sign * linear[row] * a.Inverse
		default:
			d.out.Thetas[a.Column-first] += sign * a.frequency() * (x.At(row, 0)*linear[row+1] - x.At(row+1, 0)*linear[row])
		}
		row += a.coordinates()
	}
}

// byLevel adds the derivatives for the θ of each level, pair by pair.
func (d *leaf) byLevel() {
	for i := range d.w.Rows {
		w, g := d.w.Row(i), d.kept.Slopes().Row(i)
		for j := d.from(i); j < len(w); j++ {
			if d.symmetric && d.a.levels[i] == d.a.levels[j] {
				continue
			}
			weight := d.both(d.scale * w[j] * g[j])
			if d.a.lacking > 0 {
				d.pull(weight, d.a, i, d.b, j)
			}
			if d.b.lacking > 0 {
				d.pull(weight, d.b, j, d.a, i)
			}
		}
	}
}

// pull adds the derivative for the θ of place i in c, through its distance from place j in other.
func (d *leaf) pull(weight float64, c *Cloud, i int, other *Cloud, j int) {
	x, y, first, row := &c.x[d.at], &other.x[d.at], c.raw.Rows-c.lacking, 0
	thetas := d.out.Thetas[c.level(i)*c.lacking:]
	for _, a := range d.Axes {
		switch {
		case a.Column < first:
		case a.Period == 0:
			thetas[a.Column-first] += weight * (y.At(row, j) - x.At(row, i)) * a.Inverse
		default:
			thetas[a.Column-first] += weight * a.frequency() * (x.At(row, i)*y.At(row+1, j) - x.At(row+1, i)*y.At(row, j))
		}
		row += a.coordinates()
	}
}
