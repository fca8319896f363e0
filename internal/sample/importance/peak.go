package importance

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

const (
	guardShare = 0.06 // of the draws, from heavy tails that do not trust the fit
	guardDOF   = 4
	cloudSize  = 2500 // the most draws that a fit looks at
	leastSize  = 30   // the fewest effective draws worth fitting to
)

// cloud is a weighted sample to fit to.
type cloud struct {
	points  [][]float64
	weights []float64 // they sum to one
	size    float64   // effective
}

// newCloud thins the draws by weight, and caps the weights so that no single
// draw steers a fit.
func newCloud(points [][]float64, weights []float64, rng *rand.Rand) cloud {
	var c cloud
	total := floats.Sum(weights)
	if !(total > 0) {
		return c
	}
	floor, running := total/cloudSize, rng.Float64()
	for i, w := range weights {
		if w < floor {
			if running += w / floor; running < 1 {
				continue
			}
			running--
		}
		c.points, c.weights = append(c.points, points[i]), append(c.weights, max(w, floor))
	}
	ceiling := total / math.Sqrt(float64(len(c.weights))) / 2
	for i, w := range c.weights {
		c.weights[i] = min(w, ceiling)
	}
	floats.Scale(1/floats.Sum(c.weights), c.weights)
	c.size = sample.Kish(c.weights)
	return c
}

// columns returns the same draws with only the given coordinates.
func (c cloud) columns(coordinates []int) cloud {
	points := make([][]float64, len(c.points))
	for i, u := range c.points {
		points[i] = seq.Pick(u, coordinates)
	}
	return cloud{points, c.weights, c.size}
}

// outwards favours the draws far from the mean. The ends of a ridge hold little of
// its mass but much of its variance, and need components of their own.
func (c cloud) outwards() cloud {
	mean, cov := affine.Moments(c.points, c.weights)
	weights := make([]float64, len(c.weights))
	for i, u := range c.points {
		square := 0.0
		for j, x := range u {
			square = max(square, (x-mean[j])*(x-mean[j])/(cov.At(j, j)+1e-300))
		}
		weights[i] = c.weights[i] * min(max(square/2, 1), 8)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return cloud{c.points, weights, c.size}
}

// peak is the part of the proposal that grows from one start.
type peak struct {
	start  mixture.Peak
	share  float64
	body   *cascade
	guard  mixture.Student
	curved []int // the lead coordinates that may bend
}

func newPeak(start mixture.Peak, share float64) peak {
	start.Cov = affine.New(start.Mean, start.Cov).Covariance()
	return peak{start: start, share: share, body: newCascade(start, seq.Indices(len(start.Mean))), guard: newGuard(start.Mean, start.Cov)}
}

func newGuard(mean []float64, cov *mat.SymDense) mixture.Student {
	m := affine.New(mean, cov)
	floats.Scale(1+1/math.Sqrt(float64(len(mean))), m.L)
	return mixture.NewStudent(m, guardDOF)
}

// logDensity includes the peak's share.
func (p peak) logDensity(u []float64, s *scratch) float64 {
	body := math.Log(p.share*(1-guardShare)) + p.body.logDensity(u, s)
	s.z = seq.Resized(s.z, len(u))
	return sample.LogAdd(body, math.Log(p.share*guardShare)+p.guard.LogDensity(u, s.z))
}

// fit tries several forms of cascade and keeps the best by Akaike's criterion.
func (p peak) fit(draws cloud, lead, workers int) peak {
	if draws.size < leastSize {
		return p
	}
	d := len(p.start.Mean)
	mean, cov := affine.Moments(draws.points, draws.weights)
	if lead > 2 {
		p.curved = bentCoordinates(draws, mean, cov, lead, p.curved)
	} else {
		p.curved = seq.Indices(lead)
	}
	backwards := seq.Indices(d)
	slices.Reverse(backwards) // lets the width of the lead depend on the rest, as in a funnel
	forms := []func() *cascade{
		func() *cascade { return p.headed(draws) },
		func() *cascade { return newCascade(p.start, seq.Indices(d)) },
		func() *cascade { return newCascade(p.start, backwards) },
	}
	fitted, scores := make([]*cascade, len(forms)), make([]float64, len(forms))
	parallel.For(workers, len(forms), func(_, i int) {
		scores[i] = math.Inf(-1)
		if fitted[i] = forms[i](); fitted[i] != nil {
			fitted[i].fit(draws)
			var s scratch
			var score float64
			for k, u := range draws.points {
				score += draws.weights[k] * fitted[i].logDensity(u, &s)
			}
			if !math.IsNaN(score) {
				scores[i] = score - float64(fitted[i].parameters)/draws.size
			}
		}
	})
	if best := floats.MaxIdx(scores); !math.IsInf(scores[best], -1) {
		p.body = fitted[best]
	}
	// Few draws in many dimensions give a covariance with directions far too thin.
	trust := draws.size / (draws.size + float64(2*d))
	cov.ScaleSym(trust/(1-trust), cov)
	cov.AddSym(cov, p.start.Cov)
	cov.ScaleSym(1-trust, cov)
	p.guard = newGuard(mean, cov)
	return p
}

// headed returns a cascade that begins with a mixture over the curved coordinates, or nil if they
// need none. A mixture's parameters grow as the square of its coordinates, so it covers no others.
func (p peak) headed(draws cloud) *cascade {
	if len(p.curved) == 0 {
		return nil
	}
	own := draws.columns(p.curved).outwards()
	head := mixture.Fit(own.points, own.weights)
	if len(head.Fitted()) == 1 {
		return nil
	}
	others := slices.DeleteFunc(seq.Indices(len(p.start.Mean)), func(j int) bool { return slices.Contains(p.curved, j) })
	return newCascade(p.start, slices.Concat(p.curved, others)).withHead(head)
}

// bentCoordinates adds to known the lead coordinates whose relation to the others
// is clearly curved.
func bentCoordinates(draws cloud, mean []float64, cov *mat.SymDense, lead int, known []int) []int {
	standard := mat.NewDense(lead, len(draws.points), nil)
	for i, u := range draws.points {
		for j := range lead {
			standard.Set(j, i, (u[j]-mean[j])/math.Sqrt(cov.At(j, j)+1e-300))
		}
	}
	bent := slices.Clone(known)
	for j := range lead {
		r := &regressors{cloud: draws}
		var owners []int
		for k := range 2 * lead {
			if k%lead == j {
				continue
			}
			column := mat.Row(nil, k%lead, standard)
			for i := 0; k >= lead && i < len(column); i++ {
				column[i] = math.Sqrt(1 + column[i]*column[i])
			}
			r.add(column)
			owners = append(owners, k%lead)
		}
		// A bend counts if it explains a fifth of the variance that planes leave.
		l, _ := r.regress(standard.RawRowView(j), seq.Indices(lead-1), max(20, 0.22*draws.size))
		for _, feature := range l.index {
			if feature >= lead-1 {
				bent = append(bent, j, owners[feature])
			}
		}
	}
	slices.Sort(bent)
	return slices.Compact(bent)
}
