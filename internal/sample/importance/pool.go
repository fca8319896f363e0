package importance

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// pool holds the draws of every round.
type pool struct {
	points  [][]float64
	values  []float64 // the log target
	base    []float64 // the log of the density that tempering starts from
	mixture []float64 // log Σ nᵣqᵣ over the rounds r
	rounds  []round
}

type round struct {
	proposal *Proposal
	from, to int       // its own draws
	logQ     []float64 // at every draw of the pool
}

func (p *pool) add(q *Proposal, base distribution, points [][]float64, values []float64, workers int) {
	from := len(p.points)
	p.points, p.values = append(p.points, points...), append(p.values, values...)
	p.base = append(p.base, logDensities(base, points, workers)...)
	for range points {
		p.mixture = append(p.mixture, math.Inf(-1))
	}
	p.rounds = append(p.rounds, round{proposal: q, from: from, to: len(p.points)})
	for k := range p.rounds {
		r := &p.rounds[k]
		known, logCount := len(r.logQ), math.Log(float64(r.to-r.from))
		r.logQ = append(r.logQ, logDensities(r.proposal, p.points[known:], workers)...)
		for i := known; i < len(p.points); i++ {
			p.mixture[i] = logAdd(p.mixture[i], logCount+r.logQ[i])
		}
	}
}

// weights returns the deterministic-mixture weights of all draws for the density
// base¹⁻ᵝ·targetᵝ, and the log of that density's integral.
func (p *pool) weights(beta float64) ([]float64, float64) {
	logWeights := make([]float64, len(p.values))
	for i, value := range p.values {
		logWeights[i] = value
		if !math.IsInf(value, -1) {
			logWeights[i] = beta*value + (1-beta)*p.base[i] - p.mixture[i]
		}
	}
	return normalized(logWeights)
}

func (p *pool) size(beta float64) float64 {
	weights, logTotal := p.weights(beta)
	if math.IsInf(logTotal, -1) {
		return 0
	}
	return effectiveSize(weights)
}

// hottest returns the largest β, from the given one up to 1, that leaves the pool
// an effective size of at least size.
func (p *pool) hottest(beta, size float64) float64 {
	if p.size(1) >= size {
		return 1
	}
	low, high := max(beta, 1e-300), 1.0
	if p.size(low) < size {
		return beta
	}
	for high > 1.02*low {
		if middle := math.Sqrt(low) * math.Sqrt(high); p.size(middle) >= size {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// efficiencies returns each round's effective draws per draw, 1/∫(p²/q). The
// whole pool estimates the integral, so a round that missed part of the target
// is found out by the rounds that did not.
func (p *pool) efficiencies() []float64 {
	weights, logTotal := p.weights(1)
	out := make([]float64, len(p.rounds))
	for k, r := range p.rounds {
		sum := 0.0
		for i, w := range weights {
			if w > 0 && !math.IsInf(logTotal, -1) {
				sum += w * math.Exp(p.values[i]-logTotal-r.logQ[i])
			}
		}
		out[k] = min(max(1/sum, 1e-300), 1)
	}
	return out
}

// result weighs each draw against its own round's proposal, and the rounds by
// their efficiency. Mixture weights would not do here: later proposals were
// fitted to the earlier draws, which would shrink the tails and flatter k̂.
func (p *pool) result() Result {
	var points [][]float64
	var values, logWeights []float64
	efficiencies := p.efficiencies()
	for k, r := range p.rounds {
		if efficiencies[k] < floats.Max(efficiencies)/10 {
			continue
		}
		for i := r.from; i < r.to; i++ {
			points, values = append(points, p.points[i]), append(values, p.values[i])
			logWeights = append(logWeights, p.values[i]-r.logQ[i]+math.Log(efficiencies[k]))
		}
	}
	return Weigh(points, values, logWeights)
}
