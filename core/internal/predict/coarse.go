package predict

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// A coarse deviation is a joint draw at the knots, and elsewhere its conditional mean given that. The knots are spread over
// all the targets, so it has their long-range covariance. All regions use the same standard normals for them.
//
// A prediction errs partly because its readings do, and an average over many regions errs for little else. So with several
// regions a deviation is split into Gᵀε, where ε is the readings' standardised noise, and an independent rest. Every region
// that has a reading uses the same ε for it, which makes that part right across regions.

const (
	mostKnots  = 256 // times channels
	mostGuides = 24  // likewise
	slab       = 256 // draws or points that are handled at once
)

// knotCount returns how many of the targets are knots.
func (s *system) knotCount() int {
	if s.hasField() {
		return s.targets.n
	}
	most := mostKnots
	if len(s.regions) > 1 { // Each of them has to factor the knots' covariance.
		most /= 2
	}
	return min(s.targets.n, max(most/s.channels(), min(16, 6*most/s.channels()), 1))
}

// chooseKnots sets the knots, and each region's guides. Those are not knots, unless all targets are.
func (s *system) chooseKnots() {
	s.knots = spatial.Spread(s.scaled, s.targets.n, s.dim, s.knotCount())
	isKnot := make([]bool, s.targets.n)
	for _, knot := range s.knots {
		isKnot[knot] = true
	}
	for _, r := range s.regions {
		others := slices.DeleteFunc(slices.Clone(r.targets), func(t int32) bool { return isKnot[t] })
		if len(others) == 0 {
			others = r.targets
		}
		r.guides = slices.Clone(seq.Scattered(others, max(mostGuides/s.channels(), 2)))
	}
}

func (c *conditional) sharesNoise() bool { return len(c.regions) > 1 && len(c.readings) > 0 }

// splitNoise sets w.gain to G, readings×targets. With K the readings' covariance, G = √noise·K⁻¹·cov(readings, targets).
func (c *conditional) splitNoise(w *workspace) {
	if c.sharesNoise() {
		w.gain.CopyFrom(&w.reach)
		dense.Solve(c.factor.Root(), &w.gain)
		c.timesNoise(&w.gain)
	}
}

func (c *conditional) timesNoise(m *dense.Matrix) {
	for a, r := range c.readings {
		floats.Scale(math.Sqrt(r.noise), m.Row(a))
	}
}

// setKnots projects the knots, and factors their covariance.
func (c *conditional) setKnots() error {
	c.project(&c.knots, c.system.knots)
	c.splitNoise(&c.knots)
	c.covary(&c.knots.covariance, &c.knots, &c.knots)
	return c.knots.factorize(0, 0)
}

// drawCoarse adds coarse deviations to an anchor's draws in a region. They hold the fine ones, a channel in place of each output.
func (c *conditional) drawCoarse(r *region, a *anchor, workers int) error {
	if err := c.setKnots(); err != nil {
		return err
	}
	scales, e := c.fineScales(r, a), &expansion{knots: &c.knots}
	for first := 0; first < len(a.draws); first += slab {
		draws := a.draws[first:min(first+slab, len(a.draws))]
		c.drawWeights(e, draws)
		stretches := c.stretches(r, a, draws)
		err := c.eachChunk(r.targets, workers, func(w *workspace, targets []int32) {
			w.reset(c.channels(), len(draws), len(targets))
			for i, scale := range scales {
				for t, target := range targets {
					cells, column := c.seated(target, draws[0], i), &w.functions[i]
					for k := range draws {
						column.Set(k, t, scale*cells[k*c.outputs])
					}
				}
			}
			c.gather(w, targets, c.point)
			c.evaluate(w, e, 0, len(draws))
			for i, stretch := range stretches {
				floats.Scale(stretch, w.functions[i%c.channels()].Row(i/c.channels()))
			}
			for output := range c.width() {
				values := c.toOutput(&w.cross, w.functions, output)
				for t, target := range targets {
					for k, cells := 0, c.seated(target, draws[0], output); k < len(draws); k++ {
						cells[k*c.outputs] = values.At(k, t)
					}
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// stretches returns, for some of an anchor's draws and each channel, how much wider a deviation is at the
// draw's own uncertain inputs than at the anchor's, going by a few guides. It returns nil without such inputs.
func (c *conditional) stretches(r *region, a *anchor, seats []int) (stretches []float64) {
	if c.Uncertain == nil || len(a.draws) == 1 && len(a.member.draws) == 1 {
		return nil
	}
	w, channels := c.workspaces.Get().(*workspace), c.channels()
	defer c.workspaces.Put(w)
	each := c.work(r.load(), 1).variance * float64(c.Draws*len(c.regions)*len(c.systems))
	guides, points := seq.Scattered(r.guides, max(int(min(c.Effort.Budget/each, 8)), 1)), [][]float64{c.point}
	for _, seat := range seats {
		points = append(points, c.withInputsOf(c.drawn[c.sitters[seat]]))
	}
	for some := range slices.Chunk(points, max(c.chunk()/len(guides), 1)) {
		c.gather(w, guides, some...)
		c.projectGathered(w)
		variances := make([]float64, len(some)*channels)
		for at, left := range w.left {
			variances[at/(len(guides)*channels)*channels+at%channels] += left + 1e-14*w.prior[at] + 1e-200
		}
		for row := range w.reach.Rows {
			for at, v := range w.reach.Row(row) {
				variances[at/(len(guides)*channels)*channels+at%channels] -= v * v
			}
		}
		stretches = append(stretches, variances...)
	}
	for i := channels; i < len(stretches); i++ {
		stretches[i] = math.Sqrt(min(max(stretches[i], 0)/max(stretches[i%channels], 1e-200), 1e8))
	}
	return stretches[channels:]
}

// seated returns a target's cells from one of the system's outputs in one draw on.
func (s *system) seated(target int32, seat, output int) []float64 {
	return s.cells(s.targets.rows[target][0])[seat*s.outputs+s.first+output:]
}

// drawWeights sets e to the coarse deviations of some draws: C(·, knots)·R⁻¹ξ + Gᵀε, with C = RᵀR at the knots.
func (c *conditional) drawWeights(e *expansion, draws []int) {
	e.atKnots.Resize(c.knots.root.Rows, len(draws))
	fillNormal(&e.atKnots, 0, e.atKnots.Rows, c.stream(forKnots, c.first, draws[0]))
	dense.Solve(&c.knots.root, &e.atKnots)
	e.readings.Resize(len(c.readings), len(draws))
	if e.readings.Zero(); c.sharesNoise() {
		for start, a := 0, 1; a <= len(c.readings); a++ {
			if r := c.readings[start]; a == len(c.readings) || c.readings[a].site != r.site {
				fillNormal(&e.readings, start, a, c.stream(forReading, c.first, r.row, draws[0]))
				start = a
			}
		}
		dense.MulAdd(&e.readings, -1, &c.knots.gain, &e.atKnots)
		c.timesNoise(&e.readings)
		dense.SolveT(c.factor.Root(), &e.readings)
	}
	c.condition(e)
}

// condition expands covariances with the knots that are given the readings as well as the runs. e.readings holds
// R times whatever further weights the readings have.
func (c *conditional) condition(e *expansion) {
	if len(c.readings) > 0 {
		dense.MulAdd(&e.readings, -1, &e.knots.reach, &e.atKnots)
		dense.Solve(c.factor.Root(), &e.readings)
	}
	c.expand(e)
}

// fillNormal fills the rows from first up to end with standard normal numbers.
func fillNormal(m *dense.Matrix, first, end int, rng *rand.Rand) {
	for r := first; r < end; r++ {
		row := m.Row(r)
		for i := range row {
			row[i] = rng.NormFloat64()
		}
	}
}
