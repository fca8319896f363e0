package locate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

const (
	faded       = 7    // nats by which a marginal density has fallen where a ridge counts as ended
	outer       = 0.02 // the share of the draws at each end, which may already be too few
	usualMiss   = 20   // nats by which a straight stride may leave a ridge; its stretch then leaves it by a 64th of that
	mostStrides = 150
)

// Ridges returns the stretches of a bending ridge that lie beyond most of some draws. A ridge can be too thin
// for a population to creep along, and hold much of its mass where no climb stops. Each parameter is
// held at values further and further out, for as long as its marginal density lasts. A group has too many levels for that.
func Ridges(t posterior.Target, best mode, draws [][]float64) (stretches posterior.Modes) {
	defer unwatched(t)()
	prior := posterior.PriorMode(t.Space)
	for k := range t.Space.Lead() {
		if of := t.Space.Scalars[k].Of; of != model.None && t.Likelihood.Model.Groups[of] != nil {
			continue
		}
		centre, sd := across(t, best, k), stat.StdDev(sample.Column(draws, k), nil)
		for _, way := range []float64{-1, 1} {
			sorted := slices.SortedFunc(slices.Values(draws), func(a, b []float64) int { return cmp.Compare(way*b[k], way*a[k]) })
			if !slices.ContainsFunc(stretches, func(m mode) bool { return way*m.U[k] > way*sorted[0][k] }) {
				edge := mode{U: sorted[int(outer*float64(len(sorted)))], Cov: best.Cov}
				stretches = append(stretches, follow(t, centre, across(t, edge, k), way*sd/4, prior.SD(k)/3)...)
			}
		}
	}
	return stretches
}

// Funnels returns slices of the posterior at other amplitudes of each discrepancy than the best mode's. Whatever a discrepancy
// can stand in for is only as certain as that is small, so the one Gaussian at the mode is far too narrow on one side, and too wide on the other.
func Funnels(t posterior.Target, best mode) (cuts posterior.Modes) {
	const stride, each, faint = 1.2, 8, 4 // in the amplitude's logarithm; slices a side; and nats below the mode's mass
	defer unwatched(t)()
	for k, s := range t.Space.Scalars {
		if !t.Likelihood.Model.IsAmplitude(s.Slot) || best.SD(k) < stride/3 {
			continue
		}
		for _, way := range []float64{-1, 1} {
			for step, from := 0, best; step < each; step++ {
				from = mode{U: slices.Clone(from.U), Cov: from.Cov}
				from.U[k] += way * stride
				cut := across(t, from, k)
				if !(cut.density > best.LogMass()-faint) {
					break
				}
				cut.Cov.SetSym(k, k, stride*stride/(2*math.Pi)) // whose mass is that of a stride
				cuts, from = append(cuts, cut.mode), cut.mode
			}
		}
	}
	return cuts
}

// section is the peak of the target where coordinate k is held.
type section struct {
	mode    // with no variance in k
	k       int
	density float64 // Laplace's approximation to the log of k's marginal density
}

// across returns the section through a point.
func across(t posterior.Target, from mode, k int) section {
	whole, held := t, t
	held.Space = t.Space.Part(t.Space.Point(from.U), slices.Delete(slices.Clone(t.Space.Scalars), k, k+1))
	at := posterior.Positions(whole.Space, held.Space)
	s := section{mode: mode{U: from.U, Cov: mat.NewSymDense(len(from.U), nil)}, k: k, density: math.Inf(-1)}
	for _, peak := range Measure(held, climbAll(held, []mode{from.Restrict(at)}, math.Inf(-1))) {
		s.mode = s.With(at, peak)
		s.Value = whole.Func(t.Workers)(s.U, nil)
		s.density = peak.LogMass() - peak.Value + s.Value
	}
	return s
}

// follow goes on from one section through another, in strides that suit the ridge's bend.
func follow(t posterior.Target, from, to section, stride, longest float64) (stretches posterior.Modes) {
	top, k := max(from.density, to.density), from.k
	for len(stretches) < mostStrides && to.density > top-faded && to.U[k] != from.U[k] && !sample.Bad(top) {
		ahead := floats.SubTo(make([]float64, len(to.U)), to.U, from.U)
		floats.AddScaledTo(ahead, to.U, stride/ahead[k], ahead)
		next := across(t, mode{U: ahead, Cov: to.Cov}, k)
		span := floats.SubTo(make([]float64, len(ahead)), next.U, from.U)
		if stretches == nil {
			floats.SubTo(span, next.U, to.U) // the section before is far away
		}
		stretch := mode{U: to.U, Cov: new(mat.SymDense), Value: to.Value}
		stretch.Cov.SymRankOne(to.Cov, 1/(8*math.Pi), mat.NewVecDense(len(span), span)) // whose mass is that of half the span
		miss := max(next.Value-t.Func(t.Workers)(ahead, nil), 0)
		suited := math.Abs(stride) * min(max(math.Pow(usualMiss/miss, 0.25), 0.3), 1.5)
		shortest := longest * math.Pow(float64(len(stretches))/mostStrides, 2) // so that the end is reached
		stride = math.Copysign(min(max(suited, shortest), longest), stride)
		from, to, top, stretches = to, next, max(top, next.density), append(stretches, stretch)
	}
	return stretches
}
