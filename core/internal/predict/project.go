package predict

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// workspace holds a conditional at some targets. Its vectors and the columns of
// its matrices run over the targets and, within each, over the channels.
type workspace struct {
	count   int
	prior   []float64    // the variance before any data
	left    []float64    // the variance given the runs
	reach   dense.Matrix // R⁻ᵀ times the covariance of the readings with the targets
	gain    dense.Matrix // see splitNoise
	perPart []projection
	field   fieldCloud

	functions []dense.Matrix // per channel: a row for each function, and a column for each target

	kernel           kernel.Kernel // scratch
	cloud            kernel.Cloud
	places, values   []float64
	cross, term      dense.Matrix
	covariance, root dense.Matrix
}

type projection struct {
	emulated, corrected kernel.Cloud
	reach               dense.Matrix // R⁻ᵀ·K(runs, targets)
}

// gather sets w to some targets, with whatever columns they take from a point. With several points it has the targets for each.
func (c *conditional) gather(w *workspace, targets []int32, points ...[]float64) {
	w.count, w.places = len(targets)*len(points), w.places[:0]
	for _, point := range points {
		w.places = c.targets.appendPlaces(w.places, targets, point)
	}
	w.perPart = seq.Resized(w.perPart, len(c.parts))
	for i, part := range c.parts {
		if c.emulates(part) {
			c.states[i].emulator.GatherAll(&w.perPart[i].emulated, w.places, w.count)
		}
		if c.corrects(part) {
			c.states[i].discrepancy.GatherAll(&w.perPart[i].corrected, w.places, w.count)
		}
	}
	if c.hasField() {
		c.gatherField(&w.field, w.count*c.outputs, func(i int) ([]float64, int) {
			return w.places[i/c.outputs*len(c.model.Center):][:c.model.NumInputs()], i % c.outputs
		})
	}
}

// project fills w with what the covariances of some targets need. An emulator's misfit is not part of those.
func (c *conditional) project(w *workspace, targets []int32) {
	c.gather(w, targets, c.point)
	c.projectGathered(w)
}

func (c *conditional) projectGathered(w *workspace) {
	n, channels := w.count, c.channels()
	w.values, w.prior, w.left = seq.Zeros(w.values, n), seq.Zeros(w.prior, n*channels), seq.Zeros(w.left, n*channels)
	w.reach.Resize(len(c.readings), n*channels)
	for i := range c.parts {
		c.projectPart(w, i)
		for a, r := range c.readings {
			row, u := w.reach.Row(a), r.loadings[i]
			for t, v := range w.cross.Row(r.site) {
				row[t*channels+i] = u * v
			}
		}
	}
	if c.hasField() {
		c.projectField(w)
	}
	if len(c.readings) > 0 {
		dense.SolveT(c.factor.Root(), &w.reach)
	}
}

// projectPart leaves in w.cross the part's covariance of the observations with
// the targets, given the runs.
func (c *conditional) projectPart(w *workspace, i int) {
	part, state, p := c.parts[i], &c.states[i], &w.perPart[i]
	addTo := func(dst []float64) {
		for t, v := range w.values {
			dst[t*c.channels()+i] += v
		}
	}
	if len(c.readings) > 0 {
		c.priorCross(&w.cross, i, &state.atObserved, &state.atCorrected, len(c.observations), w)
	}
	if c.corrects(part) {
		state.discrepancy.Diagonal(w.values, &p.corrected)
		addTo(w.prior)
		addTo(w.left)
	}
	if !c.emulates(part) {
		return
	}
	state.emulator.Diagonal(w.values, &p.emulated)
	addTo(w.prior)
	state.emulator.Cross(&p.reach, nil, &state.atRuns, &p.emulated)
	dense.SolveT(state.factor.Root(), &p.reach)
	dense.AddSquares(w.values, -1, &p.reach)
	addTo(w.left)
	if len(c.readings) > 0 {
		dense.TMulAdd(&w.cross, -1, &state.reach, &p.reach)
	}
}

// priorCross sets dst to the prior covariance of what is predicted of a part, between n places and the targets in w.
func (c *conditional) priorCross(dst *dense.Matrix, i int, emulated, corrected *kernel.Cloud, n int, w *workspace) {
	part, state, p := c.parts[i], &c.states[i], &w.perPart[i]
	switch {
	case c.emulates(part) && c.corrects(part):
		state.emulator.Cross(dst, nil, emulated, &p.emulated)
		state.discrepancy.AddCross(dst, corrected, &p.corrected)
	case c.emulates(part):
		state.emulator.Cross(dst, nil, emulated, &p.emulated)
	case c.corrects(part):
		state.discrepancy.Cross(dst, nil, corrected, &p.corrected)
	default:
		dst.Resize(n, w.count)
		dst.Zero()
	}
}

// blocks returns, for each projected target, the covariance of its channels. A field's prior is on the diagonal alone.
func (c *conditional) blocks(w *workspace) []float64 {
	channels := c.channels()
	blocks := make([]float64, w.count*channels*channels)
	if channels == 1 {
		dense.AddSquares(blocks, -1, &w.reach)
	}
	for a := 0; channels > 1 && a < len(c.readings); a++ {
		row := w.reach.Row(a)
		for at, v := range row {
			dense.Axpy(-v, row[at-at%channels:][:channels], blocks[at*channels:][:channels])
		}
	}
	for at, v := range w.left {
		if i := at % channels; i < len(c.parts) && !c.Smooth && c.emulates(c.parts[i]) {
			v += c.parts[i].Emulator.MisfitAt(c.point) // which is taken to owe nothing to the observations
		}
		blocks[at*channels+at%channels] += v
	}
	return blocks
}

// covary sets dst to the covariance of the targets in a with those in b, without what splitNoise took out. If they are
// the same, only its upper triangle is right.
func (c *conditional) covary(dst *dense.Matrix, a, b *workspace) {
	channels, subtract := c.channels(), dense.TMulAdd
	if a == b {
		subtract = dense.TMulAddUpper
	}
	if dst.Resize(a.count*channels, b.count*channels); channels > 1 {
		dst.Zero()
	}
	for i, part := range c.parts {
		term, p := &b.term, &a.perPart[i]
		if channels == 1 {
			term = dst
		}
		if c.priorCross(term, i, &p.emulated, &p.corrected, a.count, b); c.emulates(part) {
			subtract(term, -1, &p.reach, &b.perPart[i].reach)
		}
		for t := 0; channels > 1 && t < a.count; t++ {
			row := dst.Row(t*channels + i)
			for k, v := range term.Row(t) {
				row[k*channels+i] = v
			}
		}
	}
	if c.hasField() {
		c.covaryField(dst, a, b)
	}
	if len(c.readings) > 0 {
		subtract(dst, -1, &a.reach, &b.reach)
	}
	if c.sharesNoise() {
		subtract(dst, -1, &a.gain, &b.gain)
	}
}

// factorize sets w.root to the Cholesky factor of w.covariance, with zeros below
// its diagonal. A conditional covariance is only semi-definite, and its rounding
// errors go with the prior variance, so the least share of that which will do is
// added. The first loose variances also gain slack times themselves.
func (w *workspace) factorize(loose int, slack float64) error {
	const tiny = 1e-200 // stands in for a variance of zero
	for share := 1e-14; share < 1e-3; share *= 30 {
		w.root.CopyFrom(&w.covariance)
		for i, prior := range w.prior {
			variance := math.Max(w.root.At(i, i), 0) + share*prior + tiny
			if i < loose {
				variance *= 1 + slack
			}
			w.root.Set(i, i, variance)
		}
		if dense.Cholesky(&w.root) && !floats.HasNaN(w.prior) {
			for i := range w.prior {
				clear(w.root.Row(i)[:i])
			}
			return nil
		}
	}
	return errSingular
}
