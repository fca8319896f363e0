package importance

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/density"
)

// Options controls Sample. Zero values mean defaults.
type Options struct {
	// The first Lead coordinates are where curved ridges are looked for.
	Lead int
	// Broad, if not nil, is a Gaussian over the lead coordinates that covers all
	// of the target, such as their prior. Sampling then closes in from there and
	// finds mass that the starts do not show, for some thousands of evaluations more.
	Broad     *Start
	TargetESS float64 // default 1,500
	Budget    int     // evaluations; default 20 times TargetESS
	Workers   int
	Progress  func(fraction float64)
}

type sampler struct {
	o       Options
	rng     *rand.Rand
	pool    pool
	peaks   []*peak
	waiting []*peak // the starts, while sampling closes in from Broad
	base    distribution
	beta    float64   // the proposal is fitted to base¹⁻ᵝ·targetᵝ
	betas   []float64 // after each round
	least   int       // draws in a round
}

// Sample draws in rounds, refitting the proposal after each, until the effective
// sample size reaches TargetESS, or a few times that if the tails are long. It
// stops short when the budget or ctx ends, or when the budget would clearly not
// suffice. It needs at least one start, and no gradients.
func Sample(ctx context.Context, f density.Func, starts []Start, o Options, rng *rand.Rand) Result {
	if !(o.TargetESS > 0) {
		o.TargetESS = 1500
	}
	if o.Budget <= 0 {
		o.Budget = int(20 * o.TargetESS)
	}
	if len(starts[0].Mean) == 0 {
		return onlyPoint(f, o.TargetESS)
	}
	s := newSampler(starts, o, rng)
	r := Result{ParetoK: math.Inf(1)}
	fraction := 0.0
	for count := s.least; ; {
		q := propose(s.peaks)
		points, values := evaluate(ctx, f, q.batch(min(count, o.Budget-len(s.pool.points)), rng), o.Workers)
		if len(points) > 0 {
			s.pool.add(q, s.base, points, values, o.Workers)
			r = s.pool.result()
		}
		r.Evaluations, r.Proposal, r.Curved = len(s.pool.points), q, s.curved()
		if fraction = max(fraction, r.ESS/o.TargetESS, float64(r.Evaluations)/float64(o.Budget)); o.Progress != nil {
			o.Progress(min(fraction, 1))
		}
		if ctx.Err() != nil || r.Evaluations >= o.Budget || s.enough(r) || s.hopeless(r) {
			return r
		}
		efficiencies := s.pool.efficiencies()
		latest := efficiencies[len(efficiencies)-1]
		if s.beta < 1 || latest < 0.8 { // above that, a refit has little to gain
			s.adapt()
		}
		s.betas = append(s.betas, s.beta)
		count = s.nextCount(r, latest)
	}
}

// onlyPoint is the exact result for a target with no coordinates.
func onlyPoint(f density.Func, size float64) Result {
	r := Weigh([][]float64{{}}, []float64{f.At(nil, nil)}, []float64{0})
	if len(r.Points) > 0 {
		r.ParetoK, r.ESS = 0, size
	}
	r.Evaluations, r.Proposal = 1, only(newStudent(affine.Map{}, 0), 0)
	return r
}

func newSampler(starts []Start, o Options, rng *rand.Rand) *sampler {
	d := len(starts[0].Mean)
	o.Lead = min(max(o.Lead, 0), d)
	s := &sampler{o: o, rng: rng, least: 300 + 10*d + 100*(len(starts)-1)}
	logWeights := make([]float64, len(starts))
	for i, start := range starts {
		logWeights[i] = start.LogWeight
	}
	shares, _ := normalized(logWeights)
	for i, start := range starts {
		start.Cov = affine.New(start.Mean, start.Cov).Covariance()
		s.peaks = append(s.peaks, newPeak(start, shares[i]+0.3/float64(len(starts))))
	}
	s.base = propose(s.peaks)
	if o.Broad != nil && o.Lead > 0 {
		wide := newPeak(broaden(s.peaks[floats.MaxIdx(shares)].start, *o.Broad), 1)
		s.waiting, s.peaks, s.base = s.peaks, []*peak{wide}, wide.body
	}
	return s
}

// broaden replaces the lead coordinates of q by broad, independent of the rest.
func broaden(q, broad Start) Start {
	d, lead := len(q.Mean), len(broad.Mean)
	out := Start{Mean: append(append([]float64(nil), broad.Mean...), q.Mean[lead:]...), Cov: mat.NewSymDense(d, nil)}
	for i := range d {
		for j := i; j < d; j++ {
			if j < lead {
				out.Cov.SetSym(i, j, broad.Cov.At(i, j))
			} else if i >= lead {
				out.Cov.SetSym(i, j, q.Cov.At(i, j))
			}
		}
	}
	return out
}

// adapt moves β as far towards 1 as the draws allow, and refits the proposal.
func (s *sampler) adapt() {
	if s.beta < 1 {
		size := 0.2 * float64(s.least)
		if s.waiting != nil {
			size = max(0.4*float64(s.least), 0.5*s.pool.size(s.beta))
		}
		s.beta = s.pool.hottest(s.beta, size)
	}
	weights, logTotal := s.pool.weights(s.beta)
	if math.IsInf(logTotal, -1) {
		return
	}
	refit(s.peaks, s.pool.points, weights, s.o, s.rng)
	if s.beta == 1 && s.waiting != nil {
		// The starts join in now, in case closing in has lost one of their modes.
		for _, p := range s.waiting {
			p.share = 0.2 / float64(len(s.waiting))
		}
		s.peaks, s.waiting = append(s.peaks, s.waiting...), nil
	}
}

func (s *sampler) curved() bool {
	return slices.ContainsFunc(s.peaks, func(p *peak) bool { return len(p.curved) > 0 })
}

// nextCount aims to finish in the next round, but grows the pool by at most half,
// so that a better proposal can take over.
func (s *sampler) nextCount(r Result, efficiency float64) int {
	if s.beta < 1 {
		return max(s.least, r.Evaluations/10)
	}
	needed := 1.05 * (s.o.TargetESS - r.ESS) / efficiency
	if r.ESS >= s.o.TargetESS {
		needed = float64(r.Evaluations) / 6
	}
	return int(min(max(needed, float64(s.least)/2, float64(r.Evaluations)/20), float64(max(s.least, r.Evaluations/2))))
}

// enough asks for rounds after the first, since a fitted proposal looks where the
// starts did not. Past the target it goes on, within reason, while k̂ is poor or
// long tails leave a standard deviation less certain than the target implies.
func (s *sampler) enough(r Result) bool {
	if s.beta < 1 || r.ESS < s.o.TargetESS {
		return false
	}
	if r.ParetoK > MaxParetoK {
		return r.ESS >= 4*s.o.TargetESS
	}
	return r.ESS >= 2*s.o.TargetESS || r.widthESS() >= 0.8*s.o.TargetESS
}

// hopeless reports whether adaptation has stalled far short of what the budget needs.
func (s *sampler) hopeless(r Result) bool {
	const patience = 6 // rounds
	n := len(s.betas)
	if n < patience {
		return false
	}
	if s.beta < 1 {
		// At its recent pace, would log β reach zero within the budget?
		spent := r.Evaluations - s.pool.rounds[n-patience].to
		pace := math.Log(max(s.beta, 1e-300)/max(s.betas[n-patience], 1e-300)) / float64(spent)
		return pace*float64(s.o.Budget-r.Evaluations) <= -math.Log(s.beta)/2
	}
	if s.betas[n-patience] < 1 {
		return false
	}
	efficiencies := s.pool.efficiencies()
	best := floats.Max(efficiencies[len(efficiencies)-3:])
	return r.ESS+3*best*float64(s.o.Budget-r.Evaluations) < s.o.TargetESS/2
}
