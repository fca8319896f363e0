package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/affine"
	"vcal/internal/density"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/nuts"
	"vcal/svi"
)

// Network is the true prior times a small neural network's likelihood, for a posterior with one peak.
// A gradient says as much as a value for each coordinate, at the price of three, so a few hundred
// teach it what a Mixture would learn from tens of thousands of values.
type Network struct {
	truth, prior density.Func
	workers      int
	frame        affine.Map
	top          float64 // the log likelihood at the frame's centre

	lessons []lesson
	highest float64 // of their values
	radius  float64 // the largest among those that are not far below the top
	net     *net
}

const (
	gradientCost   = 3 // in values
	mostLessons    = 600
	chains         = 4
	teachingSpread = 1 // nats; lessons reach farther than the draws that are weighed
)

// NewNetwork returns a network taught around a Gaussian, or nil if the truth is not finite there,
// and the values of the truth that this took.
func NewNetwork(ctx context.Context, truth, prior density.Func, around svi.Gaussian, workers int, rng *rand.Rand) (Target, int) {
	n := Network{truth: truth, prior: prior, workers: workers, frame: affine.Map{Mean: around.Location, L: around.Cholesky}}
	n.top = truth.At(around.Location, nil) - prior(around.Location, nil)
	return n.learnAt(ctx, Gaussian{around}.Explore(ctx, n.lessonSize(), rng).Points)
}

func (n Network) lessonSize() int { return 2*len(n.frame.Mean) + 20 }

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
	extremes := sample.Pick(lesson.Points, slices.Concat(order[:each/2], order[len(order)-each:]))
	return n.learnAt(ctx, append(extremes, n.draw(ctx, n.lessonSize(), teachingSpread, rng).Points...))
}

func (n Network) learnAt(ctx context.Context, points [][]float64) (Target, int) {
	d, lessons := len(n.frame.Mean), make([]lesson, len(points))
	parallel.For(n.workers, len(points), func(_, i int) {
		u, grad, prior := points[i], make([]float64, d), make([]float64, d)
		one := lesson{make([]float64, d+1), make([]float64, d+1), n.truth.At(u, grad) - n.prior(u, prior) - n.top}
		n.frame.Invert(one.x[:d], u)
		n.frame.Pull(one.grad[:d], floats.SubTo(grad, grad, prior))
		one.x[d], lessons[i] = 1, one
	})
	lessons = slices.DeleteFunc(lessons, func(one lesson) bool { return one.value-one.value != 0 })
	for _, one := range lessons {
		if n.highest = max(n.highest, one.value); one.value > -10-2*float64(d) {
			n.radius = max(n.radius, floats.Norm(one.x[:d], 2))
		}
	}
	if n.lessons = slices.Concat(n.lessons, lessons); len(n.lessons) <= d || ctx.Err() != nil {
		return nil, gradientCost * len(points)
	}
	n.net = learn(ctx, n.lessons)
	return n, gradientCost * len(points)
}

func (n Network) point(z []float64) []float64 {
	u := make([]float64, len(z))
	n.frame.Apply(u, z)
	return u
}

// posterior returns the network's log posterior in standard coordinates, raised to a power. Away
// from its lessons a net can rise to a false peak, so it is held down above the highest of them
// and beyond the farthest.
func (n Network) posterior(power float64) density.Func {
	return func(z, grad []float64) float64 {
		d := len(z)
		prior, slope := make([]float64, d), make([]float64, d+1)
		likely := n.net.at(append(slices.Clone(z), 1), slope)
		if excess := likely - n.highest; excess > 0 {
			likely = n.highest + excess*math.Exp(-excess)
			floats.Scale((1-excess)*math.Exp(-excess), slope)
		}
		value := n.prior(n.point(z), prior) + likely
		n.frame.Pull(grad, prior)
		floats.Add(grad, slope[:d])
		if r := floats.Norm(z, 2); r > n.radius {
			value -= (r - n.radius) * (r - n.radius)
			floats.AddScaled(grad, -2*(r-n.radius)/r, z)
		}
		floats.Scale(power, grad)
		return power * value
	}
}

// Explore runs NUTS on the network, which costs next to nothing.
func (n Network) Explore(ctx context.Context, count int, rng *rand.Rand) Proposed {
	return n.draw(ctx, count, spread, rng)
}

// LogDensity is the network's log posterior.
func (n Network) LogDensity(u []float64) float64 {
	z := make([]float64, len(u))
	n.frame.Invert(z, u)
	return n.posterior(1)(z, make([]float64, len(u)))
}

// Own runs NUTS on the network as it is.
func (n Network) Own(ctx context.Context, count int, rng *rand.Rand) sample.Draws {
	d := sample.Chained(n.draw(ctx, (count+chains-1)/chains*chains, 0, rng).Points, nil, chains)
	return sample.Draws{Points: d.Points, ESS: d.ESS}
}

func (n Network) draw(ctx context.Context, count int, nats float64, rng *rand.Rand) (p Proposed) {
	const tune, measured = 150, 250
	thin := min(max(6*chains*measured/count, 2), 6)
	origin := make([]float64, len(n.frame.Mean))
	each := (count + chains - 1) / chains
	o := nuts.Options{Tune: tune, Draws: thin * max(each, measured), Workers: n.workers, Budget: 200 * thin * (count + chains*measured)}
	r := nuts.Sample(ctx, n.posterior(coolness(len(origin), nats)), slices.Repeat([][]float64{origin}, chains), o, rng)
	if r.CutShort {
		return p
	}
	// A few draws cannot show how dependent they are, so that is measured on more, at least as close together.
	all, _ := r.Measured(max(each, measured))
	for _, i := range sample.Evenly(len(all.Points), count) {
		p.Points, p.LogDensity = append(p.Points, n.point(all.Points[i])), append(p.LogDensity, all.LogDensity[i])
	}
	p.Effective = min(floats.Min(all.ESS)/float64(count), 1)
	return p
}
