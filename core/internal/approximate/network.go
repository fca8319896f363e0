package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
	"vcal/internal/dense"
	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/internal/seq"
	"vcal/svi"
)

// Network is the true prior times a small neural network's likelihood, for a posterior with one peak.
// A gradient says as much as a value for each coordinate, at the price of three, so a hundred
// teach it what a Mixture would learn from thousands of values.
type Network struct {
	truth, prior density.Func
	workers      int
	overlap      float64
	centre, sd   []float64
	correlations affine.Map
	covariance   *mat.SymDense
	top          float64 // the log likelihood at the centre

	lessons []lesson
	highest float64 // of their values
	radius  float64 // the largest among those that are not far below the top
	net     *net
	stock   *stock
}

const (
	gradientCost   = 3 // in values
	mostLessons    = 600
	chains         = 4
	teachingSpread = 1 // nats; lessons reach farther than the draws that are weighed
)

// NewNetwork returns a network taught around a Gaussian, or nil if the truth is not finite there,
// and the values of the truth that this took. overlap is its LeastOverlap.
func NewNetwork(ctx context.Context, truth, prior density.Func, around svi.Gaussian, overlap float64, workers int, rng *rand.Rand) (Target, int) {
	n := Network{truth: truth, prior: prior, overlap: overlap, workers: workers}
	n.frame(around)
	n.top = truth.At(around.Location, nil) - prior(around.Location, nil)
	return n.learnAt(ctx, Gaussian{around}.Explore(ctx, n.lessonSize(), rng).Points)
}

func (n *Network) frame(around svi.Gaussian) {
	n.centre, n.sd, n.covariance = around.Location, around.SD(), affine.Map{Mean: around.Location, L: around.Cholesky}.Covariance()
	n.correlations = affine.Map{Mean: make([]float64, len(n.sd)), L: slices.Clone(around.Cholesky)}
	for i, sd := range n.sd {
		floats.Scale(1/sd, n.correlations.Row(i))
	}
}

func (n Network) lessonSize() int { return 3*len(n.sd)/2 + 20 }

// Round is the fewest draws whose weights have a tail to fit.
func (Network) Round() int { return 100 }

// Taught learns at fresh draws, and where the lesson's weights were most extreme.
func (n Network) Taught(ctx context.Context, lesson Proposed, truth []float64, rng *rand.Rand) (Target, int) {
	if len(n.lessons) >= mostLessons {
		return nil, 0
	}
	gaps, order := floats.SubTo(make([]float64, len(truth)), truth, lesson.LogDensity), make([]int, len(truth))
	floats.ArgsortStable(gaps, order)
	each := min(n.lessonSize()/5, len(order))
	extremes := seq.Pick(lesson.Points, slices.Concat(order[:each/2], order[len(order)-each:]))
	return n.learnAt(ctx, append(extremes, n.newStock(teachingSpread).take(ctx, n.lessonSize(), 2, 0, rng).Points...))
}

func (n Network) standard(dst, u []float64) []float64 {
	return floats.DivTo(dst, floats.SubTo(dst, u, n.centre), n.sd)
}

func (n Network) learnAt(ctx context.Context, points [][]float64) (Target, int) {
	d, lessons := len(n.sd), make([]lesson, len(points))
	parallel.For(n.workers, len(points), func(_, i int) {
		u, grad, prior := points[i], make([]float64, d), make([]float64, d)
		lessons[i] = lesson{n.standard(make([]float64, d), u), grad, n.truth.At(u, grad) - n.prior(u, prior) - n.top}
		floats.Mul(floats.SubTo(grad, grad, prior), n.sd)
	})
	lessons = slices.DeleteFunc(lessons, func(one lesson) bool { return one.value-one.value != 0 })
	for _, one := range lessons {
		if n.highest = max(n.highest, one.value); one.value > -10-2*float64(d) {
			z := make([]float64, d)
			n.correlations.Invert(z, one.s)
			n.radius = max(n.radius, floats.Norm(z, 2))
		}
	}
	more := n.lessons != nil || n.overlap >= CloseOverlap
	if n.lessons = slices.Concat(n.lessons, lessons); len(n.lessons) <= d || ctx.Err() != nil {
		return nil, gradientCost * len(points)
	}
	n.net = learn(ctx, n.lessons, n.correlations, more)
	n.stock = n.newStock(spread)
	return n, gradientCost * len(points)
}

// posterior returns the network's log posterior, raised to a power. Away from its lessons a net
// can rise to a false peak, so it is held down above the highest of them and beyond the farthest.
func (n Network) posterior(power float64) density.Func {
	d := len(n.sd)
	return func(u, grad []float64) float64 {
		memory := make([]float64, 5*d+3)
		s, slope, scratch := n.standard(memory[:d], u), memory[d:2*d], memory[2*d:]
		likely := n.net.at(s, slope, scratch)
		if excess := likely - n.highest; excess > 0 {
			likely = n.highest + excess*math.Exp(-excess)
			floats.Scale((1-excess)*math.Exp(-excess), slope)
		}
		z := scratch[:d+1]
		dense.TMulVec(z, &n.net.whiten, s)
		if r := math.Sqrt(floats.Dot(z, z)); r > n.radius {
			likely -= (r - n.radius) * (r - n.radius)
			dense.MulVec(s, &n.net.whiten, z)
			floats.AddScaled(slope, -2*(r-n.radius)/r, s)
		}
		value := n.prior(u, grad) + likely
		for i := range grad {
			grad[i] = power * (grad[i] + slope[i]/n.sd[i])
		}
		return power * value
	}
}

// Explore runs NUTS on the network, which costs next to nothing.
func (n Network) Explore(ctx context.Context, count int, rng *rand.Rand) Proposed {
	return n.stock.take(ctx, count, 3, 100, rng)
}

// LogDensity is the network's log posterior.
func (n Network) LogDensity(u []float64) float64 { return n.posterior(1)(u, nil) }

// LeastOverlap is the one that it was given.
func (n Network) LeastOverlap() float64 { return n.overlap }

// Own runs NUTS on the network as it is.
func (n Network) Own(ctx context.Context, count int, rng *rand.Rand) sample.Draws {
	d := sample.Chained(n.newStock(0).take(ctx, (count+chains-1)/chains*chains, 1, 0, rng).Points, nil, chains)
	return sample.Draws{Points: d.Points, ESS: d.ESS}
}

// stock is chains on a cheap density. They are tuned once, and lengthened as their draws are taken.
type stock struct {
	nuts.Result
	density density.Func
	start   []float64
	options nuts.Options
	used    int // of each chain
}

func (n Network) newStock(nats float64) *stock {
	const tune = 80
	return &stock{density: n.posterior(coolness(len(n.sd), nats)), start: n.centre, options: nuts.Options{Tune: tune, Covariance: n.covariance, Workers: n.workers}}
}

// take returns count new draws, chain by chain, which are thin transitions apart. Unless measured is 0, their
// dependence is measured on at least that many of each chain, since a few draws cannot show it.
func (s *stock) take(ctx context.Context, count, thin, measured int, rng *rand.Rand) (p Proposed) {
	const mostSteps = 200 // a transition, on average
	each := (count + chains - 1) / chains
	end := s.used + thin*each
	if length := max(end, thin*measured); s.Draws == nil {
		s.options.Draws, s.options.Budget = length, mostSteps*chains*(length+s.options.Tune)
		s.Result = nuts.Sample(ctx, s.density, slices.Repeat([][]float64{s.start}, chains), s.options, rng)
	} else if more := length - len(s.Draws[0]); more > 0 && !s.CutShort {
		s.Result = s.Continue(ctx, more, mostSteps*chains*more, nil)
	}
	if s.CutShort {
		return p
	}
	for _, i := range seq.Steps(chains*each, count) {
		chain, at := i/each, s.used+thin*(i%each)
		p.Points, p.LogDensity = append(p.Points, s.Draws[chain][at]), append(p.LogDensity, s.Stats[chain][at].LogDensity)
	}
	if s.used = end; measured > 0 {
		all, _ := s.Measured(len(s.Draws[0]) / thin)
		p.Effective = min(floats.Min(all.ESS), float64(len(all.Points))) / float64(len(all.Points))
	}
	return p
}
