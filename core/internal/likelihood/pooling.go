package likelihood

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
)

// A pool's mean is taken to be the process at its centre, plus noise. So a pool may be
// only so wide that averaging over it loses maxSmoothing of a process's variance, and
// that the error's variance is maxPoolError of the mean's noise.
const (
	maxSmoothing = 0.025
	maxPoolError = 0.02
	maxPool      = 32
	// A round of pooling must leave at most this share of the rows, of which there must be so many.
	worthPooling, leastPooled = 0.7, 500
)

// pooler builds pools, round by round.
type pooler struct {
	pools
	dim     int
	kernels []kernel  // of the processes in the terms
	noise   []float64 // per row
	spread  []float64 // per row and input: the variance of its sites' places
}

// pools returns the part's pools, or nil if there is little to gain.
func (p *partPlanner) pools(withEmulator bool) *pools {
	withEmulator = withEmulator && p.Emulator != nil
	if _, known := p.pooled[withEmulator]; !known {
		p.pooled[withEmulator] = p.newPools(withEmulator)
	}
	return p.pooled[withEmulator]
}

func (p *partPlanner) newPools(withEmulator bool) *pools {
	n, dim := p.Observed.N, p.Observed.Dim
	if n < leastPooled || p.model.Basis != nil || p.model.Observed.Covariance != nil || p.Discrepancy == nil && !withEmulator {
		return nil
	}
	b := &pooler{dim: dim, noise: make([]float64, n), spread: make([]float64, n*dim)}
	b.pools = pools{sites: n, points: slices.Clone(p.Observed.Points), weights: make([]float64, n), known: map[int][]term{}}
	for _, process := range []*model.Process{p.Discrepancy, p.Emulator} {
		if process != nil && (process == p.Discrepancy || withEmulator) {
			b.kernels = append(b.kernels, kernel{})
			b.kernels[len(b.kernels)-1].set(p.model, process, p.point)
		}
	}
	variance := p.model.Noise[slices.Index(p.model.Parts, p.Part)].Variance(p.point)
	for site := range b.noise {
		_, b.noise[site], _ = p.Observed.Reduce(site, variance)
	}
	rows, factors := sequence(n), p.inputFactors(withEmulator)
	for len(rows) >= leastPooled {
		groups := spatial.Bisect(scaled(b.points, factors), dim, rows, b.accepts)
		if float64(len(groups)) > worthPooling*float64(len(rows)) {
			break
		}
		rows = make([]int32, len(groups))
		for i, group := range groups {
			rows[i] = b.add(group)
		}
		b.levels = append(b.levels, rows)
	}
	if b.levels == nil {
		return nil
	}
	b.top = grouper{sites: &model.Sites{N: len(rows), Dim: dim, Points: spatial.Gather(nil, b.points, dim, rows)}, factors: factors}
	built := b.pools // without the pooler's own memory
	return &built
}

// moments returns the noise of some rows' weighted mean, and the mean and variance of one input.
func (b *pooler) moments(rows []int32, input int) (noise, mean, variance float64) {
	var precision float64
	for _, row := range rows {
		precision += 1 / b.noise[row]
		mean += b.points[int(row)*b.dim+input] / b.noise[row]
	}
	mean /= precision
	for _, row := range rows {
		gap := b.points[int(row)*b.dim+input] - mean
		variance += (gap*gap + b.spread[int(row)*b.dim+input]) / b.noise[row]
	}
	return 1 / precision, mean, variance / precision
}

// accepts judges a pool by the worst shape for its spread s²: two points, at ±s.
// A row without noise makes the figures NaN, and so is never pooled.
func (b *pooler) accepts(rows []int32) bool {
	if len(rows) > maxPool {
		return false
	}
	var noise, squaredError float64
	for _, k := range b.kernels {
		var s, variance float64
		for c, inverse := range k.inverse[:b.dim] {
			noise, _, variance = b.moments(rows, c)
			s += variance * inverse * inverse
		}
		toCentre, across := k.Shape.At(s), k.Shape.At(4*s)
		if !((1-across)/2 <= maxSmoothing) {
			return false
		}
		squaredError += k.variance * (1.5 + across/2 - 2*toCentre)
	}
	return squaredError <= maxPoolError*noise
}

// add returns the row that stands for some rows.
func (b *pooler) add(rows []int32) int32 {
	if len(rows) == 1 {
		return rows[0]
	}
	var noise, mean, variance float64
	for c := range b.dim {
		noise, mean, variance = b.moments(rows, c)
		b.points, b.spread = append(b.points, mean), append(b.spread, variance)
	}
	slices.SortStableFunc(rows, func(i, j int32) int { return cmp.Compare(b.noise[i], b.noise[j]) })
	for _, row := range rows {
		b.weights[row] = noise / b.noise[row]
	}
	b.jacobian += math.Log(b.weights[rows[0]])
	b.members, b.weights, b.noise = append(b.members, rows), append(b.weights, 0), append(b.noise, noise)
	return int32(len(b.noise) - 1)
}
