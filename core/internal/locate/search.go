package locate

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/fault"
	"vcal/internal/parallel"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/sample/smc"
	"vcal/internal/seq"
)

// Effort counts evaluations. A search makes Least, goes on to Usual while its climbs keep ending on
// new peaks, and to Most while the highest peak is in doubt.
type Effort struct{ Least, Usual, Most int }

// Found is the result of a search.
type Found struct {
	Modes  posterior.Modes
	Climbs int
	Peaks  int // the distinct heights at which they ended
	Hits   int // the climbs that reached the highest
	First  int // the number of climbs by which one had
	// Split says that several levels of a group have more than one peak, whose combinations are too many to be among the Modes.
	Split bool
	// Guide is equally weighted draws that cover the target, or nil if no population has arrived there.
	Guide [][]float64
	// GuideTop is the highest value among those draws.
	GuideTop float64
}

// Exhausted reports whether less than half a peak is expected to remain unseen
// (Boender and Rinnooy Kan, 1987).
func (f Found) Exhausted() bool { return f.Climbs > 2*f.Peaks*f.Peaks+3*f.Peaks+2 }

// Confirmed reports whether the highest peak was reached again, and stood through the later half of the climbs.
func (f Found) Confirmed() bool { return f.Hits > 1 && 2*f.First <= f.Climbs }

// Covered reports whether a population came as high as draws of the highest peak would.
func (f Found) Covered() bool {
	return f.Guide != nil && f.GuideTop > highest(f.Modes)-float64(len(f.Guide[0])+3)
}

const (
	sameHeight   = 0.2 // nats
	mostModes    = 40
	usualClimbs  = 12   // that are made however dear they are, unless all of the first 8 agree
	mostAgreeing = 400  // that are made however cheap they are, while they find nothing new
	mostBad      = 4000 // that may never leave a bad point
	batch        = 4    // climbs between looks at their ends
	// hopeless is how far, in nats, least squares may end below the highest peak and still be polished.
	hopeless = 40
)

// Search climbs from the given starts, from the best of the candidates, and then from anywhere.
func Search(t posterior.Target, given posterior.Modes, e Effort, progress func(float64)) (Found, error) {
	candidates := Candidates(t.Space)
	for i, value := range t.At(centres(candidates)) {
		candidates[i].Value = value
	}
	starts := slices.Concat(given, promising(candidates, t.Space.Lead()))
	starts = starts[:min(len(starts), len(given)+usualClimbs)]
	defer unwatched(t)()
	grouped := t.Space.Lead() > 0 && t.Likelihood.Model.Grouped()
	var found Found
	var ends, lower posterior.Modes // lower is the ends before they took levels from others
	tuned := tune(t, starts)
	rng, centre := rand.New(rand.NewPCG(1, 6)), posterior.PriorMode(t.Space)
	for spent, before := 0, t.Tally.Evaluations.Load(); t.Err() == nil && !found.suffices(e, len(ends), spent); {
		for len(starts) < len(ends)+batch {
			start := scattered(t.Space, centre, t.Likelihood.Direct() && rng.IntN(4) > 0, rng)
			if ends != nil && rng.IntN(4) == 0 {
				start = hop(slices.MinFunc(ends, posterior.HigherFirst), start, t.Space.Lead(), rng)
			}
			starts = append(starts, start)
		}
		for i := max(len(ends), len(given)); i < len(ends)+batch; i++ {
			starts[i] = tuned.apply(starts[i], i-len(given))
		}
		for _, end := range climbAll(t, starts[len(ends):len(ends)+batch], highest(ends)) {
			if grouped && ends != nil {
				end, lower = crossed(t, slices.MinFunc(ends, posterior.HigherFirst), end), append(lower, end)
			}
			ends = append(ends, end)
		}
		found, spent = census(ends), int(t.Tally.Evaluations.Load()-before)
		progress(min(float64(spent)/float64(e.Usual), 1))
	}
	if found.Modes = tallest(t, slices.Concat(ends, lower)); grouped && found.Modes != nil {
		if others := rivals(t, found.Modes[0], slices.Concat(ends[:1], lower)); others != nil {
			peaks, split := combinations(t, found.Modes[0], others)
			found.Split, found.Modes = split, tallest(t, slices.Concat(found.Modes, peaks))
		}
	}
	if found.Modes == nil && t.Err() == nil {
		if err := blameRow(t, candidates); err != nil {
			return found, err
		}
		return found, fault.Input("the likelihood is zero at all %d starting points drawn from the priors. Check that the simulator "+
			"is finite at every observation for the priors' values, and that noise is not fixed at 0", len(candidates))
	}
	return found, t.Err()
}

func (f Found) suffices(e Effort, tried, spent int) bool {
	if tried-f.Climbs >= mostBad {
		return true
	}
	if f.Exhausted() || f.Climbs == 0 && tried >= usualClimbs {
		return spent >= e.Least || tried >= mostAgreeing
	}
	return tried >= usualClimbs && (spent >= e.Most || spent >= e.Usual && f.Confirmed())
}

func centres(modes []mode) (points [][]float64) {
	for _, m := range modes {
		points = append(points, m.U)
	}
	return points
}

func highest(modes []mode) float64 {
	top := math.Inf(-1)
	for _, m := range modes {
		top = max(top, m.Value)
	}
	return top
}

// climbAll climbs from each start. A direct simulator first goes down its residuals. A discrepancy, or errors
// that are not plain, can favour other parameters than least squares do, so then only every other start does.
func climbAll(t posterior.Target, starts []mode, top float64) []mode {
	ends, f := make([]mode, len(starts)), t.Func(1)
	m := t.Likelihood.Model
	plain := len(m.Discrepancies()) == 0 && m.Family == "" && !slices.ContainsFunc(m.Noise, func(n model.Noise) bool { return n.Form != nil })
	// Least squares give the height of a peak only where the residuals show the noise. They know nothing of the scatter of replicates.
	telling := plain && !m.Correlated() && (t.Space.Dim() == t.Space.Lead() || m.Sites.N == m.Observed.N && m.Sites.N*len(m.Parts) > t.Space.Lead())
	parallel.For(t.Workers, len(starts), func(_, i int) {
		if ends[i] = starts[i]; t.Likelihood.Direct() && t.Space.Lead() > 0 && !t.Space.Pooled() && (plain || i%2 == 1) {
			ends[i] = descend(t, ends[i], i > 0)
			if ends[i].Value = f.At(ends[i].U, nil); telling && ends[i].Value < top-hopeless {
				return
			}
		}
		ends[i] = climb(t, 1, ends[i], nearTop)
	})
	return ends
}

// census counts the ends of climbs. Those that never left a bad point say nothing.
func census(ends []mode) Found {
	ends = slices.DeleteFunc(slices.Clone(ends), func(end mode) bool { return sample.Bad(end.Value) })
	f, top := Found{Climbs: len(ends)}, highest(ends)
	var heights []float64
	for i, end := range ends {
		if heights = append(heights, end.Value); end.Value > top-sameHeight {
			if f.Hits++; f.Hits == 1 {
				f.First = i + 1
			}
		}
	}
	slices.Sort(heights)
	for i, last := 0, math.Inf(-1); i < len(heights); i++ {
		if heights[i] > last+sameHeight {
			f.Peaks, last = f.Peaks+1, heights[i]
		}
	}
	return f
}

// tallest returns the ends that may hold mass, measured. Their rough covariances serve to tell them apart.
func tallest(t posterior.Target, ends posterior.Modes) (kept posterior.Modes) {
	floor := highest(ends) - 2*posterior.Negligible
	for _, end := range slices.SortedStableFunc(slices.Values(ends), posterior.HigherFirst) {
		if end.Value > floor && len(kept) < mostModes && !slices.ContainsFunc(kept, func(k mode) bool { return k.Fall(end.U) < 2 }) {
			kept = append(kept, Measure(t, posterior.Modes{end})...)
		}
	}
	return posterior.Distinct(kept)
}

// FromPrior tempers that many draws of the prior to the target. Known modes are proposed from too.
func FromPrior(t posterior.Target, modes posterior.Modes, particles, mostSteps int, progress func(float64), rng *rand.Rand) smc.Population {
	draws := make([][]float64, particles)
	for i := range draws {
		draws[i] = t.Space.Coordinates(t.Space.DrawPrior(rng))
	}
	workers, _ := t.Share()
	o := smc.Options{Move: smc.Learning(mixture.Of(modes.Peaks()), mostSteps), Workers: workers, Progress: progress}
	return smc.Temper(t.Ctx, smc.Path{Base: sample.ValuesOf(t.Space.LogPrior), Target: t.Values()}, draws, o, rng)
}

// Survey adds to a search a population, which finds broad and curved mass that has no peak
// of its own, and peaks that the climbs missed.
func Survey(t posterior.Target, found Found, particles, mostSteps int, progress func(float64)) Found {
	p := FromPrior(t, found.Modes, particles, mostSteps, progress, rand.New(rand.NewPCG(1, 7)))
	if p.Beta < 1 {
		return found
	}
	var strays posterior.Modes
	for i, u := range p.Points {
		// A draw that is far higher than any mode predicts lies on another.
		explains := func(m mode) bool { return m.Value-m.Fall(u) > p.Values[i]-10 }
		if i%10 == 0 && !slices.ContainsFunc(found.Modes, explains) {
			strays = append(strays, mode{U: u, Cov: found.Modes[0].Cov, Value: p.Values[i]})
		}
	}
	slices.SortStableFunc(strays, posterior.HigherFirst)
	defer unwatched(t)()
	ends := slices.Concat(found.Modes, climbAll(t, seq.Evenly(strays, 2*batch), math.Inf(-1)))
	if modes := tallest(t, ends); t.Err() == nil {
		found.Modes, found.Guide, found.GuideTop = modes, p.Points, slices.Max(p.Values)
	}
	return found
}
