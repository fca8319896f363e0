package importance

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

// cascade is a density built one coordinate at a time. The first few, the head,
// may follow a mixture, which can trace a curved ridge. Each of the others is
// whitened by a Gaussian approximation and then corrected:
//
//	zⱼ = centre(features) + exp(spread(features))·e,  e ~ splitT,
//
// with features of the coordinates before it. Only the corrections that the
// draws support are made, so a good approximation is not spoilt by noise.
type cascade struct {
	order      []int      // the coordinates, in the order of generation
	frame      affine.Map // the approximation, in that order
	logDet     float64
	head       mixture.Mixture
	links      []link
	parameters int // how many were fitted
}

// With probability reachShare, one coordinate's e is stretched by reach. That
// probes each tail in turn, where stretching them all at once would hit nothing.
const (
	reachShare = 0.12
	reach      = 3
)

type link struct {
	centre, spread linear
	shape          splitT
}

func (l link) logScale(features []float64) float64 { return min(max(l.spread.at(features), -2), 2) }

// newCascade returns the uncorrected cascade of a Gaussian.
func newCascade(q mixture.Peak, order []int) *cascade {
	d := len(order)
	mean, cov := make([]float64, d), mat.NewSymDense(d, nil)
	cov.SubsetSym(q.Cov, order)
	c := &cascade{order: order, links: make([]link, d)}
	for i, j := range order {
		mean[i], c.links[i].shape = q.Mean[j], standardSplit
	}
	c.frame = affine.New(mean, cov)
	c.logDet = c.frame.LogDet()
	return c
}

// appendFeatures adds what later coordinates may depend on: the whitened
// coordinate, its standardised residual e, and a bend that grows only as |e|.
func appendFeatures(features []float64, z, e float64) []float64 {
	return append(features, z, e, math.Sqrt(4+e*e))
}

// begin returns the log density of the head, in whitened coordinates, and its
// features. x is in the order of generation, and z is whitened as far as the head.
func (c *cascade) begin(x, z []float64, s *scratch) (float64, []float64) {
	h := c.head.Dim()
	s.features = seq.Resized(s.features, 3*len(x)+len(c.head)*(h+2))
	features := s.features[:0]
	if h == 0 {
		return 0, features
	}
	// A linear function of each component's claim, and of that times x in its standard
	// coordinates, is a smooth blend of one plane per component.
	s.claims, s.z = seq.Resized(s.claims, len(c.head)), seq.Resized(s.z, h)
	claims, own := s.claims, s.z
	value, features := c.head.Claim(claims, x[:h], own), append(features, z[:h]...)
	for k, claim := range claims {
		c.head[k].Invert(own, x)
		floats.Scale(claim, own)
		features = append(append(features, claim), own...)
	}
	return value, features
}

func (c *cascade) draw(u []float64, rng *rand.Rand) {
	h := c.head.Dim()
	x, z := make([]float64, len(u)), make([]float64, len(u))
	if h > 0 {
		c.head.Draw(x[:h], rng)
		c.frame.Invert(z, x)
	}
	_, features := c.begin(x, z, &scratch{})
	stretched := int(rng.Float64() / reachShare * float64(len(c.links)))
	for j, l := range c.links {
		e := l.shape.draw(rng)
		if j == stretched {
			e = l.shape.mode + reach*(e-l.shape.mode)
		}
		z[h+j] = l.centre.at(features) + math.Exp(l.logScale(features))*e
		features = appendFeatures(features, z[h+j], l.standardize(e))
	}
	c.frame.Apply(x, z)
	for i, j := range c.order {
		u[j] = x[i]
	}
}

func (l link) standardize(e float64) float64 {
	return 2 * (e - l.shape.mode) / (l.shape.scale[0] + l.shape.scale[1])
}

// whiten returns u in the order of generation, and in the frame's standard coordinates.
func (c *cascade) whiten(u []float64, s *scratch) (x, z []float64) {
	s.standard = seq.Resized(s.standard, 2*len(u))
	x, z = s.standard[:len(u)], s.standard[len(u):]
	for i, j := range c.order {
		x[i] = u[j]
	}
	c.frame.Invert(z, x)
	return x, z
}

func (c *cascade) logDensity(u []float64, s *scratch) float64 {
	x, z := c.whiten(u, s)
	sum, features := c.begin(x, z, s)
	if len(c.links) == 0 {
		return sum - c.logDet
	}
	z = z[c.head.Dim():]
	stretched := 0.0 // Σ of the density with coordinate j stretched, over that without
	for j, l := range c.links {
		e := z[j] - l.centre.at(features)
		if len(l.spread.index) > 0 {
			logScale := l.logScale(features)
			e *= math.Exp(-logScale)
			sum -= logScale
		}
		plain := l.shape.logDensity(e)
		sum += plain
		stretched += math.Exp(l.shape.logDensity(l.shape.mode+(e-l.shape.mode)/reach)-plain) / reach
		features = appendFeatures(features, z[j], l.standardize(e))
	}
	return sum - c.logDet + math.Log(1-reachShare+reachShare*stretched/float64(len(c.links)))
}

// withHead hands the first coordinates over to a mixture.
func (c *cascade) withHead(head mixture.Mixture) *cascade {
	h := head.Dim()
	c.head, c.links, c.parameters = head, c.links[h:], len(head)*(h+1)*(h+2)/2
	for i := range h {
		c.logDet -= math.Log(c.frame.Row(i)[i]) // the head's density is not in whitened coordinates
	}
	return c
}

// fit makes the corrections that the draws support.
func (c *cascade) fit(draws cloud) *cascade {
	h := c.head.Dim()
	r := &regressors{cloud: draws}
	var s scratch
	var columns [][]float64 // the whitened coordinates after the head, then the head's features
	for i, u := range draws.points {
		x, z := c.whiten(u, &s)
		_, features := c.begin(x, z, &s)
		for j, v := range append(z[h:len(z):len(z)], features...) {
			if i == 0 {
				columns = append(columns, make([]float64, len(draws.points)))
			}
			columns[j][i] = v
		}
	}
	for _, column := range columns[len(c.links):] {
		r.add(column)
	}
	plain := seq.Indices(h) // the features that are coordinates
	for j, z := range columns[:len(c.links)] {
		e := c.fitLink(&c.links[j], r, z, plain)
		bend := make([]float64, len(e))
		var features [3]float64
		for i := range e {
			appendFeatures(features[:0], z[i], c.links[j].standardize(e[i]))
			e[i], bend[i] = features[1], features[2]
		}
		plain = append(plain, len(r.columns))
		r.add(z)
		r.add(e)
		r.add(bend)
	}
	return c
}

// fitLink fits one coordinate z and returns its residuals.
func (c *cascade) fitLink(l *link, r *regressors, z []float64, plain []int) []float64 {
	threshold := 4 + 2*math.Log(float64(1+len(r.columns))) // rarely passed by chance
	var fall float64
	l.centre, fall = r.regress(z, nil, threshold)
	if len(l.centre.index) > 0 && float64(len(plain)) < r.size/10 {
		// Where the frame is wrong throughout, a regression on every coordinate does better.
		full, fullFall := r.regress(z, plain, threshold)
		if fullFall-fall > 2*float64(len(full.index)-len(l.centre.index)) {
			l.centre = full
		}
	}
	e := floats.SubTo(make([]float64, len(z)), z, r.values(l.centre))

	// To first order, the slopes of |e|/E|e| are those of the log of the scale.
	mean := stat.Mean(e, r.weights)
	size := make([]float64, len(e))
	for i, v := range e {
		size[i] = math.Abs(v - mean)
	}
	floats.Scale(1/max(floats.Dot(size, r.weights), 1e-300), size)
	if l.spread, _ = r.regress(size, nil, 1.5*threshold); len(l.spread.index) > 0 {
		l.centre.offset += mean
		for i, logScale := range r.values(l.spread) {
			e[i] = (e[i] - mean) * math.Exp(-min(max(logScale, -2), 2))
		}
	}
	var count int
	l.shape, count = fitSplit(e, r.weights, r.size)
	c.parameters += count + len(l.centre.index) + len(l.spread.index)
	return e
}
