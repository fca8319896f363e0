package predict

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/sample"
)

// Where observations are dense and noisy, a patch of single ones spans a fraction
// of a length scale and ignores most of what is known. So sites that the processes
// cannot tell apart are pooled: read as their weighted average, at their centroid.
// Means, formulas and live simulators are still evaluated at every site.

const (
	fewestPools = 100
	maxPool     = 64   // sites
	fewPools    = 2000 // among so few, patches lose less than larger pools would

	maxPoolError  = 0.004 // a bias
	maxPoolSpread = 1     // information lost
)

// pools are the places at which a system's observations are read. Until some are
// merged, each is one site.
type pools struct {
	n, dim  int
	points  []float64 // n×dim, row-major, as the model places them
	rows    *model.Rows
	members [][]int32 // sites, per pool; nil until merged
	weights []float64 // per site, summing to 1 in each pool; nil until merged
}

func singly(rows *model.Rows) *pools {
	return &pools{n: rows.N, dim: rows.Dim, points: rows.Points, rows: rows}
}

// places returns the pools as a kernel reads them. Sites at different levels are merged only where there is no emulator.
func (p *pools) places() kernel.Places {
	return kernel.Places{X: p.points, Dim: p.dim, Levels: p.rows.Levels}
}

// appendSites appends a pool's sites.
func (p *pools) appendSites(sites []int32, pool int32) []int32 {
	if p.members == nil {
		return append(sites, pool)
	}
	return append(sites, p.members[pool]...)
}

// row returns the first raw row of a pool.
func (p *pools) row(pool int32) int {
	if p.members != nil {
		pool = p.members[pool][0]
	}
	return int(p.rows.Members(int(pool))[0])
}

// reduce returns a pool's value and the variance of its Gaussian noise.
func (p *pools) reduce(point []float64, pool int32) (value, noise float64) {
	if p.members == nil {
		value, noise, _ = p.rows.At(point, int(pool))
		return value, noise
	}
	for _, site := range p.members[pool] {
		v, n, _ := p.rows.At(point, int(site))
		w := p.weights[site]
		value, noise = value+w*v, noise+w*w*n
	}
	return value, noise
}

// scatter returns the squared scale of a pool's own errors, where the simulator has the given value.
func (p *pools) scatter(point []float64, pool int32, value float64) (scatter float64) {
	if p.members == nil {
		return p.rows.Scatter(point, int(pool), value)
	}
	for _, site := range p.members[pool] {
		scatter += p.weights[site] * p.weights[site] * p.rows.Scatter(point, int(site), value)
	}
	return scatter
}

// addMisfit adds the covariance of an emulator's misfit among some pools.
func (p *pools) addMisfit(k *dense.Matrix, which []int32, misfit float64) {
	for a := 0; misfit > 0 && a < len(which); a++ {
		if p.members != nil {
			for _, site := range p.members[which[a]] {
				k.Row(a)[a] += misfit * p.weights[site] * p.weights[site]
			}
			continue
		}
		k.Row(a)[a] += misfit
		for b := a + 1; p.rows.Settings != nil && b < len(which); b++ {
			if p.rows.Alike(which[a], which[b]) {
				k.Row(a)[b] += misfit
			}
		}
	}
}

// addAverages adds to dst the average of each of some pools, given the values at their sites in turn.
func (p *pools) addAverages(dst []float64, which []int32, values []float64) {
	if p.members == nil {
		floats.Add(dst, values)
		return
	}
	for at, pool := range which {
		for _, site := range p.members[pool] {
			dst[at], values = dst[at]+p.weights[site]*values[0], values[1:]
		}
	}
}

// poolIfNeeded pools observations that are too many for one patch. Large pools lose more than small ones, but
// less than regions do, so they are taken if they let one patch hold all.
func (s *system) poolIfNeeded() {
	single := s.observed
	if s.affordsAll() {
		return
	}
	if s.observed = singly(&model.Rows{Sites: &model.Sites{}}); s.affordsAll() { // The runs leave room.
		for largest := max(single.n/fewPools, 2); largest <= single.n/fewestPools; largest *= 4 {
			s.observed = single
			if s.pool(s.cover, largest); s.affordsAll() {
				return
			}
			if s.observed.n*largest > 4*single.n { // It is their errors that keep the pools small.
				break
			}
		}
	}
	s.observed = single
	s.pool(s.cover, min(single.n/fewPools, maxPool))
}

// pool merges the observations, up to largest in a pool, as far as is safe at all the
// points in cover. Readings that span outputs or have correlated errors
// stay as they are.
func (s *system) pool(cover [][]float64, largest int) {
	old, part := s.observed, s.parts[0]
	if !structure.Poolable(s.model) || largest < 2 || old.dim == 0 {
		return
	}
	roughest := slices.Clone(s.center)
	for _, process := range []*model.Process{part.Emulator, part.Discrepancy} {
		for i := 0; process != nil && i < len(process.LS); i++ {
			roughest[process.LS[i]] = slices.Min(sample.Column(cover, process.LS[i]))
		}
	}
	p := &pools{dim: old.dim, rows: old.rows}
	limits := structure.PoolLimits{Size: largest, Smoothing: 1, Error: maxPoolError, Spread: maxPoolSpread}
	p.members, p.points, p.weights = structure.Pool(part, roughest, s.chart.Over(old.dim), limits)
	if p.n = len(p.members); p.n < old.n {
		s.observed = p
	}
}
