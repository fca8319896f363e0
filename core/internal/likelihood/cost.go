package likelihood

import "vcal/core/internal/model"

// Costs are counted in multiply-adds, and never timed, so that the decisions that
// rest on them are the same on every machine.
const (
	kernelCost  = 30     // an entry of a covariance matrix, apart from its distance
	blockCost   = 4000   // setting up a block
	rowCost     = 300    // a row's share of the serial work
	scatterCost = 12     // spreading a part's covariance over an entry of a block of readings
	errorCost   = 600    // a row's further share, if its error is not plain
	liveCost    = 300000 // a call of a live simulator, at the very least
)

// The usual steps to the peak of a process, beside counts and beside Student's t.
const newtonSteps, gradientSteps = 6, 25

// Cost returns the work in one evaluation of the value. A gradient takes about
// three times as much.
func (l *Likelihood) Cost() (cost float64) {
	m := l.Model
	entry := float64(kernelCost*m.Loops() + 3*len(m.Center))
	block := func(rows int) float64 {
		n := float64(rows)
		return blockCost + n*rowCost + n*n*entry/2 + n*n*n/6
	}
	for _, p := range l.parts {
		var shared float64
		if p.link == Shared && len(p.sets) > 0 {
			shared = float64(len(p.sets[0])) + entry
		}
		for _, terms := range [][]Term{p.runTerms, p.terms} {
			for i := range terms {
				n := float64(len(terms[i].Observations))
				cost += block(terms[i].size()) + n*n*shared/2
			}
		}
		for _, set := range p.sets {
			if p.factors == nil {
				cost += block(len(set))
			}
		}
		for i := 0; p.frozen == nil && i < len(p.chunks); i++ {
			s := float64(len(p.sets[p.chunks[i].Set]))
			cost += float64(max(len(p.chunks[i].Observations), 4)) * s * (s/2 + entry)
		}
		if p.frozen != nil {
			cost += p.frozen.cost()
		}
		if cost += float64(p.Observed.N) * rowCost; p.Observed.Apart || !p.Observed.Even() {
			cost += float64(p.Observed.N) * errorCost
		}
		if n := float64(p.Observed.N); m.Latent(p.Part) && p.terms != nil && m.Family.Counts() {
			cost += newtonSteps * (n*n*n/6 + n*errorCost)
		} else if m.Latent(p.Part) && p.terms != nil {
			cost += gradientSteps * (8*n*n + n*errorCost)
		}
		for _, g := range l.coupled {
			cost += block(len(g.Rows)) + float64(len(g.Rows)*len(g.Rows))*shared/2
		}
	}
	parts := float64(len(l.parts))
	random := parts
	if m.Field != nil && m.Runs.N == 0 {
		random = 1
	}
	for _, g := range l.coupled {
		rows := len(g.Rows) * len(l.parts)
		if m.Field != nil {
			rows = len(g.Rows) * len(m.Noise)
		}
		cost += block(rows) + float64(rows*rows)*(random+scatterCost)/2
	}
	if l.coupled != nil {
		cost += float64(m.Sites.N*len(m.Noise)) * (rowCost + 4*parts*random)
	}
	if m.Callback != nil {
		cost += liveCost
	}
	return cost
}

// Truncated reports which sizes leave something out.
func (l *Likelihood) Truncated() (runs, observations, sets bool) {
	for _, p := range l.parts {
		runs = runs || len(p.runTerms) > 1
		observations = observations || len(p.terms) > 1 || len(l.coupled) > 1
		sets = sets || p.link == Joint || len(p.sets) > 0 && len(p.sets[0]) < p.Runs.N
	}
	return runs, observations, sets
}

// MatricesEach bounds how many matrices of a block's size one gradient holds at once.
// Each further loop of a kernel keeps its values and slopes, in the emulator and in the discrepancy.
func MatricesEach(m *model.Model) float64 { return float64(7 + 4*(m.Loops()-1)) }
