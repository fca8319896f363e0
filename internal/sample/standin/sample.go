package standin

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample/importance"
	"vcal/internal/sample/nuts"
)

// Options controls Sample.
type Options struct {
	Prior     density.Func // the part of the posterior that is cheap, and so needs no stand-in
	TargetESS float64
	Budget    int // values of the posterior, of which a gradient counts as gradientCost
	Workers   int
	Progress  func(fraction float64)
}

const (
	gradientCost = 3
	maxLessons   = 400
	batch        = 100 // draws that are weighed between looks at the weights

	// The stand-in is sampled a little too widely, so that its tails are tested. These are
	// the standard deviations, in nats, that this gives the log weights.
	teachingSpread, weighingSpread = 1, 0.5

	goodError, grossError = 0.5, 2.5 // standard deviations of the net's error, in nats
)

type sampler struct {
	Options
	ctx   context.Context
	f     density.Func
	rng   *rand.Rand
	frame affine.Map
	top   float64 // the log likelihood at the frame's centre
	spent int

	lessons []lesson
	highest float64 // of their values
	radius  float64 // the largest among those that are not far below the top
	net     *net
}

// Sample returns weighted draws of the log posterior f, which must have a single peak, near start.
// The result has no Proposal.
func Sample(ctx context.Context, f density.Func, start importance.Start, o Options, rng *rand.Rand) importance.Result {
	d := len(start.Mean)
	s := &sampler{Options: o, ctx: ctx, f: f, rng: rng, frame: affine.New(start.Mean, start.Cov)}
	s.top = f.At(start.Mean, nil) - o.Prior(start.Mean, nil)
	points := make([][]float64, 2*d+20)
	for i := range points {
		z := make([]float64, d)
		for k := range z {
			z[k] = 1.1 * rng.NormFloat64()
		}
		points[i] = s.point(z)
	}
	r, count := importance.Result{ParetoK: math.Inf(1)}, len(points)
	for {
		miss := s.teach(points)
		if len(s.lessons) <= d || ctx.Err() != nil {
			break
		}
		worthwhile := miss > goodError || float64(s.spent) < s.TargetESS
		if worthwhile && len(s.lessons) < maxLessons && 2*s.spent+gradientCost*count <= s.Budget {
			points, _, _ = s.draw(count, teachingSpread)
		} else {
			r, points = s.weigh()
		}
		if points == nil {
			break
		}
	}
	r.Evaluations = s.spent
	return r
}

func (s *sampler) point(z []float64) []float64 {
	u := make([]float64, len(z))
	s.frame.Apply(u, z)
	return u
}

// teach fits the net again, with the truth at some more points. It returns the standard deviation
// of the earlier net's errors there.
func (s *sampler) teach(points [][]float64) float64 {
	d := len(s.frame.Mean)
	lessons, misses := make([]lesson, len(points)), []float64{}
	parallel.For(s.Workers, len(points), func(_, i int) {
		u, grad, prior := points[i], make([]float64, d), make([]float64, d)
		one := lesson{make([]float64, d+1), make([]float64, d+1), s.f.At(u, grad) - s.Prior(u, prior) - s.top}
		s.frame.Invert(one.x[:d], u)
		s.frame.Pull(one.grad[:d], floats.SubTo(grad, grad, prior))
		one.x[d], lessons[i] = 1, one
	})
	for _, one := range lessons {
		if one.value-one.value != 0 {
			continue
		}
		if s.highest = max(s.highest, one.value); one.value > -10-2*float64(d) {
			s.radius = max(s.radius, floats.Norm(one.x[:d], 2))
		}
		if s.lessons = append(s.lessons, one); s.net != nil {
			misses = append(misses, one.value-s.net.at(one.x, make([]float64, d+1)))
		}
	}
	if s.spend(gradientCost * len(points)); len(s.lessons) > 0 {
		s.net = learn(s.ctx, s.lessons)
	}
	if len(misses) < 10 {
		return math.Inf(1)
	}
	return stat.StdDev(misses, nil)
}

func (s *sampler) spend(values int) {
	if s.spent += values; s.Progress != nil {
		s.Progress(min(float64(s.spent)/float64(s.Budget), 1))
	}
}

// posterior returns the stand-in's log posterior in standard coordinates, with the likelihood raised
// to a power. Away from its lessons a net can rise to a false peak, so it is held down above the
// highest of them and beyond the farthest.
func (s *sampler) posterior(power float64) density.Func {
	return func(z, grad []float64) float64 {
		d := len(z)
		prior, slope := make([]float64, d), make([]float64, d+1)
		likely := s.net.at(append(slices.Clone(z), 1), slope)
		if excess := likely - s.highest; excess > 0 {
			likely = s.highest + excess*math.Exp(-excess)
			floats.Scale((1-excess)*math.Exp(-excess), slope)
		}
		value := s.Prior(s.point(z), prior) + power*likely
		s.frame.Pull(grad, prior)
		floats.AddScaled(grad, power, slope[:d])
		if r := floats.Norm(z, 2); r > s.radius {
			value -= (r - s.radius) * (r - s.radius)
			floats.AddScaled(grad, -2*(r-s.radius)/r, z)
		}
		return value
	}
}

// draw returns nearly independent draws of the stand-in's posterior, in turn from each chain, with
// its log density at them and the share of them that is effective. There are none if NUTS cannot tune.
func (s *sampler) draw(count int, spread float64) (points [][]float64, logDensities []float64, effective float64) {
	const chains, thin, tune = 4, 4, 150
	origin := make([]float64, len(s.frame.Mean))
	g := s.posterior(1 / (1 + spread/math.Sqrt(float64(len(origin))/2)))
	o := nuts.Options{Tune: tune, Draws: thin * ((count + chains - 1) / chains), Workers: s.Workers, Budget: 200 * thin * (count + tune)}
	r := nuts.Sample(s.ctx, func(int) density.Func { return g }, slices.Repeat([][]float64{origin}, chains), o, s.rng)
	for i := thin - 1; len(r.Draws) > 0 && i < len(r.Draws[0]); i += thin {
		for c, chain := range r.Draws {
			points, logDensities = append(points, s.point(chain[i])), append(logDensities, r.Stats[c][i].LogDensity)
		}
	}
	if len(points) == 0 {
		return nil, nil, 0
	}
	if effective = floats.Min(r.BulkESS) / float64(len(points)); math.IsNaN(effective) {
		effective = 0
	}
	return points, logDensities, effective
}

// weigh spends the rest of the budget, or what the target takes, on weights. If they show gross
// errors or heavy tails while there is time to mend those, it stops early and returns the worst points.
func (s *sampler) weigh() (r importance.Result, worst [][]float64) {
	points, proposed, effective := s.draw(max(s.Budget-s.spent, batch), weighingSpread)
	var values []float64
	r.ParetoK = math.Inf(1)
	for some := range slices.Chunk(points, batch) {
		found := make([]float64, len(some))
		parallel.For(s.Workers, len(some), func(_, i int) { found[i] = s.f.At(some[i], nil) })
		if s.spend(len(some)); s.ctx.Err() != nil {
			break
		}
		values = append(values, found...)
		logWeights := floats.SubTo(make([]float64, len(values)), values, proposed[:len(values)])
		r = importance.Weigh(points[:len(values)], values, logWeights)
		if r.ESS = min(r.ESS, effective*float64(len(values))); r.ESS >= s.TargetESS && r.ParetoK <= importance.MaxParetoK {
			break
		}
		// Heavy tails seldom go away with more draws, but a new round needs the time that this one took.
		heavy := r.ESS >= s.TargetESS/2 && r.ParetoK > importance.MaxParetoK && s.spent+max(2*len(values), 5*batch) <= s.Budget
		if worst = outliers(points, logWeights, heavy); worst != nil && (heavy || 3*s.spent < 2*s.Budget) {
			return r, worst
		}
	}
	return r, nil
}

// outliers returns the points with the most extreme finite log weights, if those spread grossly or are heavy.
func outliers(points [][]float64, logWeights []float64, heavy bool) (worst [][]float64) {
	const each = 15
	sorted, order := slices.Clone(logWeights), make([]int, len(logWeights))
	floats.ArgsortStable(sorted, order)
	bad := floats.Count(func(w float64) bool { return math.IsInf(w, -1) }, sorted)
	if order = order[bad:]; len(order) < 2*each || !heavy && stat.StdDev(sorted[bad:], nil) <= grossError {
		return nil
	}
	for i := range each {
		worst = append(worst, points[order[i]], points[order[len(order)-1-i]])
	}
	return worst
}
