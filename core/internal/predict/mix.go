package predict

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/dense"
	"vcal/internal/parallel"
)

// chunk is the number of targets handled at once.
const chunk = 192

// component is the Gaussian of one point. Its slices are targets×outputs.
type component struct {
	mean, variance []float64
	live           []float64
}

// moment gathers one cell's mean and variance over the points.
type moment struct{ count, mean, squares float64 }

// add is Welford's update, with the law of total variance.
func (m *moment) add(mean, variance float64) {
	if mean-mean != 0 {
		return
	}
	m.count++
	step := mean - m.mean
	m.mean += step / m.count
	m.squares += step*(mean-m.mean) + variance
}

// each calls work for every i below n, and returns the error of the lowest i that had one.
func (j *job) each(workers, n int, work func(i int) error) error {
	errs := make([]error, n)
	parallel.For(workers, n, func(_, i int) {
		if errs[i] = j.ctx.Err(); errs[i] == nil {
			errs[i] = work(i)
			j.garbage.sweep()
		}
	})
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// The uses of random numbers, each of which has streams of its own.
const (
	forJoint = iota
	forField
	forKnot
	forNoise
	forReading
	forSeries
	forCounts
)

// stream returns random numbers that belong to one piece of work, whoever does it.
func (j *job) stream(use int, piece ...int) *rand.Rand {
	source := rand.NewPCG(j.Seed, uint64(use))
	for _, number := range piece {
		source.Seed(source.Uint64(), source.Uint64()+uint64(number))
	}
	return rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
}

// pointOf returns the number of the point that a draw comes from. With as many
// draws as points, they are in the same order.
func (j *job) pointOf(draw int) int {
	if j.Draws < len(j.points) {
		return draw * len(j.points) / j.Draws
	}
	return draw % len(j.points)
}

// mixture is the moments over the points, for each output.
type mixture struct {
	byTarget []moment // of the processes
	byRow    []moment // with the noise and in the user's units, for outputs that have a scale
}

// mix goes through the points, a batch at a time. It leaves each target's draws, without noise, in its first row.
func (j *job) mix() (moments mixture, err error) {
	drawsOf := make([][]int, len(j.points))
	for d := range j.Draws {
		drawsOf[j.pointOf(d)] = append(drawsOf[j.pointOf(d)], d)
	}
	cells := j.targets.n * j.outputs
	batch := min(max(500_000/cells, 1), 64)
	if moments.byTarget = make([]moment, cells); !j.Kind.Normal(j.model) {
		moments.byRow = make([]moment, j.Rows*j.outputs)
	}
	var lent [][]float64 // the variances of the leading points, if the others borrow them
	for first := 0; first < len(j.points); first += batch {
		components := make([]component, min(batch, len(j.points)-first))
		if err := j.evaluate(components, first, drawsOf); err != nil {
			return moments, err
		}
		for i := range components {
			if k := first + i; k >= j.variants {
				components[i].variance = lent[k%j.variants]
			} else if j.variants < len(j.points) {
				lent = append(lent, components[i].variance)
			}
		}
		parallel.For(j.Workers, (j.targets.n+chunk-1)/chunk, func(_, c int) {
			for t := c * chunk; t < min((c+1)*chunk, j.targets.n) && j.ctx.Err() == nil; t++ {
				j.absorb(t, components, j.points[first:], drawsOf[first:], moments)
			}
		})
	}
	return moments, j.ctx.Err()
}

// evaluate fills the components of consecutive points.
func (j *job) evaluate(components []component, first int, drawsOf [][]int) error {
	for i := range components { // in turn, so that a live simulator's first error is its last call
		c, point := &components[i], j.points[first+i]
		err := j.ctx.Err()
		if err == nil {
			c.live, err = j.liveAtObservations(point)
		}
		if err == nil {
			c.mean, err = j.priorMean(point)
		}
		if err != nil {
			return err
		}
		j.garbage.sweep()
		if first+i < j.variants {
			c.variance = make([]float64, len(c.mean))
		}
	}
	var tasks []func(workers int) error
	for _, s := range j.systems {
		for _, r := range s.regions {
			for i := range components {
				tasks = append(tasks, func(workers int) error {
					return s.predictRegion(r, first+i, &components[i], drawsOf[first+i], workers)
				})
			}
		}
	}
	return j.each(j.Workers, len(tasks), func(i int) error { return tasks[i](max(j.Workers/len(tasks), 1)) })
}

// predictRegion adds what the data say at point k to its component.
func (s *system) predictRegion(r *region, k int, out *component, draws []int, workers int) error {
	c := s.conditionals.Get().(*conditional)
	defer s.conditionals.Put(c)
	if err := c.set(s, r.patch, s.points[k], out.live); err != nil {
		return err
	}
	size, parts := s.chunk(), s.channels()
	if s.joint {
		size = len(r.targets)
	}
	chunks, spread := slices.Collect(slices.Chunk(r.targets, size)), out.variance != nil && !s.MeanOnly
	return s.each(workers, len(chunks), func(i int) error {
		w, targets := s.workspaces.Get().(*workspace), chunks[i]
		defer s.workspaces.Put(w)
		c.project(w, targets, spread)
		for t, target := range targets {
			s.combine(out.mean[int(target)*s.outputs+s.first:], w.shift[t*parts:])
		}
		if spread {
			c.variances(w, func(t int) []float64 { return out.variance[int(targets[t])*s.outputs+s.first:] })
		}
		if s.joint && len(draws) > 0 {
			return c.drawJointly(w, targets, draws, s.stream(forJoint, s.first, k))
		}
		return nil
	})
}

// drawJointly writes draws of the projected targets, less their mean.
func (c *conditional) drawJointly(w *workspace, targets []int32, draws []int, rng *rand.Rand) error {
	c.covary(w)
	if _, err := w.factorize(0, 0); err != nil {
		return err
	}
	for some := range slices.Chunk(draws, chunk) {
		if err := c.ctx.Err(); err != nil {
			return err
		}
		w.term.Resize(len(some), w.root.Rows)
		fillNormal(&w.term, 0, len(some), rng)
		w.cross.Resize(len(some), w.root.Rows)
		w.cross.Zero()
		dense.MulAdd(&w.cross, 1, &w.term, &w.root)
		for t, target := range targets {
			cells := c.cells(c.targets.rows[target][0])
			for i, d := range some {
				c.combine(cells[d*c.outputs+c.first:], w.cross.Row(i)[t*c.channels():])
			}
		}
	}
	return nil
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

// absorb adds some components to a target's moments, and gives its draws their
// mean. Draws from a field get their standard deviation too.
func (j *job) absorb(t int, components []component, points [][]float64, drawsOf [][]int, moments mixture) {
	cells := j.cells(j.targets.rows[t][0])
	for i, c := range components {
		for _, s := range j.systems {
			for output := s.first; output < s.first+s.width(); output++ {
				at, scale := t*j.outputs+output, 1.0
				mean := c.mean[at]
				moments.byTarget[at].add(mean, c.variance[at])
				for k := 0; j.scaleOf(output) != "" && k < len(j.targets.rows[t]); k++ {
					row := j.targets.rows[t][k]
					moments.byRow[int(row)*j.outputs+output].add(j.inUnits(points[i], row, output, mean, c.variance[at]))
				}
				if !s.joint {
					scale = math.Sqrt(c.variance[at])
				}
				if math.IsInf(mean, 0) {
					mean = math.NaN()
				}
				for _, d := range drawsOf[i] {
					cells[d*j.outputs+output] = mean + scale*cells[d*j.outputs+output]
				}
			}
		}
	}
}
