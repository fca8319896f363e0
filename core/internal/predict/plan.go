package predict

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
)

// Effort bounds the work of a prediction. Work is counted, never timed, in
// multiply-adds of a matrix product; a core does about 1e10 in a second.
type Effort struct {
	Exact       float64 // the dearest factorisation of all the data that is still made
	Budget      float64 // what to spend, unless the least that will do costs more
	Least, Most int     // points to mix
}

// Full is the effort behind a user's prediction.
var Full = Effort{Exact: 2.5e9, Budget: 3e10, Least: 32, Most: 1 << 30}

const (
	maxJoint    = 1600 // targets times parts that are drawn from their whole covariance
	maxInField  = 3000 // targets times outputs that share a discrepancy, which are drawn in no other way
	maxLive     = 200  // points at which a live simulator is called, unless it is what is predicted
	fewVariants = 8    // points with their own variances, when those cost too much
	scalar      = 12   // the work of one operation outside a matrix product
)

// load is the size of a patch.
type load struct{ observations, runs int }

// work is the cost of one point.
type work struct{ factor, mean, variance float64 }

// readingsEach returns the most readings at a site.
func (s *system) readingsEach() int {
	if s.model.Observed.Covariance != nil || s.model.Field != nil {
		return s.width()
	}
	return len(s.parts)
}

func (s *system) work(l load, targets int) work {
	o, z, t, p := float64(l.observations), float64(l.runs), float64(targets), float64(s.channels())
	r, parts, kernel := o*float64(s.readingsEach()), float64(len(s.parts)), float64(scalar+2*len(s.model.Center))
	w := work{
		factor: 1e5 + parts*(z*z*z/6+z*o*(z+o)/2+kernel*(z+o)*(z+o)/2+scalar*r*r/2) + r*r*r/6,
		mean:   t * p * kernel * (z + 2*o + 8),
	}
	if !s.MeanOnly {
		w.variance = t * p * (z*z/2 + z*o + r*r/2 + scalar*(z+r*(p+1)+p*float64(s.width())))
	}
	if s.model.Latent(s.parts[0]) {
		w.factor += r*r*r + 200*r*r
	}
	if s.joint {
		w.variance += t * p * (t*z/2 + t*p*(r/2+t*p/6+4*scalar))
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

// plan chooses the regions and the points. It looks at neither the seed nor the
// number of draws, so that the mean and sd depend on neither.
func (j *job) plan(points [][]float64) {
	m := j.model
	if !j.varies() {
		points = points[:1]
	}
	if m.Callback != nil {
		j.siteOf = m.Called.Index()
	}
	least := min(len(points), j.Effort.Least)
	cover := Representative(points, m.NumParameters(), 16)
	fixed, variance := 1e4+2*scalar*float64(j.targets.n*j.outputs), 0.0
	for _, s := range j.systems {
		if !s.random {
			continue
		}
		s.divide(cover, least)
		s.joint = len(s.regions) == 1 && (j.targets.n*s.channels() <= maxJoint || s.hasField() && j.targets.n*j.outputs <= maxInField) && !j.MeanOnly
		for _, r := range s.regions {
			w := s.work(r.load(), len(r.targets))
			fixed, variance = fixed+w.factor+w.mean, variance+w.variance
		}
	}
	count := min(max(int(j.Effort.Budget/(fixed+variance)), least), j.Effort.Most)
	if !j.Kind.hasDiscrepancy() && m.Runs.N == 0 {
		count = j.Effort.Most
	} else if m.Callback != nil {
		count = min(count, maxLive)
	}
	j.points = Representative(points, m.NumParameters(), count)
	j.variants = len(j.points)
	joint := slices.ContainsFunc(j.systems, func(s *system) bool { return s.joint })
	if !joint && j.variants > fewVariants && float64(j.variants)*variance > 2*j.Effort.Budget {
		j.points, j.variants = slices.Clone(j.points), fewVariants
		lead := match(moments(j.points, m.NumParameters()), fewVariants)
		slices.Sort(lead)
		for i, k := range lead {
			j.points[i], j.points[k] = j.points[k], j.points[i]
		}
	}
}

// varies reports whether the prediction differs from point to point.
func (j *job) varies() bool {
	m := j.model
	return slices.ContainsFunc(m.Scalars, func(s model.Scalar) bool {
		if j.Kind.hasDiscrepancy() || m.Runs.N > 0 {
			return true
		}
		return s.Role == model.Parameter && j.targets.columns[m.NumInputs()+s.Slot] == nil
	})
}

// affordsAll reports whether to condition on all the data. That is worth more after
// an exact fit, and where errors are correlated in ways that distance does not show.
func (s *system) affordsAll(points int) bool {
	w := s.work(load{s.observed.n, s.runs.N}, s.targets.n)
	if (s.size == structure.ExactSize || s.model.Observed.Covariance != nil) && w.factor <= 5*s.Effort.Exact {
		return true
	}
	return w.factor <= s.Effort.Exact && w.variance*float64(min(points, fewVariants)) <= 100*s.Effort.Exact
}

// fitWorkers keeps the workers' matrices within a few gigabytes, and returns their bytes.
func (j *job) fitWorkers() float64 {
	const most = 2e9
	each := 1.0
	for _, s := range j.systems {
		for _, r := range s.regions {
			l, parts, side := r.load(), float64(s.channels()), float64(s.chunk())
			if s.joint {
				side = float64(len(r.targets))
			}
			data, readings := float64(l.runs+l.observations), float64(l.observations*s.readingsEach())
			each = max(each, 8*(parts*(data+side)*(data+side)+(readings+side*parts)*(readings+2*side*parts)))
		}
	}
	j.Workers = min(j.Workers, max(int(most/each), 1))
	return each * float64(j.Workers)
}
