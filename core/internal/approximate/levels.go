package approximate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/affine"
	"vcal/svi"
)

// Levels is a Mixture for a posterior that has groups with many levels. The differences between levels are nearly Gaussian, while
// what they share can trade with the other variables in awkward ways. So the mixture has only a summary t = Au: the
// other coordinates, and a few sums over the levels. Given that, u follows a Gaussian.
type Levels struct {
	inner          Target
	whole, summary svi.Gaussian
	a, gain        *mat.Dense // gain = ΣAᵀ(AΣAᵀ)⁻¹
	widening       []float64  // the slopes in t of the log of that Gaussian's width, which follows the noise
}

// NewLevels returns one at the modes and some slices through the first, and over guide if there is one.
// The widest of those slices gives the Gaussian, since it shows best how the levels move together.
func NewLevels(t posterior.Target, modes, cuts posterior.Modes, guide [][]float64, rng *rand.Rand) Levels {
	volume := func(m posterior.Mode) float64 { return m.LogMass() - m.Value }
	peaks := modes
	modes = slices.Concat(modes, cuts)
	for i := len(modes) - len(cuts); i < len(modes); i++ {
		if volume(modes[i]) > volume(modes[0]) {
			modes[0], modes[i] = modes[i], modes[0]
		}
	}
	l := Levels{whole: modes[0].Gaussian(), a: reaching(summaries(t.Space, modes[0]), modes[0], peaks), gain: new(mat.Dense)}
	var summed posterior.Modes
	for _, m := range modes {
		own := posterior.Mode{U: l.summarize(m.U), Cov: affine.Sandwich(l.a, m.Cov)}
		own.Value = m.LogMass() - own.LogMass()
		summed = append(summed, own)
	}
	l.summary = summed[0].Gaussian()
	l.gain.Product(modes[0].Cov, l.a.T(), affine.Inverse(summed[0].Cov))
	l.widening = l.measureWidening(t, rng)
	for i, m := range summed { // There is more room where the levels are wider, which a mode does not count.
		var shift mat.VecDense
		shift.MulVec(m.Cov, mat.NewVecDense(len(m.U), l.widening))
		summed[i].U = floats.AddScaledTo(slices.Clone(m.U), m.U, l.rest(), shift.RawVector().Data)
	}
	var outline [][]float64
	for _, u := range guide {
		outline = append(outline, l.summarize(u))
	}
	l.inner = NewMixture(summed, outline, len(l.widening)-t.Space.Dim()+t.Space.Lead(), t.Workers, rng)
	return l
}

// measureWidening compares the truth's curvature across the levels with the Gaussian's, a step to either side along each axis of the summary.
func (l Levels) measureWidening(t posterior.Target, rng *rand.Rand) []float64 {
	const repeats = 2
	axes := affine.Map{Mean: l.summary.Location, L: l.summary.Cholesky}
	slopes := make([]float64, len(axes.Mean))
	for k := range repeats * len(slopes) {
		var points [][]float64
		z := l.deviation(rng)
		for _, side := range []float64{-1, 1} {
			at := make([]float64, len(slopes))
			at[k/repeats] = side
			axes.Apply(at, at)
			for _, width := range []float64{-1, 0, 1} {
				points = append(points, floats.AddScaledTo(make([]float64, len(z)), l.centre(at), width, z))
			}
		}
		v := t.At(points)
		if change := math.Log((2*v[1]-v[0]-v[2])/(2*v[4]-v[3]-v[5])) / 4; change-change == 0 {
			slopes[k/repeats] += change / repeats
		}
	}
	axes.Unpull(slopes)
	return slopes
}

// summaries returns A. It has each group's sum that best tells a shift of all its levels. It also has the sum through which a
// shared parameter acts on the levels, since they follow that only as far as no discrepancy takes their place.
func summaries(space model.Space, m posterior.Mode) *mat.Dense {
	const leastNew = 0.05 // the share of a sum's sd that those before it must leave
	kinds, count := space.Kinds()
	d, precision, centre := space.Dim(), affine.Inverse(m.Cov), space.Point(m.U)
	isLevel := func(i int) bool {
		return i < len(kinds) && (slices.Index(kinds, kinds[i]) < i || slices.Contains(kinds[i+1:], kinds[i]))
	}
	sums, own := make([][]float64, count), [][]float64(nil)
	for i, s := range space.Scalars {
		row := make([]float64, d)
		if !isLevel(i) {
			row[i], own = 1, append(own, row)
			row = make([]float64, d)
		}
		if s.Of == model.None {
			continue
		}
		if sums[kinds[i]] == nil {
			sums[kinds[i]] = row
		}
		if moved := slices.Clone(m.U); isLevel(i) {
			moved[i] += m.SD(i)
			sums[kinds[i]][i] = precision.At(i, i) * m.SD(i) / (space.Point(moved)[s.Slot] - centre[s.Slot])
			continue
		}
		for k := range kinds {
			if isLevel(k) {
				row[k] = precision.At(i, k)
			}
		}
	}
	// They are made uncorrelated, with an sd of 1, as the levels would be if each stood alone.
	var kept [][]float64
	inner := func(a, b []float64) (sum float64) {
		for i := range a {
			sum += a[i] * b[i] / precision.At(i, i)
		}
		return sum
	}
	for _, row := range sums {
		before := inner(row, row)
		for k := 0; row != nil && k < len(kept); k++ {
			floats.AddScaled(row, -inner(row, kept[k]), kept[k])
		}
		if left := inner(row, row); left > leastNew*leastNew*before {
			kept = append(kept, floats.ScaleTo(row, 1/math.Sqrt(left), row))
		}
	}
	return mat.NewDense(len(kept)+len(own), d, slices.Concat(slices.Concat(kept...), slices.Concat(own...)))
}

// reaching returns A with a further first row for each peak that the Gaussian at m, given that peak's summary, would not reach.
func reaching(a *mat.Dense, m posterior.Mode, peaks posterior.Modes) *mat.Dense {
	const reach = 2 // standard deviations
	precision := affine.Inverse(m.Cov)
	for _, peak := range peaks {
		var gain mat.Dense
		var summary, centre, row mat.VecDense
		gap := mat.NewVecDense(len(m.U), floats.SubTo(make([]float64, len(m.U)), peak.U, m.U))
		gain.Product(m.Cov, a.T(), affine.Inverse(affine.Sandwich(a, m.Cov)))
		summary.MulVec(a, gap)
		centre.MulVec(&gain, &summary)
		gap.SubVec(gap, &centre)
		row.MulVec(precision, gap)
		if distance := math.Sqrt(mat.Dot(gap, &row)); distance > reach {
			row.ScaleVec(1/distance, &row)
			more := new(mat.Dense)
			more.Stack(row.T(), a)
			a = more
		}
	}
	return a
}

func (l Levels) summarize(u []float64) []float64 {
	var t mat.VecDense
	t.MulVec(l.a, mat.NewVecDense(len(u), u))
	return t.RawVector().Data
}

// rest returns the number of coordinates that a summary leaves free.
func (l Levels) rest() float64 { return float64(len(l.whole.Location) - len(l.summary.Location)) }

// centre returns the mean of u, given its summary.
func (l Levels) centre(t []float64) []float64 {
	u, gap := slices.Clone(l.whole.Location), floats.SubTo(slices.Clone(t), t, l.summary.Location)
	for k := range u {
		u[k] += floats.Dot(l.gain.RawRowView(k), gap)
	}
	return u
}

// deviation returns a draw of u less that mean, at the Gaussian's own width.
func (l Levels) deviation(rng *rand.Rand) []float64 {
	u := make([]float64, len(l.whole.Location))
	l.whole.Draw(u, rng)
	return floats.SubTo(u, u, l.centre(l.summarize(u)))
}

func (l Levels) logWidth(t []float64) float64 {
	return math.Tanh(floats.Dot(l.widening, t) - floats.Dot(l.widening, l.summary.Location))
}

// given returns the log density of u, given its summary.
func (l Levels) given(u, t []float64) float64 {
	z := floats.SubTo(slices.Clone(u), u, l.centre(t))
	floats.AddScaledTo(z, l.whole.Location, math.Exp(-l.logWidth(t)), z)
	return l.whole.LogDensity(z) - l.summary.LogDensity(l.summary.Location) - l.rest()*l.logWidth(t)
}

// Round is the mixture's.
func (l Levels) Round() int { return l.inner.Round() }

// Explore draws summaries, and the levels given each.
func (l Levels) Explore(ctx context.Context, count int, rng *rand.Rand) Proposed {
	p := l.inner.Explore(ctx, count, rng)
	for i, t := range p.Points {
		u := l.centre(t)
		floats.AddScaled(u, math.Exp(l.logWidth(t)), l.deviation(rng))
		p.Points[i], p.LogDensity[i] = u, p.LogDensity[i]+l.given(u, t)
	}
	return p
}

// Taught refits the mixture. The truth over the density given the summary estimates that of the summary itself.
func (l Levels) Taught(ctx context.Context, lesson Proposed, truth []float64, rng *rand.Rand) (Target, int) {
	summed, marginal := Proposed{Effective: lesson.Effective}, slices.Clone(truth)
	for i, u := range lesson.Points {
		t := l.summarize(u)
		given := l.given(u, t)
		summed.Points, summed.LogDensity, marginal[i] = append(summed.Points, t), append(summed.LogDensity, lesson.LogDensity[i]-given), truth[i]-given
	}
	if l.inner, _ = l.inner.Taught(ctx, summed, marginal, rng); l.inner == nil {
		return nil, 0
	}
	return l, 0
}
