package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
	"vcal/vine"
)

// Where the targets are too many for one covariance, or lie in several regions,
// a draw is mean + sd·z. The mean and sd are those of the draw's own point. The
// field z has unit variance and the conditional correlations of the central
// point, so that one pass serves all draws. Each region draws it from coarse to
// fine, a group at a time given earlier neighbours. Knots, and the noise of the
// readings that they share, tie the regions together.

const (
	fieldGroup = 48  // a group's own targets, and its neighbours
	fieldSlab  = 256 // draws that share a random stream
	fieldBatch = 16  // groups whose weights are held at once

	// Earlier draws follow a group's correlations only nearly. Taking them to have
	// this much noise keeps smooth kernels from magnifying the difference.
	fieldSlack = 1e-5
)

// group is some targets that are drawn together. Its first ones are either given or knots.
type group struct {
	region       int
	targets      []int32
	given, knots int
	own          []int // where in targets those are that it draws
}

// step is a group with its weights.
type step struct {
	group
	weights dense.Matrix // their z is weightsᵀ·(z of the given, standard normals) + gainsᵀ·ε
	gains   dense.Matrix
}

// field is a system's z while it is being drawn. It lives in the result, with a
// part in place of each output.
type field struct {
	*system
	partSD, outputSD []float64 // targets×parts and targets×outputs, at the central point
}

func (s *system) drawField() error {
	f := field{s, make([]float64, s.targets.n*len(s.parts)), make([]float64, s.targets.n*s.width())}
	groups := s.groups()
	held := map[int]*conditional{}
	storage := make([]step, fieldBatch)
	for first := 0; first < len(groups); first += fieldBatch {
		batch := storage[:min(fieldBatch, len(groups)-first)]
		for i := range batch {
			batch[i].group = groups[first+i]
		}
		if err := s.hold(held, batch[0].region, batch[len(batch)-1].region); err != nil {
			return err
		}
		if err := s.each(s.Workers, len(batch), func(i int) error { return f.weigh(&batch[i], held[batch[i].region]) }); err != nil {
			return err
		}
		parallel.For(s.Workers, (s.Draws+fieldSlab-1)/fieldSlab, func(_, slab int) { f.drawSlab(batch, first, slab, held) })
	}
	if s.model.Basis != nil {
		parallel.For(s.Workers, s.targets.n, func(_, t int) { f.toOutputs(t) })
	}
	return s.ctx.Err()
}

// hold makes held the conditionals of the regions from first to last.
func (s *system) hold(held map[int]*conditional, first, last int) error {
	var fresh []int
	for r, c := range held {
		if r < first {
			s.conditionals.Put(c)
			delete(held, r)
		}
	}
	for r := first; r <= last; r++ {
		if held[r] == nil {
			held[r], fresh = s.conditionals.Get().(*conditional), append(fresh, r)
		}
	}
	// The medians of the slots need not be a point at which a formula is finite.
	point := slices.Clone(s.center)
	copy(point, s.points[0][:s.model.NumParameters()])
	var live []float64
	if fresh != nil && s.parts[0].Observed.Apart { // whose covariance depends on the simulator's values
		var err error
		if live, err = s.liveAtObservations(point); err != nil {
			return err
		}
	}
	return s.each(s.Workers, len(fresh), func(i int) error { return held[fresh[i]].set(s, s.regions[fresh[i]].patch, point, live) })
}

// groups returns the groups in the order in which they are drawn.
func (s *system) groups() []group {
	dim, size := len(s.scales), max(fieldGroup/len(s.parts), 8)
	byRegion := make([][]group, len(s.regions))
	parallel.For(s.Workers, len(s.regions), func(_, r int) {
		if s.ctx.Err() != nil {
			return
		}
		targets, workers := s.regions[r].targets, max(s.Workers/len(s.regions), 1)
		ordering := vine.NewOrdering(spatial.Gather(nil, s.scaled, dim, targets), len(targets), dim, workers)
		for _, g := range ordering.Groups(size, size, workers) {
			next := group{region: r, targets: spatial.Pick(targets, g.Rows), given: g.Given}
			for i := g.Given; i < len(g.Rows); i++ {
				next.own = append(next.own, i)
			}
			byRegion[r] = append(byRegion[r], next)
		}
		s.garbage.sweep()
	})
	if len(s.regions) > 1 && s.ctx.Err() == nil {
		s.tie(byRegion)
	}
	return slices.Concat(byRegion...)
}

// weigh sets a step's weights. With R the Cholesky factor of the correlations,
// in blocks for the given targets and its own, they are R₁₁⁻¹R₁₂ above R₂₂.
func (f field) weigh(g *step, c *conditional) error {
	w, parts := f.workspaces.Get().(*workspace), len(f.parts)
	defer f.workspaces.Put(w)
	c.project(w, g.targets, true)
	c.covary(w)
	c.splitNoise(w)
	n, given := len(g.targets)*parts, g.given*parts
	sd, err := w.factorize(given, fieldSlack)
	if err != nil {
		return err
	}
	for i := range sd {
		sd[i] = math.Sqrt(sd[i]*sd[i] + w.throughNoise(i, i))
	}
	g.weights.Resize(n, len(g.own)*parts)
	for i := range n {
		row, root := g.weights.Row(i), w.root.Row(i)
		for k := range row {
			at := g.own[k/parts]*parts + k%parts
			row[k] = root[at] / sd[at]
		}
	}
	if given > 0 {
		corner, beside := w.root.View(0, 0, given, given), g.weights.View(0, 0, given, g.weights.Cols)
		w.cross.CopyFrom(&corner)
		w.term.CopyFrom(&beside)
		dense.Solve(&w.cross, &w.term)
		for i := range given {
			floats.ScaleTo(g.weights.Row(i), sd[i], w.term.Row(i))
		}
	}
	for k := 0; f.model.Basis != nil && k < len(g.own); k++ {
		t, at := int(g.targets[g.own[k]]), g.own[k]*parts
		copy(f.partSD[t*parts:], sd[at:at+parts])
		for j := range f.width() {
			f.outputSD[t*f.width()+j] = math.Sqrt(f.outputVariance(j, func(a, b int) float64 {
				if a == b {
					return sd[at+a] * sd[at+a]
				}
				return w.covariance.At(at+a, at+b) + w.throughNoise(at+a, at+b)
			}))
		}
	}
	w.weighNoise(g, parts, sd)
	return nil
}

// drawSlab writes one slab of the draws of some steps, which are numbered from first.
func (f field) drawSlab(steps []step, first, slab int, held map[int]*conditional) {
	w, count := f.workspaces.Get().(*workspace), min(fieldSlab, f.Draws-slab*fieldSlab)
	defer f.workspaces.Put(w)
	for i := 0; i < len(steps) && f.ctx.Err() == nil; i++ {
		if c := held[steps[i].region]; c.sharesNoise() && (i == 0 || steps[i].region != steps[i-1].region) {
			c.drawNoise(&w.noise, slab, count)
		}
		f.draw(w, &steps[i], first+i, slab, count)
	}
}

// draw writes count draws of a step's own targets, with the ε in w.noise.
func (f field) draw(w *workspace, g *step, number, slab, count int) {
	parts, q := len(f.parts), f.outputs
	stored := func(i int) []float64 {
		return f.cells(f.targets.rows[g.targets[i/parts]][0])[slab*fieldSlab*q+f.first+i%parts:]
	}
	w.term.Resize(g.weights.Rows, count)
	for i := range g.given * parts {
		row, cells := w.term.Row(i), stored(i)
		for d := range row {
			row[d] = cells[d*q]
		}
	}
	for i, knot := range g.targets[:g.knots] {
		fillNormal(&w.term, i*parts, (i+1)*parts, f.stream(forKnot, f.first, int(knot), slab))
	}
	fillNormal(&w.term, (g.given+g.knots)*parts, w.term.Rows, f.stream(forField, f.first, number, slab))
	w.cross.Resize(g.weights.Cols, count)
	w.cross.Zero()
	dense.TMulAdd(&w.cross, 1, &g.weights, &w.term)
	if g.gains.Rows > 0 {
		dense.TMulAdd(&w.cross, 1, &g.gains, &w.noise)
	}
	for i := range w.cross.Rows {
		cells := stored(g.own[i/parts]*parts + i%parts)
		for d, z := range w.cross.Row(i) {
			cells[d*q] = z
		}
	}
}

// toOutputs turns a target's z for each part into one for each output.
func (f field) toOutputs(t int) {
	if f.ctx.Err() != nil {
		return
	}
	parts := len(f.parts)
	values := make([]float64, parts)
	for draw := range slices.Chunk(f.cells(f.targets.rows[t][0]), f.outputs) {
		floats.MulTo(values, draw[:parts], f.partSD[t*parts:][:parts])
		clear(draw)
		f.combine(draw, values)
		for j, sd := range f.outputSD[t*f.outputs:][:f.outputs] {
			if sd > 0 {
				draw[j] /= sd
			}
		}
	}
}
