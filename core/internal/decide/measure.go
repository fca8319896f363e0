package decide

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/sample"
	"vcal/internal/seq"
)

// Measurements are chosen one at a time, each given those before it. The candidates and the aim are taken to be
// jointly Gaussian, so that what a measurement teaches does not depend on its result.

const (
	mostMeasurements = 1000
	fewOutputs       = 16    // that stand for all, among many candidates
	mostOutputs      = 128   // and among few
	leastLeft        = 1e-12 // of a variance, after one measurement
	mostAimed        = 256   // cells that stand for a table of predictions
)

// Aim is what measurements are to serve: some parameters, or reality at some rows.
type Aim struct {
	Slots   []int
	Rows    int
	Columns [][]float64 // per input
	Levels  []float64   // may be nil
}

// Pick is a candidate with what it is expected to add to those before it. For parameters that is
// information, in nats. For predictions it is the share of their present variance that it removes.
type Pick struct {
	Row  int
	Gain float64
}

// chooser holds the covariances of the candidates' cells, given the picks so far.
type chooser struct {
	*predict.Gaussian
	q, candidates int
	blocks, noise []float64
	aim           *dense.Matrix // cells×what is aimed at. Parameters are kept white
	whiten        bool
	pivots        [][]float64 // the covariance of all cells has lost the outer product of each
}

// Measurements returns count distinct rows of a request for observations, best first. It also returns
// how many could not be judged, because the simulator is not finite there.
func Measurements(ctx context.Context, p predict.Posterior, r predict.Request, aim Aim, count int) (picks []Pick, notFinite int, err error) {
	switch {
	case count > r.Rows:
		return nil, 0, fault.Input("count: %d is more than the %d candidates; list a row twice if it may be measured twice", count, r.Rows)
	case count > mostMeasurements:
		return nil, 0, fault.Input("count: at most %d measurements can be suggested at once, got %d; make those, fit again, and ask for more", mostMeasurements, count)
	}
	c, err := newChooser(ctx, p, r, aim, count)
	if err != nil {
		return nil, 0, err
	}
	gains, taken := make([]float64, c.candidates), make([]bool, c.candidates)
	for row := range taken {
		if taken[row] = floats.HasNaN(c.block(row)); taken[row] {
			notFinite++
		}
	}
	if count > c.candidates-notFinite {
		return nil, 0, fault.Input("candidates: the simulator is not finite at %d of the %d rows, which leaves fewer than %d; check their inputs", notFinite, c.candidates, count)
	}
	var root, reach, left dense.Matrix
	for {
		for row := range gains {
			if gains[row] = -1; !taken[row] {
				gains[row] = c.gain(row, &root, &reach, &left)
			}
		}
		row := floats.MaxIdx(gains)
		if picks, taken[row] = append(picks, Pick{row, gains[row]}), true; len(picks) == count || ctx.Err() != nil {
			return picks, notFinite, ctx.Err()
		}
		if err := c.measure(row); err != nil {
			return nil, 0, err
		}
	}
}

func newChooser(ctx context.Context, p predict.Posterior, r predict.Request, aim Aim, count int) (*chooser, error) {
	var outputs []int
	for j, y := range p.Model.Observed.Y {
		if slices.ContainsFunc(y, func(v float64) bool { return v == v }) {
			outputs = append(outputs, j)
		}
	}
	kept := min(len(outputs), max(int(math.Cbrt(1e9/float64(r.Rows*count))), fewOutputs), mostOutputs)
	each := float64(len(outputs)) / float64(kept) // outputs that one stands for
	outputs = seq.Scattered(outputs, kept)
	c := &chooser{q: len(outputs), candidates: r.Rows, whiten: aim.Rows == 0}
	aimed := seq.Scattered(seq.Rows(aim.Rows), max(mostAimed/c.q, 8))
	r.Rows, r.Columns = r.Rows+len(aimed), slices.Clone(r.Columns)
	r.Levels = slices.Concat(r.Levels, seq.Pick(aim.Levels, aimed))
	for k, column := range aim.Columns {
		r.Columns[k] = slices.Concat(r.Columns[k], seq.Pick(column, aimed))
	}
	err := limits.Memory("choosing among this many candidates", 8*float64(r.Rows*c.q)*float64((count+len(aimed)+2)*c.q+mostAimed), "give fewer, or ask for fewer at a time")
	if err == nil {
		c.Gaussian, err = p.Gaussian(ctx, r, outputs)
	}
	if err == nil {
		c.blocks, err = c.Blocks()
	}
	if err != nil {
		return nil, err
	}
	for cell := range c.candidates * c.q {
		c.noise = append(c.noise, c.Noise(cell)/each+1e-9*math.Abs(c.variance(cell))+1e-200)
	}
	if c.whiten {
		c.aimAtParameters(aim.Slots)
		return c, nil
	}
	return c, c.aimAtRows(seq.Rows(r.Rows)[c.candidates:])
}

func (c *chooser) block(row int) []float64   { return c.blocks[row*c.q*c.q:][:c.q*c.q] }
func (c *chooser) variance(cell int) float64 { return c.blocks[cell*c.q+cell%c.q] }

// measured returns the variance of a cell's measurement. Rounding must not leave it less than what it would explain.
func (c *chooser) measured(cell int) float64 {
	return max(c.variance(cell), dense.Dot(c.aim.Row(cell), c.aim.Row(cell))) + c.noise[cell]
}

// aimAtParameters sets the covariances with some parameters, made white.
func (c *chooser) aimAtParameters(slots []int) {
	var white [][]float64
	for _, slot := range slots {
		x := sample.Column(c.Points, slot)
		floats.AddConst(-stat.Mean(x, nil), x)
		size := floats.Norm(x, 2)
		for _, earlier := range white {
			dense.Axpy(-dense.Dot(x, earlier), earlier, x)
		}
		if left := floats.Norm(x, 2); left > 1e-10*size {
			white = append(white, floats.ScaleTo(x, 1/left, x))
		}
	}
	c.aim = dense.New(c.Means.Rows, len(white))
	for cell := range c.aim.Rows {
		for k, x := range white {
			c.aim.Set(cell, k, dense.Dot(c.Means.Row(cell), x))
		}
	}
}

// aimAtRows sets the covariances with some rows' cells, scaled so that the outputs count alike and the variances sum to 1.
func (c *chooser) aimAtRows(rows []int32) (err error) {
	totals := make([]float64, c.q)
	for cell := c.candidates * c.q; cell < c.Means.Rows; cell++ {
		totals[cell%c.q] += float64(c.q) * c.variance(cell)
	}
	if floats.HasNaN(totals) {
		return fault.Input("target: the simulator is not finite at some of its rows; check their inputs")
	}
	if c.aim, err = c.With(rows); err != nil {
		return err
	}
	for cell := range c.aim.Rows {
		for k, row := 0, c.aim.Row(cell); k < len(row); k++ {
			row[k] /= math.Sqrt(max(totals[k%c.q], 1e-200))
		}
	}
	return nil
}

// gain returns a candidate's. With RᵀR the covariance of its measurements, and Y = R⁻ᵀ times their covariance with
// the aim, that is −½·log|I − YYᵀ| for white parameters, and the sum of Y's squares for predictions.
func (c *chooser) gain(row int, root, reach, left *dense.Matrix) (gain float64) {
	root.Resize(c.q, c.q)
	for a := range c.q {
		copy(root.Row(a), c.block(row)[a*c.q:])
		root.Row(a)[a] = c.measured(row*c.q + a)
	}
	own := c.aim.View(row*c.q, 0, c.q, c.aim.Cols)
	if reach.CopyFrom(&own); own.Cols == 0 || !dense.Cholesky(root) {
		return 0
	}
	dense.SolveT(root, reach)
	left.Resize(c.q, c.q)
	for a := range c.q {
		gain += dense.Dot(reach.Row(a), reach.Row(a))
		for b := a; c.whiten && b < c.q; b++ {
			left.Set(a, b, -dense.Dot(reach.Row(a), reach.Row(b)))
		}
		left.Row(a)[a]++
	}
	if !c.whiten {
		return min(gain, 1)
	}
	if !dense.Cholesky(left) { // It settles some direction as far as rounding can tell.
		return -math.Log(leastLeft) / 2
	}
	gain = 0
	for a := range c.q {
		gain -= math.Log(left.At(a, a))
	}
	return gain
}

// measure conditions on a candidate, one output at a time.
func (c *chooser) measure(row int) error {
	covariance, err := c.With([]int32{int32(row)})
	for a := 0; err == nil && a < c.q; a++ {
		cell, pivot := row*c.q+a, make([]float64, c.candidates*c.q)
		for i := range pivot {
			pivot[i] = covariance.At(i, a)
		}
		for _, earlier := range c.pivots {
			dense.Axpy(-earlier[cell], earlier, pivot)
		}
		scale := 1 / math.Sqrt(c.measured(cell))
		floats.Scale(scale, pivot)
		for i, v := range pivot { // Only rounding could take more than there is.
			most := math.Sqrt(max(c.variance(i), 0))
			pivot[i] = min(max(v, -most), most)
		}
		c.pivots = append(c.pivots, pivot)
		taught := floats.ScaleTo(make([]float64, c.aim.Cols), scale, c.aim.Row(cell))
		// White parameters are left with the covariance I − ttᵀ, whose inverse root is I + stretch·ttᵀ.
		kept := math.Sqrt(max(1-dense.Dot(taught, taught), leastLeft))
		stretch := 1 / (kept * (1 + kept))
		for i, v := range pivot {
			dense.Axpy(-v, pivot[i-i%c.q:][:c.q], c.blocks[i*c.q:][:c.q])
			if dense.Axpy(-v, taught, c.aim.Row(i)); c.whiten {
				dense.Axpy(stretch*dense.Dot(taught, c.aim.Row(i)), taught, c.aim.Row(i))
			}
		}
	}
	return err
}
