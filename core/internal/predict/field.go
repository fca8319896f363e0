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
// point, so that one pass serves all draws. It is drawn region by region, and
// within each from coarse to fine, a group at a time given earlier neighbours.

const (
	fieldGroup = 48  // a group's own targets, and its neighbours in the region
	fieldSlab  = 256 // draws that share a random stream
	fieldBatch = 16  // groups whose weights are held at once

	// Earlier draws follow a group's correlations only nearly, and less nearly if
	// another patch made them. Taking them to have this much noise keeps smooth
	// kernels from magnifying the difference.
	slackInside, slackOutside = 1e-5, 3e-3
)

// step is one group of a field.
type step struct {
	region         int
	targets        []int32 // those of other regions, the other given ones, and then its own
	outside, given int
	weights        dense.Matrix // z of its own targets is weightsᵀ·(z of the given, fresh normals)
}

// field is a system's z while it is being drawn. It lives in the result, with a
// part in place of each output.
type field struct {
	*system
	partSD, outputSD []float64 // targets×parts and targets×outputs, at the central point
}

func (s *system) drawField() error {
	f := field{s, make([]float64, s.targets.n*len(s.parts)), make([]float64, s.targets.n*s.width())}
	steps := s.steps()
	held := map[int]*conditional{}
	for first := 0; first < len(steps); first += fieldBatch {
		batch := steps[first:min(first+fieldBatch, len(steps))]
		if err := s.hold(held, batch[0].region, batch[len(batch)-1].region); err != nil {
			return err
		}
		if err := s.each(s.Workers, len(batch), func(i int) error { return f.weigh(&batch[i], held[batch[i].region]) }); err != nil {
			return err
		}
		parallel.For(s.Workers, (s.Draws+fieldSlab-1)/fieldSlab, func(_, slab int) {
			for i := 0; i < len(batch) && s.ctx.Err() == nil; i++ {
				f.draw(&batch[i], first+i, slab)
			}
		})
		clear(batch)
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
	return s.each(s.Workers, len(fresh), func(i int) error { return held[fresh[i]].set(s, s.regions[fresh[i]].patch, point, nil) })
}

// steps returns the groups in the order in which they are drawn.
func (s *system) steps() []step {
	dim, size := len(s.scales), max(fieldGroup/len(s.parts), 8)
	centers := make([]float64, len(s.regions)*dim)
	for r, region := range s.regions {
		spatial.Mean(centers[r*dim:][:dim], spatial.Gather(nil, s.scaled, dim, region.targets))
	}
	tree, workers := spatial.NewTree(centers, len(s.regions), dim), max(s.Workers/len(s.regions), 1)
	byRegion := make([][]step, len(s.regions))
	parallel.For(s.Workers, len(s.regions), func(_, r int) {
		if s.ctx.Err() != nil {
			return
		}
		var earlier []int32
		for _, other := range tree.Nearest(nil, centers[r*dim:][:dim], 12) {
			if int(other) < r {
				earlier = append(earlier, s.regions[other].targets...)
			}
		}
		border, own := spatial.NewTree(spatial.Gather(nil, s.scaled, dim, earlier), len(earlier), dim), s.regions[r].targets
		ordering := vine.NewOrdering(spatial.Gather(nil, s.scaled, dim, own), len(own), dim, workers)
		for _, g := range ordering.Groups(size, size, workers) {
			targets, outside := pick(own, g.Rows), []int32(nil)
			if len(earlier) > 0 {
				queries := spatial.Gather(nil, s.scaled, dim, Evenly(targets[g.Given:], size))
				outside = pick(earlier, border.NearestToAny(nil, queries, size))
			}
			byRegion[r] = append(byRegion[r], step{
				region: r, targets: append(outside, targets...), outside: len(outside), given: len(outside) + g.Given,
			})
		}
	})
	return slices.Concat(byRegion...)
}

// weigh sets a step's weights. With R the Cholesky factor of the correlations,
// in blocks for the given targets and its own, they are R₁₁⁻¹R₁₂ above R₂₂.
func (f field) weigh(g *step, c *conditional) error {
	w, parts := f.workspaces.Get().(*workspace), len(f.parts)
	defer f.workspaces.Put(w)
	c.project(w, g.targets, true)
	c.covary(w)
	n, given := len(g.targets)*parts, g.given*parts
	sd, err := w.factorize(append(slices.Repeat([]float64{slackOutside}, g.outside*parts),
		slices.Repeat([]float64{slackInside}, given-g.outside*parts)...))
	if err != nil {
		return err
	}
	for i := range n {
		floats.Div(w.root.Row(i), sd)
	}
	own := w.root.View(0, given, n, n-given)
	g.weights.CopyFrom(&own)
	if given > 0 {
		corner, beside := w.root.View(0, 0, given, given), w.root.View(0, given, given, n-given)
		w.cross.CopyFrom(&corner)
		w.term.CopyFrom(&beside)
		dense.Solve(&w.cross, &w.term)
		for i := range given {
			copy(g.weights.Row(i), w.term.Row(i))
		}
	}
	for i := g.given; f.model.Basis != nil && i < len(g.targets); i++ {
		t, at := int(g.targets[i]), i*parts
		copy(f.partSD[t*parts:], sd[at:at+parts])
		for j := range f.width() {
			f.outputSD[t*f.width()+j] = math.Sqrt(f.outputVariance(j, func(a, b int) float64 {
				if a == b {
					return sd[at+a] * sd[at+a]
				}
				return w.covariance.At(at+a, at+b)
			}))
		}
	}
	return nil
}

// draw writes one slab of the draws of a step's own targets.
func (f field) draw(g *step, number, slab int) {
	w, parts, q := f.workspaces.Get().(*workspace), len(f.parts), f.outputs
	defer f.workspaces.Put(w)
	count := min(fieldSlab, f.Draws-slab*fieldSlab)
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
	fillNormal(&w.term, g.given*parts, f.stream(forField, f.first, number, slab))
	w.cross.Resize(g.weights.Cols, count)
	w.cross.Zero()
	dense.TMulAdd(&w.cross, 1, &g.weights, &w.term)
	for i := range w.cross.Rows {
		cells := stored(g.given*parts + i)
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
