package predict

import (
	"cmp"
	"math"
	"slices"

	"vcal/internal/dense"
	"vcal/internal/parallel"
	"vcal/internal/seq"
	"vcal/vine"
)

// What the knots leave reaches only a short way. Each region draws it from coarse to fine, a group of
// targets at a time, given earlier neighbours. That costs solves for every target, so similar
// anchors take their fine deviations from one texture, each scaled to its own variance at the guides.

const (
	fineGroup = 48 // a group's neighbours, times channels. It has twice as many targets of its own
	fineBatch = 16 // groups whose weights are held at once

	// Earlier draws follow a group's correlations only nearly. Taking them to have
	// this much noise keeps smooth kernels from magnifying the difference.
	fineSlack = 1e-5
)

// texture is a point whose fine deviations serve some anchors.
type texture struct {
	*anchor
	draws []int
	sizes map[*region][]float64 // see fineSizes
}

// group is some targets that are drawn together. Its first ones are either given or ties.
type group struct {
	region      int
	targets     []int32
	given, ties int
	own         []int // where in targets those are that it draws
}

// step is a group with its weights. Its own deviations are weightsᵀ·(those of the given, standard normals).
type step struct {
	group
	weights dense.Matrix
}

// drawFine fills the result with fine deviations, a channel in place of each output.
func (j *job) drawFine() error {
	systems := slices.DeleteFunc(slices.Clone(j.systems), func(s *system) bool { return !s.random || len(s.knots) == j.targets.n })
	if !j.deviates() || len(systems) == 0 {
		return nil
	}
	textures := j.textures()
	for _, t := range textures {
		if err := j.callForErrors(t.anchor); err != nil {
			return err
		}
	}
	for _, s := range systems {
		groups := s.groups()
		err := j.each(j.Workers, len(textures), func(i int) error { return s.drawTexture(textures[i], groups, max(j.Workers/len(textures), 1)) })
		if err != nil {
			return err
		}
	}
	return nil
}

// textures gives one to each anchor that has draws. The knots leave most of the roughest processes, so
// each is one of the rougher of its anchors.
func (j *job) textures() (textures []*texture) {
	roughness := func(a *anchor) (sum float64) {
		for _, part := range j.model.Parts {
			for _, slot := range lengthScales(part) {
				sum += math.Log(j.center[slot] / a.point[slot])
			}
		}
		return sum
	}
	drawing := slices.DeleteFunc(slices.Clone(j.anchors), func(a *anchor) bool { return len(a.draws) == 0 })
	for _, anchors := range j.clusterAnchors(drawing, j.costs.textures) {
		slices.SortStableFunc(anchors, func(a, b *anchor) int { return cmp.Compare(roughness(a), roughness(b)) })
		t := &texture{anchor: anchors[3*len(anchors)/4], sizes: map[*region][]float64{}}
		for _, a := range anchors {
			a.texture, t.draws = t, append(t.draws, a.draws...)
		}
		slices.Sort(t.draws)
		textures = append(textures, t)
	}
	return textures
}

// drawTexture writes the fine deviations of a texture's draws.
func (s *system) drawTexture(t *texture, groups []group, workers int) error {
	held, storage, size := map[int]*conditional{}, make([]step, fineBatch), slab/2
	for first := 0; first < len(groups); first += fineBatch {
		batch := storage[:min(fineBatch, len(groups)-first)]
		for i := range batch {
			batch[i].group = groups[first+i]
		}
		if err := s.hold(held, t, batch[0].region, batch[len(batch)-1].region, workers); err != nil {
			return err
		}
		if err := s.each(workers, len(batch), func(i int) error { return held[batch[i].region].weigh(&batch[i]) }); err != nil {
			return err
		}
		parallel.For(workers, (len(t.draws)+size-1)/size, func(_, k int) {
			for i := 0; i < len(batch) && s.ctx.Err() == nil; i++ {
				s.drawStep(&batch[i], first+i, t.draws[k*size:min((k+1)*size, len(t.draws))])
			}
		})
	}
	return s.hold(held, t, len(s.regions), -1, workers)
}

// hold makes held the conditionals of the regions from first to last.
func (s *system) hold(held map[int]*conditional, t *texture, first, last, workers int) error {
	var fresh []int
	for r, c := range held {
		if r < first {
			t.sizes[s.regions[r]] = c.fineSizes(s.regions[r])
			s.conditionals.Put(c)
			delete(held, r)
		}
	}
	for r := first; r <= last; r++ {
		if held[r] == nil {
			held[r], fresh = s.conditionals.Get().(*conditional), append(fresh, r)
		}
	}
	return s.each(workers, len(fresh), func(i int) error {
		if err := held[fresh[i]].set(s, s.regions[fresh[i]].patch, t.point, t.atObserved); err != nil {
			return err
		}
		return held[fresh[i]].setKnots()
	})
}

// groups returns the groups in the order in which they are drawn.
func (s *system) groups() []group {
	dim, size := s.dim, max(fineGroup/s.channels(), min(8, 12*fineGroup/s.channels()), 1)
	byRegion := make([][]group, len(s.regions))
	parallel.For(s.Workers, len(s.regions), func(_, r int) {
		if s.ctx.Err() != nil {
			return
		}
		targets, workers := s.regions[r].targets, max(s.Workers/len(s.regions), 1)
		ordering := vine.NewOrdering(seq.Gather(nil, s.scaled, dim, targets), len(targets), dim, workers)
		for _, g := range ordering.Groups(size, 2*size, workers) {
			next := group{region: r, targets: seq.Pick(targets, g.Rows), given: g.Given}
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

// covaryFine sets the upper triangle of w.covariance to that of some targets' fine deviations.
func (c *conditional) covaryFine(w *workspace, targets []int32) {
	c.project(w, targets)
	c.splitNoise(w)
	c.covary(&w.covariance, w, w)
	c.covary(&w.cross, &c.knots, w)
	dense.SolveT(&c.knots.root, &w.cross)
	dense.TMulAddUpper(&w.covariance, -1, &w.cross, &w.cross)
}

// fineSizes returns, per channel, the variance of the fine deviations at a region's guides, and no less than rounding leaves.
func (c *conditional) fineSizes(r *region) []float64 {
	w, sizes := c.workspaces.Get().(*workspace), make([]float64, c.channels())
	defer c.workspaces.Put(w)
	c.covaryFine(w, r.guides)
	for i, prior := range w.prior {
		sizes[i%len(sizes)] += max(w.covariance.At(i, i), 0) + 1e-14*prior
	}
	return sizes
}

// fineScales returns, per channel, what an anchor's fine deviations are in terms of its texture's, or nil if it has none.
func (c *conditional) fineScales(r *region, a *anchor) []float64 {
	if a.texture == nil || a.texture.sizes[r] == nil {
		return nil
	}
	scales := c.fineSizes(r)
	for i, size := range a.texture.sizes[r] {
		if size > 0 {
			scales[i] = math.Sqrt(scales[i] / size)
		}
	}
	return scales
}

// weigh sets a step's weights. With R the Cholesky factor of the covariance,
// in blocks for the given targets and its own, they are R₁₁⁻¹R₁₂ above R₂₂.
func (c *conditional) weigh(g *step) error {
	w, channels := c.workspaces.Get().(*workspace), c.channels()
	defer c.workspaces.Put(w)
	c.covaryFine(w, g.targets)
	given := g.given * channels
	if err := w.factorize(given, fineSlack); err != nil {
		return err
	}
	g.weights.Resize(w.root.Rows, len(g.own)*channels)
	for i := range w.root.Rows {
		row, root := g.weights.Row(i), w.root.Row(i)
		for k, own := range g.own {
			copy(row[k*channels:][:channels], root[own*channels:])
		}
	}
	if given > 0 {
		corner, beside := w.root.View(0, 0, given, given), g.weights.View(0, 0, given, g.weights.Cols)
		dense.Solve(&corner, &beside)
	}
	return nil
}

// drawStep writes some draws of a step's own targets.
func (s *system) drawStep(g *step, number int, draws []int) {
	w, channels := s.workspaces.Get().(*workspace), s.channels()
	defer s.workspaces.Put(w)
	stored := func(target, channel int) []float64 { return s.seated(g.targets[target], 0, channel) }
	w.term.Resize(g.weights.Rows, len(draws))
	for i := range g.given * channels {
		row, cells := w.term.Row(i), stored(i/channels, i%channels)
		for k, d := range draws {
			row[k] = cells[d*s.outputs]
		}
	}
	for i, tie := range g.targets[:g.ties] {
		fillNormal(&w.term, i*channels, (i+1)*channels, s.stream(forTie, s.first, int(tie), draws[0]))
	}
	fillNormal(&w.term, (g.given+g.ties)*channels, w.term.Rows, s.stream(forFine, s.first, number, draws[0]))
	w.cross.Resize(g.weights.Cols, len(draws))
	w.cross.Zero()
	dense.TMulAdd(&w.cross, 1, &g.weights, &w.term)
	for i := range w.cross.Rows {
		cells := stored(g.own[i/channels], i%channels)
		for k, value := range w.cross.Row(i) {
			cells[draws[k]*s.outputs] = value
		}
	}
}
