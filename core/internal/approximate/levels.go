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
}

// NewLevels returns one at the modes, and over guide if there is one. The first mode gives the Gaussian.
func NewLevels(space model.Space, modes posterior.Modes, guide [][]float64, workers int, rng *rand.Rand) Levels {
	l := Levels{whole: modes[0].Gaussian(), a: summaries(space, modes[0]), gain: new(mat.Dense)}
	var summed posterior.Modes
	for _, m := range modes {
		own := posterior.Mode{U: l.summarize(m.U), Cov: affine.Sandwich(l.a, m.Cov)}
		own.Value = m.LogMass() - own.LogMass()
		summed = append(summed, own)
	}
	l.summary = summed[0].Gaussian()
	l.gain.Product(modes[0].Cov, l.a.T(), affine.Inverse(summed[0].Cov))
	var outline [][]float64
	for _, u := range guide {
		outline = append(outline, l.summarize(u))
	}
	lead := l.a.RawMatrix().Rows - space.Dim() + space.Lead()
	l.inner = NewMixture(summed, outline, lead, workers, rng)
	return l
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

func (l Levels) summarize(u []float64) []float64 {
	var t mat.VecDense
	t.MulVec(l.a, mat.NewVecDense(len(u), u))
	return t.RawVector().Data
}

// given returns the log density of u, given its summary.
func (l Levels) given(u, t []float64) float64 { return l.whole.LogDensity(u) - l.summary.LogDensity(t) }

// Round is the mixture's.
func (l Levels) Round() int { return l.inner.Round() }

// Explore draws summaries, and moves a draw of the Gaussian to each.
func (l Levels) Explore(ctx context.Context, count int, rng *rand.Rand) Proposed {
	p := l.inner.Explore(ctx, count, rng)
	for i, t := range p.Points {
		u := make([]float64, len(l.whole.Location))
		l.whole.Draw(u, rng)
		gap := l.summarize(u)
		floats.SubTo(gap, t, gap)
		for k := range u {
			u[k] += floats.Dot(l.gain.RawRowView(k), gap)
		}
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
