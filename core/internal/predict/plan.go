package predict

import (
	"slices"

	"vcal/core/internal/structure"
)

// Effort bounds the work of a prediction. Work is counted, never timed, in
// multiply-adds of a matrix product; a core does about 1e10 in a second.
type Effort struct {
	Exact  float64 // the dearest factorisation of all the data that is still made
	Budget float64 // what to spend on each stage, unless the least that will do costs more
	Least  int     // anchors
	Shared bool    // there are no more anchors than that
	Most   int     // of the posterior's points to use; 0 is all. With fewer, a result's From is among those
}

// Full is the effort behind a user's prediction.
var Full = Effort{Exact: 1.25e10, Budget: 2e10, Least: 8}

const (
	maxInField   = 3000 // targets times outputs that share a discrepancy, which are all knots
	fewCounted   = 256  // points that Mean and SD are over, at least
	manyInputs   = 4000 // values of uncertain columns that they stand for
	mostTextures = 32
	scalar       = 12 // the work of one operation outside a matrix product
)

// costs is what the budget allows.
type costs struct {
	lenders     int // 0 if every anchor works out its own variances
	textures    int
	interpolate bool // a team's shifts, from those of its nodes
}

// load is the size of a patch.
type load struct{ observations, runs int }

// work is the cost of each stage at one point.
type work struct{ factor, coarse, shift, variance, fine float64 }

func (w *work) add(other work) {
	*w = work{w.factor + other.factor, w.coarse + other.coarse, w.shift + other.shift, w.variance + other.variance, w.fine + other.fine}
}

// readingsEach returns the most readings at a site.
func (s *system) readingsEach() int {
	if s.model.Observed.Covariance != nil || s.model.Field != nil {
		return s.width()
	}
	return len(s.parts)
}

func (s *system) work(l load, targets int) work {
	o, z, t, p := float64(l.observations), float64(l.runs), float64(targets), float64(s.channels())
	r, parts, kernel := o*float64(s.readingsEach()), float64(len(s.parts)), float64(scalar*s.loops+2*len(s.model.Center))
	w := work{
		factor: 1e5 + parts*(z*z*z/6+z*o*(z+o)/2+kernel*(z+o)*(z+o)/2+scalar*r*r/2) + r*r*r/6,
		shift:  p*kernel*z*(t+o) + t*p*(z+o) + 4*r*r,
	}
	if s.model.Latent(s.parts[0]) {
		w.factor += r*r*r + 200*r*r
	}
	if w.coarse = t * p * kernel * 2 * o; s.Uncertain != nil {
		w.shift += w.coarse + t*p*kernel*z
	}
	if s.MeanOnly {
		return w
	}
	k := float64(s.knotCount())
	project := p * (kernel*(z+2*o) + z*z/2 + z*o + r*r/2 + scalar*r*p)
	covary := p * (2*kernel + z + p*r) // for each other target
	w.variance = t * (project + scalar*p*p*float64(s.width()))
	w.coarse += (k+mostGuides/p)*project + k*k*(covary/2+k*p*p*p/6+scalar*p*p) + t*p*kernel*(z+2*o+2*k)
	if g := max(fineGroup/p, 8); int(k) < s.targets.n {
		w.fine = 1.5 * t * (project + (k+1.5*g)*(covary+k*p*p*p/2+g*p*p*p))
	}
	return w
}

func (p patch) load() load {
	l := load{observations: len(p.observations)}
	for _, runs := range p.runs {
		l.runs = max(l.runs, len(runs))
	}
	return l
}

// plan chooses the regions, the members and the anchors. What Mean and SD rest on depends on neither the seed nor the number of draws.
func (j *job) plan(points [][]float64) {
	m, budget, cells := j.model, j.Effort.Budget, j.targets.n*j.outputs
	if j.Effort.Most > 0 {
		points = Representative(points, m.ParameterSlots, j.Effort.Most)
	}
	j.cover = j.withInputs(Representative(points, m.ParameterSlots, 16), j.fixedStream(), false)
	total, random := work{factor: 1e4 + 4*scalar*float64(cells)}, false
	for _, s := range j.systems {
		if s.divide(min(len(points), 2*j.Effort.Least)); !s.random {
			continue
		}
		s.chooseKnots()
		for _, r := range s.regions {
			total.add(s.work(r.load(), len(r.targets)))
		}
		if random = true; s.observed.n > 0 { // Means are worked out at every site of a pool.
			total.shift += 10 * scalar * float64(s.observed.rows.N)
		}
	}
	j.points = j.population(points)
	count := j.countable(random)
	if !random {
		j.bundle(count, min(max(1_000_000/cells, 1), slab/4))
	} else {
		afford := func(cost float64, least int) int { return max(int(min(budget/cost, 1e9)), least) }
		anchors := afford(total.factor+total.coarse+total.shift, j.Effort.Least)
		if j.Effort.Shared {
			anchors = j.Effort.Least
		}
		j.moor(anchors, count)
		j.costs.textures = min(afford(2*(total.factor+total.fine), 1), mostTextures)
		j.costs.interpolate = j.Uncertain == nil && anchors < len(points) && afford(total.shift, 0) < len(points)
		if lenders := afford(total.variance, 1); lenders < min(anchors, count) {
			j.costs.lenders = min(lenders, mostLenders)
		}
	}
	j.seatDraws()
}

// countable returns how many points Mean and SD are over.
func (j *job) countable(random bool) int {
	points := len(j.points)
	switch {
	case j.model.Callback != nil && (j.Kind.hasDiscrepancy() || j.Uncertain != nil):
		return min(points, fewCounted)
	case !random:
		return points
	}
	return min(points, max(int(j.Effort.Budget/(100*scalar*float64(j.targets.n*j.outputs))), fewCounted))
}

// affordsAll reports whether to condition on all the data. That costs a solve for every target, so very many need less data, except
// after an exact fit, and where errors are correlated in ways that distance does not show.
func (s *system) affordsAll() bool {
	const perTarget = 8e5 // of the budget
	w := s.work(load{s.observed.n, s.runs.N}, s.targets.n)
	few := w.variance <= 3*s.Effort.Budget || perTarget*float64(s.targets.n) <= s.Effort.Budget
	return w.factor <= s.Effort.Exact && (few || s.size == structure.ExactSize || s.model.Observed.Covariance != nil)
}

// fitWorkers keeps the workers' matrices within a few gigabytes, and returns their bytes.
func (j *job) fitWorkers() float64 {
	const most = 2e9
	each := 1.0
	for _, s := range j.systems {
		for _, r := range s.regions {
			l, channels, side := r.load(), float64(s.channels()), float64(min(s.chunk(), len(r.targets))+len(s.knots))
			data, readings := float64(l.runs+l.observations), float64(l.observations*s.readingsEach())
			if !s.random {
				each = max(each, 8*slab/4*(channels+1)*side)
				continue
			}
			each = max(each, 8*(float64(len(s.parts))*(data+side+slab)*(data+side)+(readings+side*channels+slab)*(readings+2*side*channels)))
		}
	}
	if j.model.Callback != nil { // Its values are kept for an anchor's members.
		largest := slices.MaxFunc(j.anchors, func(a, b *anchor) int { return len(a.counting) - len(b.counting) })
		each += 8 * float64(j.outputs) * (float64(len(largest.counting)*j.targets.n) + fewCounted/8*float64(j.model.Called.N))
	}
	j.Workers = min(j.Workers, max(int(most/each), 1))
	return each * float64(j.Workers)
}
