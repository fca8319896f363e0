package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
)

// workspace holds a conditional at some targets. Its vectors and the columns of
// its matrices run over the targets and, within each, over the channels.
type workspace struct {
	count   int
	shift   []float64    // what the data add to the prior mean
	prior   []float64    // the variance before any data
	left    []float64    // the variance given the runs
	reach   dense.Matrix // R⁻ᵀ times the covariance of the readings with the targets
	gain    dense.Matrix // see splitNoise
	perPart []projection

	field              fieldCloud
	places, values     []float64
	cross, term, noise dense.Matrix
	covariance, root   dense.Matrix
}

type projection struct {
	emulated, corrected kernel.Cloud
	reach               dense.Matrix // R⁻ᵀ·K(runs, targets)
}

// project fills w for some targets. Without spread it finds only the shift.
func (c *conditional) project(w *workspace, targets []int32, spread bool) {
	n, parts := len(targets), c.channels()
	w.count, w.values = n, zeros(w.values, n)
	w.shift, w.prior, w.left = zeros(w.shift, n*parts), zeros(w.prior, n*parts), zeros(w.left, n*parts)
	w.perPart = slices.Grow(w.perPart[:0], len(c.parts))[:len(c.parts)]
	w.places = c.targets.appendPlaces(w.places[:0], targets, c.point)
	w.reach.Resize(len(c.readings), n*parts)
	for i := range c.parts {
		c.projectPart(w, i, spread)
		for a := 0; spread && a < len(c.readings); a++ {
			row, u := w.reach.Row(a), c.readings[a].loadings[i]
			for t, v := range w.cross.Row(c.readings[a].site) {
				row[t*parts+i] = u * v
			}
		}
	}
	if c.hasField() {
		c.projectField(w)
	}
	if spread && len(c.readings) > 0 {
		dense.SolveT(c.factor.Root(), &w.reach)
	}
}

// projectPart leaves in w.cross the part's covariance of the observations with
// the targets, given the runs.
func (c *conditional) projectPart(w *workspace, i int, spread bool) {
	part, state, p := c.parts[i], &c.states[i], &w.perPart[i]
	observed := len(c.readings) > 0
	addTo := func(dst []float64) {
		for t, v := range w.values {
			dst[t*c.channels()+i] += v
		}
	}
	if !c.emulates(part) || !observed {
		w.cross.Resize(len(c.observations), w.count)
		w.cross.Zero()
	}
	if c.emulates(part) {
		state.emulator.GatherAll(&p.emulated, w.places, w.count)
		state.emulator.Cross(&p.reach, nil, &state.atRuns, &p.emulated)
		dense.TMulVec(w.values, &p.reach, state.runWeights)
		addTo(w.shift)
		if observed {
			state.emulator.Cross(&w.cross, nil, &state.atObserved, &p.emulated)
		}
	}
	if c.corrects(part) {
		state.discrepancy.GatherAll(&p.corrected, w.places, w.count)
		state.discrepancy.Diagonal(w.values, &p.corrected)
		addTo(w.prior)
		addTo(w.left)
		if observed {
			state.discrepancy.Cross(&w.term, nil, &state.atCorrected, &p.corrected)
			for r := range w.term.Rows {
				dense.Axpy(1, w.term.Row(r), w.cross.Row(r))
			}
		}
	}
	if observed {
		dense.TMulVec(w.values, &w.cross, state.observedWeights)
		addTo(w.shift)
	}
	if !spread || !c.emulates(part) {
		return
	}
	state.emulator.Diagonal(w.values, &p.emulated)
	floats.AddConst(c.misfit(part), w.values)
	addTo(w.prior)
	dense.SolveT(state.factor.Root(), &p.reach)
	for r := range p.reach.Rows {
		for t, v := range p.reach.Row(r)[:len(w.values)] {
			w.values[t] -= v * v
		}
	}
	addTo(w.left)
	if observed {
		dense.TMulAdd(&w.cross, -1, &state.reach, &p.reach)
	}
}

// misfit returns the variance that a part's emulator has at each target alone. It is taken to owe nothing to the observations.
func (c *conditional) misfit(part *model.Part) float64 {
	if c.Smooth || !c.emulates(part) {
		return 0
	}
	return part.Emulator.MisfitAt(c.point)
}

// variances writes the variance of each output at the projected targets to the
// slices that out gives.
func (c *conditional) variances(w *workspace, out func(t int) []float64) {
	parts := c.channels()
	blocks := make([]float64, w.count*parts*parts)
	for a := range c.readings {
		row := w.reach.Row(a)
		if parts == 1 {
			for t, v := range row[:len(blocks)] {
				blocks[t] -= v * v
			}
			continue
		}
		for at, v := range row {
			dense.Axpy(-v, row[at-at%parts:][:parts], blocks[at*parts:][:parts])
		}
	}
	for at, v := range w.left {
		blocks[at*parts+at%parts] += v
	}
	for t := range w.count {
		block, variances := blocks[t*parts*parts:], out(t)
		for j := range c.width() {
			variances[j] = c.outputVariance(j, func(a, b int) float64 { return block[a*parts+b] })
		}
	}
}

// covary sets the upper triangle of w.covariance, for the projected targets.
func (c *conditional) covary(w *workspace) {
	n, parts := w.count, c.channels()
	w.covariance.Resize(n*parts, n*parts)
	w.covariance.Zero()
	for i, part := range c.parts {
		state, p := &c.states[i], &w.perPart[i]
		w.term.Resize(n, n)
		w.term.Zero()
		if c.emulates(part) {
			state.emulator.Self(&w.term, nil, &p.emulated, true)
			dense.TMulAddUpper(&w.term, -1, &p.reach, &p.reach)
		}
		if c.corrects(part) {
			state.discrepancy.Self(&w.term, nil, &p.corrected, true)
		}
		for a := range n {
			row := w.covariance.Row(a*parts + i)
			w.term.Row(a)[a] += c.misfit(part)
			for b := a; b < n; b++ {
				row[b*parts+i] = w.term.At(a, b)
			}
		}
	}
	if c.hasField() {
		c.covaryField(w)
	}
	if len(c.readings) > 0 {
		dense.TMulAddUpper(&w.covariance, -1, &w.reach, &w.reach)
	}
}

// factorize sets w.root to the Cholesky factor of w.covariance, with zeros below
// its diagonal, and returns the standard deviations. A conditional covariance is
// only semi-definite, and its rounding errors go with the prior variance, so the
// least share of that which will do is added. The first loose variances also gain
// slack times themselves.
func (w *workspace) factorize(loose int, slack float64) ([]float64, error) {
	const tiny = 1e-200 // stands in for a variance of zero
	sd := make([]float64, w.covariance.Rows)
	for share := 1e-15; share < 1e-3; share *= 30 {
		w.root.CopyFrom(&w.covariance)
		for i := range sd {
			variance := max(w.root.At(i, i), 0) + share*w.prior[i] + tiny
			if sd[i] = math.Sqrt(variance); i < loose {
				variance *= 1 + slack
			}
			w.root.Set(i, i, variance)
		}
		if dense.Cholesky(&w.root) && !floats.HasNaN(sd) {
			for i := range sd {
				clear(w.root.Row(i)[:i])
			}
			return sd, nil
		}
	}
	return nil, errSingular
}
