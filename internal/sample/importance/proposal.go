// Package importance learns a proposal for importance sampling from the target's values alone.
// It follows skewed tails, funnels and ridges with few parameters, and so from few draws.
package importance

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/affine"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
)

// Proposal is a mixture that approximates the target. It never changes, and is safe for concurrent use.
type Proposal struct {
	peaks []peak
	lead  int
}

// scratch is the working space of one goroutine.
type scratch struct{ z, standard, claims, features []float64 }

// New returns a proposal at some peaks. Half of it follows guide, unless that is empty: draws
// that cover the target, with mass that the peaks do not show. Curved ridges are looked for
// in the first lead coordinates.
func New(peaks []mixture.Peak, guide [][]float64, lead int, rng *rand.Rand) Proposal {
	p := Proposal{lead: lead}
	for i, share := range mixture.Shares(peaks) {
		p.peaks = append(p.peaks, newPeak(peaks[i], share))
	}
	if len(guide) > 0 {
		var start mixture.Peak
		start.Mean, start.Cov = affine.Moments(guide, nil)
		equal := slices.Repeat([]float64{1}, len(guide))
		p.peaks = append(p.peaks, newPeak(start, 1).fit(newCloud(guide, equal, rng), lead, 1))
	}
	return p.normalized()
}

// normalized gives light peaks more than their share, so that a poor weight can be corrected.
func (p Proposal) normalized() Proposal {
	var total float64
	for _, k := range p.peaks {
		total += k.share
	}
	for i, k := range p.peaks {
		p.peaks[i].share = 0.95*k.share/total + 0.05/float64(len(p.peaks))
	}
	return p
}

// Draw fills u with one draw.
func (p Proposal) Draw(u []float64, rng *rand.Rand) {
	k := 0
	for left := rng.Float64() - p.peaks[0].share; left > 0 && k < len(p.peaks)-1; left -= p.peaks[k].share {
		k++
	}
	if rng.Float64() < guardShare {
		p.peaks[k].guard.Draw(u, rng)
	} else {
		p.peaks[k].body.draw(u, rng)
	}
}

// Values returns the normalised log density at each point.
func (p Proposal) Values(points [][]float64) []float64 {
	var s scratch
	values := slices.Repeat([]float64{math.Inf(-1)}, len(points))
	for i, u := range points {
		for _, k := range p.peaks {
			values[i] = sample.LogAdd(values[i], k.logDensity(u, &s))
		}
	}
	return values
}

// Refit shares weighted draws among the peaks, and fits each to its own.
func (p Proposal) Refit(points [][]float64, weights []float64, workers int, rng *rand.Rand) Proposal {
	total, next := sample.Values(p.Values).On(workers, points), Proposal{lead: p.lead}
	for k, old := range p.peaks {
		own := sample.Values(Proposal{peaks: p.peaks[k : k+1]}.Values).On(workers, points)
		for i := range own {
			own[i] = weights[i] * math.Exp(own[i]-total[i])
		}
		old.share = floats.Sum(own)
		next.peaks = append(next.peaks, old.fit(newCloud(points, own, rng), p.lead, workers))
	}
	return next.normalized()
}
