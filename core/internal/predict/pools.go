package predict

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// Where observations are dense and noisy, a patch of single ones spans a fraction
// of a length scale and ignores most of what is known. So sites that the processes
// cannot tell apart are pooled: read as their weighted average, at their centroid.
// Means, formulas and live simulators are still evaluated at every site.

const (
	maxPool  = 64   // sites
	fewPools = 2000 // among so few, patches lose less than larger pools would

	// Limits on the processes' prior variances, as shares of a pool's noise variance.
	maxPoolGap    = 0.0025 // of the average less the value at the centroid, which is a bias
	maxPoolSpread = 1      // of a site's value less that at the centroid, which is information lost
)

// pools are the places at which a system's observations are read. Until some are
// merged, each is one site.
type pools struct {
	n, dim  int
	points  []float64 // n×dim, row-major, less the model's Center
	rows    *model.Rows
	members [][]int32 // sites, per pool; nil until merged
	weights []float64 // per site, summing to 1 in each pool; nil until merged
}

func singly(rows *model.Rows) *pools {
	return &pools{n: rows.N, dim: rows.Dim, points: rows.Points, rows: rows}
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

// reduce returns a pool's value and noise variance, when each measurement has the
// given variance on top of its known one.
func (p *pools) reduce(pool int32, variance float64) (value, noise float64) {
	if p.members == nil {
		value, noise, _ = p.rows.Reduce(int(pool), variance)
		return value, noise
	}
	for _, site := range p.members[pool] {
		v, n, _ := p.rows.Reduce(int(site), variance)
		w := p.weights[site]
		value, noise = value+w*v, noise+w*w*n
	}
	return value, noise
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

// pool merges the observations, up to largest in a pool, as far as is safe at all the
// points in cover. Readings that span outputs or have correlated errors
// stay as they are.
func (s *system) pool(cover [][]float64, largest int) {
	m, old := s.model, s.observed
	if m.Basis != nil || m.Observed.Covariance != nil || largest < 2 || old.dim == 0 {
		return
	}
	p := &pools{dim: old.dim, rows: old.rows, weights: make([]float64, old.n)}
	shared := merger{pools: p, scaled: s.scale(slices.Clone(old.points), old.dim), variance: m.Noise[s.first].Variance(s.center)}
	for _, process := range []*model.Process{s.parts[0].Emulator, s.parts[0].Discrepancy} {
		if process != nil {
			kernel := new(likelihood.Kernel)
			kernel.Set(m, process, roughest(process, s.center, cover))
			shared.kernels = append(shared.kernels, kernel)
		}
	}
	blocks := spatial.Split(shared.scaled, p.dim, sequence(old.n), largest)
	mergers, merged := slices.Repeat([]merger{shared}, s.Workers), make([][][]int32, len(blocks))
	parallel.For(s.Workers, len(blocks), func(worker, b int) {
		if s.ctx.Err() == nil {
			merged[b] = mergers[worker].merge(nil, blocks[b])
		}
	})
	p.members = slices.Concat(merged...)
	if p.n = len(p.members); p.n == old.n || s.ctx.Err() != nil {
		return
	}
	for _, sites := range p.members {
		p.points = p.appendCentroid(p.points, sites)
	}
	s.observed = p
}

// roughest returns the center with the shortest length scales that a process has in cover.
func roughest(process *model.Process, center []float64, cover [][]float64) []float64 {
	point := slices.Clone(center)
	for _, slot := range process.LS {
		point[slot] = slices.Min(slotOf(cover, slot))
	}
	return point
}

func (p *pools) appendCentroid(places []float64, sites []int32) []float64 {
	for c := range p.dim {
		var sum float64
		for _, site := range sites {
			sum += p.weights[site] * p.rows.Points[int(site)*p.dim+c]
		}
		places = append(places, sum)
	}
	return places
}

// merger is one worker's means of forming pools.
type merger struct {
	*pools
	scaled   []float64 // the sites, in length scales
	variance float64   // of a measurement
	kernels  []*likelihood.Kernel

	places []float64
	cloud  likelihood.Cloud
	k      dense.Matrix
}

// merge halves some sites until they make pools, appends those and sets their weights.
func (m *merger) merge(members [][]int32, sites []int32) [][]int32 {
	if len(sites) == 1 {
		m.weights[sites[0]] = 1
		return append(members, sites)
	}
	if noise := m.weigh(sites); noise > 0 {
		if gap, spread := m.errors(sites); gap <= maxPoolGap*noise && spread <= maxPoolSpread*noise {
			return append(members, sites)
		}
	}
	for _, half := range spatial.Split(m.scaled, m.dim, sites, (len(sites)+1)/2) {
		members = m.merge(members, half)
	}
	return members
}

// weigh weights sites by their precision, and returns the noise variance of their
// average. That is zero if any has no noise.
func (m *merger) weigh(sites []int32) float64 {
	var precision float64
	for _, site := range sites {
		_, noise, _ := m.rows.Reduce(int(site), m.variance)
		m.weights[site] = 1 / noise
		precision += 1 / noise
	}
	for _, site := range sites {
		m.weights[site] /= precision
	}
	return 1 / precision
}

// errors returns, for the processes' sum g and the centroid c, the prior variance
// of Σ wᵢ·g(xᵢ) − g(c), and the average one of g(xᵢ) − g(c).
func (m *merger) errors(sites []int32) (gap, spread float64) {
	n := len(sites)
	m.places = m.appendCentroid(spatial.Gather(m.places, m.rows.Points, m.dim, sites), sites)
	for i, kernel := range m.kernels {
		kernel.Gather(&m.cloud, m.places, m.dim, sequence(n+1))
		kernel.Self(&m.k, &m.cloud, i > 0)
	}
	gap, spread = m.k.At(n, n), m.k.At(n, n)
	for a, site := range sites {
		w, row := m.weights[site], m.k.Row(a)
		sum := w*row[a] - 2*row[n]
		for b := a + 1; b < n; b++ {
			sum += 2 * m.weights[sites[b]] * row[b]
		}
		gap, spread = gap+w*sum, spread+w*(row[a]-2*row[n])
	}
	return gap, spread
}
