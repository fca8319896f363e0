package structure

import (
	"cmp"
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/kernel"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// PoolLimits bound a pool, whose mean is taken to be the processes at its centre, plus noise.
type PoolLimits struct {
	Size      int
	Smoothing float64 // the share of a process's variance that averaging loses
	Error     float64 // the variance of the mean less the value at the centre, over that of the mean's noise
	Spread    float64 // the same for a member's value
}

// usualPools is the truncation up to which pools are as wide as they can be. Beyond it they
// shrink, so that more neighbours test them too, and lead to the exact likelihood.
const usualPools, maxPool = 240, 32

// poolLimits has no limit on the spread, since the members keep their own terms.
func poolLimits(neighbours int) PoolLimits {
	share := usualPools / float64(max(neighbours, usualPools))
	return PoolLimits{Size: maxPool, Smoothing: 0.025 * share, Error: 0.02 * share * share, Spread: math.Inf(1)}
}

// poolsKey is what a part's pools depend on.
type poolsKey struct {
	withEmulator bool
	limits       PoolLimits
}

// A round of pooling must leave at most this share of the rows, of which there must be so many.
const worthPooling, leastPooled = 0.7, 500

// pooler builds pools, round by round.
type pooler struct {
	*likelihood.Pools
	limits   PoolLimits
	dim      int
	products []kernel.Product // the terms of the processes' kernels
	squares  []float64        // scratch, per input
	noise    []float64        // per row
	spread   []float64        // per row and input: the variance of its sites' places
}

func newPooler(part *model.Part, point []float64, withEmulator bool, limits PoolLimits) *pooler {
	n, dim := part.Observed.N, part.Observed.Dim
	b := &pooler{limits: limits, dim: dim, squares: make([]float64, dim), noise: make([]float64, n), spread: make([]float64, n*dim)}
	b.Pools = &likelihood.Pools{Sites: n, Points: slices.Clone(part.Observed.Points), Weights: make([]float64, n)}
	for _, process := range []*model.Process{part.Discrepancy, part.Emulator} {
		if process != nil && (process == part.Discrepancy || withEmulator) {
			b.products = slices.Concat(b.products, process.Products(nil, point), process.Offsets())
		}
	}
	for site := range b.noise {
		b.noise[site] = part.Observed.Rough(point, site)
	}
	return b
}

// Poolable reports whether the model's errors are Gaussian and independent, and close rows have one emulator's value, as pools need.
func Poolable(m *model.Model) bool {
	return m.Basis == nil && m.Observed.Covariance == nil && (m.Runs.N == 0 || !m.Grouped()) && m.Family == "" &&
		!slices.ContainsFunc(m.Noise, model.Noise.Correlated)
}

// Pool puts a part's observed sites into pools, in one round. The chart is of the inputs. It
// returns each pool's sites and row-major centre, and each site's weight in its pool.
func Pool(part *model.Part, point []float64, chart kernel.Chart, limits PoolLimits) (members [][]int32, centres, weights []float64) {
	b := newPooler(part, point, true, limits)
	members = spatial.Bisect(chart.Unrolled().Map(b.Points, b.dim), b.dim, seq.Rows(b.Sites), b.accepts)
	rows := make([]int32, len(members))
	for i, group := range members {
		b.Weights[group[0]] = 1
		rows[i] = b.add(group)
	}
	return members, seq.Gather(nil, b.Points, b.dim, rows), b.Weights[:b.Sites]
}

// pools returns the part's pools, or nil if there is little to gain.
func (p *partPlanner) pools(withEmulator bool, neighbours int) *pools {
	key := poolsKey{withEmulator && p.Emulator != nil, poolLimits(neighbours)}
	if _, known := p.pooled[key]; !known {
		p.pooled[key] = p.newPools(key.withEmulator, key.limits)
	}
	return p.pooled[key]
}

func (p *partPlanner) newPools(withEmulator bool, limits PoolLimits) *pools {
	n, dim := p.Observed.N, p.Observed.Dim
	if n < leastPooled || !Poolable(p.model) || p.Discrepancy == nil && !withEmulator {
		return nil
	}
	b := newPooler(p.Part, p.point, withEmulator, limits)
	rows, near := seq.Rows(n), p.inputAtlas(withEmulator)
	var levels [][]int32
	for len(rows) >= leastPooled {
		groups := spatial.Bisect(near.Unrolled().Map(b.Points, dim), dim, rows, b.accepts)
		if float64(len(groups)) > worthPooling*float64(len(rows)) {
			break
		}
		rows = make([]int32, len(groups))
		for i, group := range groups {
			rows[i] = b.add(group)
		}
		levels = append(levels, rows)
	}
	if levels == nil {
		return nil
	}
	top := grouper{sites: &model.Sites{N: len(rows), Dim: dim, Points: seq.Gather(nil, b.Points, dim, rows)}, atlas: near}
	return &pools{Pools: b.Pools, levels: levels, top: top, known: map[int][]likelihood.Term{}}
}

// moments returns the noise of some rows' weighted mean, and the mean and variance of one input.
func (b *pooler) moments(rows []int32, input int) (noise, mean, variance float64) {
	var precision float64
	for _, row := range rows {
		precision += 1 / b.noise[row]
		mean += b.Points[int(row)*b.dim+input] / b.noise[row]
	}
	mean /= precision
	for _, row := range rows {
		gap := b.Points[int(row)*b.dim+input] - mean
		variance += (gap*gap + b.spread[int(row)*b.dim+input]) / b.noise[row]
	}
	return 1 / precision, mean, variance / precision
}

// accepts judges a pool by the worst shape for its spread s²: two points, at ±s.
// A row without noise is never pooled.
func (b *pooler) accepts(rows []int32) bool {
	if len(rows) > b.limits.Size {
		return false
	}
	var squaredError, spread float64
	noise, _, _ := b.moments(rows, 0)
	for c := range b.squares {
		_, _, b.squares[c] = b.moments(rows, c)
	}
	for _, t := range b.products {
		toCentre, across := t.Within(b.squares)
		if !((1-across)/2 <= b.limits.Smoothing) {
			return false
		}
		squaredError += t.Variance * (1.5 + across/2 - 2*toCentre)
		spread += t.Variance * 2 * (1 - toCentre)
	}
	return noise > 0 && squaredError <= b.limits.Error*noise && spread <= b.limits.Spread*noise
}

// add returns the row that stands for some rows.
func (b *pooler) add(rows []int32) int32 {
	if len(rows) == 1 {
		return rows[0]
	}
	var noise, mean, variance float64
	for c := range b.dim {
		noise, mean, variance = b.moments(rows, c)
		b.Points, b.spread = append(b.Points, mean), append(b.spread, variance)
	}
	slices.SortStableFunc(rows, func(i, j int32) int { return cmp.Compare(b.noise[i], b.noise[j]) })
	for _, row := range rows {
		b.Weights[row] = noise / b.noise[row]
	}
	b.LogJacobian += math.Log(b.Weights[rows[0]])
	b.Members, b.Weights, b.noise = append(b.Members, rows), append(b.Weights, 0), append(b.noise, noise)
	return int32(len(b.noise) - 1)
}
