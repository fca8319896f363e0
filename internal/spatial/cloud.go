// Package spatial finds nearest neighbours, compact groups and coarse-to-fine
// orders of points. Points are row-major, x[i*dim : (i+1)*dim], and finite.
// Distances are Euclidean, and every result is a function of the arguments alone.
package spatial

import "math"

// cloud is a private copy of some points, which partition rearranges in place.
type cloud struct {
	x   []float64 // len(ids) × dim
	ids []int32   // the index that the caller knows each point by
	dim int
}

func (c *cloud) point(i int) []float64 { return c.x[i*c.dim : (i+1)*c.dim] }

// bound writes the least box around points [from, to): lower corner, then upper.
func (c *cloud) bound(box []float64, from, to int) {
	lower, upper := box[:c.dim], box[c.dim:2*c.dim]
	for a := range lower {
		lower[a], upper[a] = math.Inf(1), math.Inf(-1)
	}
	for i := from; i < to; i++ {
		for a, v := range c.point(i) {
			if v < lower[a] {
				lower[a] = v
			}
			if v > upper[a] {
				upper[a] = v
			}
		}
	}
}

// partition rearranges points [from, to), which box bounds, so that those
// before cut are the lowest along the box's longest side, with ties by index.
func (c *cloud) partition(box []float64, from, cut, to int) {
	axis := longestSide(box)
	for to-from > 1 {
		// A scrambled position keeps sorted and periodic input from being slow.
		c.swap(from, from+int(scramble(uint32(from*31+to)))&math.MaxInt32%(to-from))
		switch at := c.placeFirst(axis, from, to); {
		case at < cut:
			from = at + 1
		case at > cut:
			to = at
		default:
			return
		}
	}
}

// placeFirst moves the first of points [from, to) to its sorted position, with
// the lower points before it, and returns that position.
func (c *cloud) placeFirst(axis, from, to int) int {
	pivot, id := c.coordinate(from, axis), c.ids[from]
	below := func(i int) bool {
		v := c.coordinate(i, axis)
		return v < pivot || v == pivot && c.ids[i] < id
	}
	i, j := from+1, to-1
	for {
		for i <= j && below(i) {
			i++
		}
		for i < j && !below(j) {
			j--
		}
		if i >= j {
			c.swap(from, i-1)
			return i - 1
		}
		c.swap(i, j)
		i, j = i+1, j-1
	}
}

func (c *cloud) coordinate(i, axis int) float64 {
	if c.dim == 0 {
		return 0
	}
	return c.x[i*c.dim+axis]
}

func (c *cloud) swap(i, j int) {
	p, q := c.point(i), c.point(j)
	for a := range p {
		p[a], q[a] = q[a], p[a]
	}
	c.ids[i], c.ids[j] = c.ids[j], c.ids[i]
}

func longestSide(box []float64) int {
	dim, best := len(box)/2, 0
	for a := 1; a < dim; a++ {
		if box[dim+a]-box[a] > box[dim+best]-box[best] {
			best = a
		}
	}
	return best
}

// scramble is a bijection that destroys any pattern in its arguments.
func scramble(v uint32) uint32 {
	v = (v ^ v>>16) * 0x9e3779b1
	v = (v ^ v>>15) * 0x9e3779b1
	return v ^ v>>16
}

// SquaredDistance returns |p − q|².
func SquaredDistance(p, q []float64) float64 {
	sum := 0.0
	q = q[:len(p)]
	for a, v := range p {
		d := v - q[a]
		sum += float64(d * d)
	}
	return sum
}

// squaredDistanceToBox never exceeds the SquaredDistance to a point in the box,
// with or without fused multiply-adds: both round each square before adding it.
func squaredDistanceToBox(p, box []float64) float64 {
	sum := 0.0
	lower, upper := box[:len(p)], box[len(p):][:len(p)]
	for a, v := range p {
		// At most one of the two is positive; u + |u| = 2·max(u, 0) needs no branch.
		under, over := lower[a]-v, v-upper[a]
		d := (under + math.Abs(under) + (over + math.Abs(over))) / 2
		sum += float64(d * d)
	}
	return sum
}

// Mean overwrites dst with the mean of the points in x, of len(dst) coordinates each.
func Mean(dst, x []float64) []float64 {
	clear(dst)
	weight := float64(len(dst)) / float64(len(x))
	for i := 0; i < len(x); i += len(dst) {
		for a := range dst {
			dst[a] += weight * x[i+a]
		}
	}
	return dst
}
