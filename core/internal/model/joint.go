package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/prior"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// joint is whatever ties the parameters together before the data. Each Scalar has its prior by itself, and this corrects their product.
type joint struct {
	parameters []Scalar // the free ones, with their populations' variables
	groups     []*Group
	thetas     [][]int

	normals     []normal
	populations []standardizer // none while the model is Unpooled
	walls       walls
	sieves      []sieve
}

// normal is a multivariate normal prior of some slots, as that of their standard scores.
type normal struct {
	slots        []int
	mu, sd       []float64
	correlations affine.Map
}

// logRatio returns the log density less the marginals', and adds its gradient to grad unless that is nil.
func (n normal) logRatio(point, grad []float64) float64 {
	z, white := seq.Pick(point, n.slots), make([]float64, len(n.slots))
	floats.Div(floats.SubTo(z, z, n.mu), n.sd)
	n.correlations.Invert(white, z)
	value := (floats.Dot(z, z)-floats.Dot(white, white))/2 - n.correlations.LogDet()
	if grad != nil {
		n.correlations.Unpull(white)
		for i, slot := range n.slots {
			grad[slot] += (z[i] - white[i]) / n.sd[i]
		}
	}
	return value
}

func (b *builder) addJoint() (err error) {
	j := &joint{groups: b.Groups, thetas: b.Thetas}
	j.parameters = slices.DeleteFunc(slices.Clone(b.Scalars), func(s Scalar) bool { return s.Role != Parameter })
	for _, given := range b.Spec.Normals {
		n := normal{slots: b.Thetas[0][given.First:][:len(given.Mu)], mu: given.Mu, correlations: affine.New(make([]float64, len(given.Mu)), given.Cov)}
		for i := range n.mu {
			n.sd = append(n.sd, math.Sqrt(given.Cov.At(i, i)))
			floats.Scale(1/n.sd[i], n.correlations.Row(i))
		}
		j.normals = append(j.normals, n)
	}
	b.joint = j
	j.populations = b.standardizers(nil)
	if j.walls, err = b.compileWalls(); j.walls != nil {
		j.measureWalls(slices.Clone(b.Values))
		j.sieves = j.newSieves(b.FreeParameters(), b.Spec.GroupColumns())
	}
	return err
}

func (m *Model) standardizers(hints []*Hint) (all []standardizer) {
	var noises []int
	for _, n := range m.Noise {
		noises = append(noises, n.Sigma)
	}
	for i, p := range m.Populations() {
		if all = append(all, standardizer{Population: p, noises: noises}); hints != nil {
			all[i].Hint = hints[i]
		}
	}
	return all
}

// Hinted returns the model whose pooled levels are standardised by a hint for each of its Populations, or by none.
func (m *Model) Hinted(hints []*Hint) *Model {
	c, j := *m, *m.joint
	j.populations, c.joint = m.standardizers(hints), &j
	return &c
}

// Unpooled returns the model in which each level has its marginal prior, and a population's variables act on nothing.
func (m *Model) Unpooled() *Model {
	if !m.Pooled() {
		return m
	}
	c := *m
	c.joint = m.joint.unpooled()
	return &c
}

func (j joint) unpooled() *joint {
	j.populations = nil
	return &j
}

// Pooled reports whether some levels come from a population, and so have coordinates that are not their own.
func (m *Model) Pooled() bool { return len(m.joint.populations) > 0 }

// hints returns those that the model has, or nil.
func (m *Model) hints() (hints []*Hint) {
	for _, p := range m.joint.populations {
		hints = append(hints, p.Hint)
	}
	return hints
}

// Correlated reports whether the parameters of one level depend on one another before the data.
func (m *Model) Correlated() bool { return len(m.joint.normals) > 0 || m.Constrained() }

// reach returns about how far a pooled level's standardised value goes as the level crosses its own prior. That is
// the unit of its coordinate, as it is of all others, since levels may move together much further than each can alone.
func (j *joint) reach(s Scalar) float64 {
	g := j.groups[s.Of]
	for _, p := range j.populations {
		if k := slices.Index(p.Population, g); k >= 0 && p.Hint != nil {
			precision := p.Precisions[s.Slot-g.Slots[0]][k*len(p.Population)+k]
			return math.Hypot(1, math.Sqrt(precision)*(g.Normal(s.Prior.Quantile(0.84))-g.Normal(s.Prior.Quantile(0.5))))
		}
	}
	return 1
}

func (j *joint) empty() bool { return len(j.normals)+len(j.populations)+len(j.walls) == 0 }

func drawOf(p prior.Prior, rng *rand.Rand) float64 { return p.Quantile(max(rng.Float64(), 1e-16)) }

// drawFreely draws the parameters of a point without regard to the walls.
func (j *joint) drawFreely(point []float64, rng *rand.Rand) {
	for _, s := range j.parameters {
		point[s.Slot] = drawOf(s.Prior, rng)
	}
	for _, n := range j.normals {
		z := make([]float64, len(n.slots))
		for i := range z {
			z[i] = rng.NormFloat64()
		}
		n.place(point, z)
	}
	for _, p := range j.populations {
		for _, g := range p.Population {
			for _, slot := range g.Slots {
				point[slot], _ = g.Value(point[g.Mu] + point[g.Sigma]*rng.NormFloat64())
			}
		}
	}
}

// PriorSDs returns the standard deviation of each scalar before the data. Under constraints the parameters' are estimated from draws.
func (m *Model) PriorSDs() (sds []float64) {
	const draws = 1000
	var points [][]float64
	for rng := rand.New(rand.NewPCG(1, 14)); m.Constrained() && len(points) < draws; {
		points = append(points, m.Space(m.Values, nil).DrawPrior(rng))
	}
	for _, s := range m.Scalars {
		_, sd := s.Prior.Moments()
		if s.Of != None && slices.ContainsFunc(m.joint.walls, func(w wall) bool { return w.margin.Uses(s.Of) }) {
			sd = stat.StdDev(sample.Column(points, s.Slot), nil)
		}
		sds = append(sds, sd)
	}
	return sds
}
