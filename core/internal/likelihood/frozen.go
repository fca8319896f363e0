package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// frozen stands in for a held emulator, without the runs' factor. Its mean is the emulator's own. Its
// covariance among the observations keeps one shape, the average over some θ, and only its size follows θ.
type frozen struct {
	mean       *kernel.Surface
	covariance dense.Matrix
	size       size
}

// thawed is a frozen emulator during one evaluation.
type thawed struct {
	trace       kernel.Trace
	values      []float64
	size, dSize float64 // the derivative is for its logarithm
}

// frozenLink is the link of a part that has a frozen emulator.
const frozenLink LinkKind = "frozen"

// mostFrozenRows bounds the covariance that is kept. Beyond it the observations are the larger cost anyway.
const mostFrozenRows = 1000

// CanFreeze reports whether l holds its emulators, and each has one set of runs.
func (l *Likelihood) CanFreeze() bool {
	return l.Model.Runs.N > 0 && l.Model.Sites.Levels == nil && !slices.ContainsFunc(l.parts, func(p *part) bool {
		return p.emulated() && (p.link != Shared || p.factors == nil || p.rows() > mostFrozenRows)
	})
}

func (p *part) emulated() bool { return p.Emulator != nil && len(p.chunks) > 0 }

// Frozen returns a cheap version of a likelihood that CanFreeze. It is truest among some points, which differ only in what is not held.
func (l *Likelihood) Frozen(run Run, points [][]float64) *Likelihood {
	cheap := &Likelihood{Model: l.Model, coupled: l.coupled, parts: slices.Clone(l.parts)}
	thetas := l.runThetas()
	parallel.For(run.Workers, len(l.parts), func(_, i int) {
		if p := *l.parts[i]; p.emulated() {
			p.link, p.frozen = frozenLink, p.freeze(run, thetas[i], points)
			cheap.parts[i] = &p
		}
	})
	return cheap
}

// runThetas returns θ in each part's set of runs, a row for each column. Parts that have the same share one matrix.
func (l *Likelihood) runThetas() []*dense.Matrix {
	thetas, last := make([]*dense.Matrix, len(l.parts)), new(dense.Matrix)
	for i, p := range l.parts {
		if !p.emulated() {
			continue
		}
		own := dense.New(l.Model.NumParameters(), len(p.sets[0]))
		for c := range own.Rows {
			for j, site := range p.sets[0] {
				own.Set(c, j, p.Runs.Points[int(site)*p.Runs.Dim+p.Observed.Dim+c])
			}
		}
		if own.Cols != last.Cols || !slices.Equal(own.Data, last.Data) {
			last = own
		}
		thetas[i] = last
	}
	return thetas
}

func (p *part) freeze(run Run, runThetas *dense.Matrix, points [][]float64) *frozen {
	var k kernel.Kernel
	var sites kernel.Cloud
	var a, own dense.Matrix
	runs, n := p.factors[0], p.rows()
	p.model.SetKernel(&k, p.Emulator, points[0])
	f := &frozen{mean: k.Surface(&runs.runs, runThetas, runs.weights, p.places(), n), covariance: *dense.New(n, n)}
	var thetas [][]float64
	var logSizes []float64
	for i := 0; i < len(points) && (i == 0 || run.Ctx.Err() == nil); i++ {
		p.model.SetKernel(&k, p.Emulator, points[i])
		k.Gather(&sites, p.places(), spatial.Sequence(n))
		k.Cross(&a, nil, &runs.runs, &sites)
		dense.SolveT(&runs.block.K, &a)
		own.Resize(n, n)
		k.Self(&own, nil, &sites, false)
		dense.TMulAddUpper(&own, -1, &a, &a)
		trace := 1e-9*k.Variance + 1e-300 // what is less than that may be rounding
		for r := range n {
			trace += math.Abs(own.At(r, r)) / float64(n)
		}
		for r := range n {
			dense.Axpy(1/(trace*float64(len(points))), own.Row(r)[r:], f.covariance.Row(r)[r:])
		}
		thetas, logSizes = append(thetas, slices.Clone(k.Thetas)), append(logSizes, math.Log(trace))
	}
	dense.Symmetrize(&f.covariance)
	f.size = newSize(thetas, logSizes)
	return f
}

// size is a regression of a logarithm on each column of θ and its square. It levels off beyond the values that it has seen.
type size struct {
	centre, scale  []float64
	linear, square []float64
	level, reach   float64
	offset         float64
}

func newSize(thetas [][]float64, logs []float64) size {
	const ridge = 1
	n, d := len(thetas), len(thetas[0])
	s := size{level: (floats.Max(logs) + floats.Min(logs)) / 2, reach: floats.Max(logs) - floats.Min(logs) + 1}
	features, targets := mat.NewDense(n+2*d, 2*d+1, nil), mat.NewVecDense(n+2*d, nil)
	for c := range d {
		lowest, highest := thetas[0][c], thetas[0][c]
		for _, theta := range thetas {
			lowest, highest = min(lowest, theta[c]), max(highest, theta[c])
		}
		s.centre, s.scale = append(s.centre, (lowest+highest)/2), append(s.scale, 4/(highest-lowest+1e-100))
		features.Set(n+c, c, ridge)
		features.Set(n+d+c, d+c, ridge)
	}
	for i, theta := range thetas {
		row := features.RawRowView(i)
		for c, x := range theta {
			row[c] = (x - s.centre[c]) * s.scale[c]
			row[d+c] = row[c] * row[c]
		}
		row[2*d] = 1
		targets.SetVec(i, s.reach*math.Atanh((logs[i]-s.level)/s.reach))
	}
	solution := mat.NewVecDense(2*d+1, nil)
	_ = solution.SolveVec(features, targets) // the ridge keeps it well conditioned
	weights := solution.RawVector().Data
	s.linear, s.square, s.offset = weights[:d], weights[d:2*d], weights[2*d]
	return s
}

// at returns the logarithm, and adds scale times its derivatives to dTheta unless that is nil.
func (s *size) at(theta []float64, scale float64, dTheta []float64) float64 {
	sum := s.offset
	for c, x := range theta {
		z := (x - s.centre[c]) * s.scale[c]
		sum += z * (s.linear[c] + z*s.square[c])
	}
	bounded := math.Tanh(sum / s.reach)
	for c := range dTheta {
		z := (theta[c] - s.centre[c]) * s.scale[c]
		dTheta[c] += scale * (1 - bounded*bounded) * (s.linear[c] + 2*z*s.square[c]) * s.scale[c]
	}
	return s.level + s.reach*bounded
}

// thaw is predict for a frozen emulator.
func (s *state) thaw() {
	t := &s.thawed
	t.values = sized(t.values, s.rows())
	s.frozen.mean.At(t.values, s.emulator.Thetas, &t.trace, s.frame.gradient)
	floats.Sub(s.observations.residual, t.values)
	t.size, t.dSize = math.Exp(s.frozen.size.at(s.emulator.Thetas, 0, nil)), 0
}

func (s *state) thawAdjoint() {
	t := &s.thawed
	s.frozen.mean.Adjoint(s.dEmulator.Thetas, floats.ScaleTo(t.values, -1, s.observations.dResidual), &t.trace)
	s.frozen.size.at(s.emulator.Thetas, t.dSize, s.dEmulator.Thetas)
}

// among returns the covariance of some rows, at a size of 1. It may use scratch.
func (f *frozen) among(rows []int32, scratch *dense.Matrix) *dense.Matrix {
	if len(rows) == f.covariance.Rows && slices.IsSorted(rows) {
		return &f.covariance
	}
	scratch.Resize(len(rows), len(rows))
	for i, row := range rows {
		from, to := f.covariance.Row(int(row)), scratch.Row(i)[i:]
		for j, other := range rows[i:] {
			to[j] = from[other]
		}
	}
	return scratch
}

// fillFrozen sets the upper triangle of k to the emulator's covariance among some rows.
func (s *state) fillFrozen(ws *workspace, rows []int32, k *dense.Matrix) {
	shape := s.frozen.among(rows, &ws.a)
	for i := range rows {
		floats.ScaleTo(k.Row(i)[i:], s.thawed.size, shape.Row(i)[i:])
	}
}

// frozenAdjoint returns the derivative for the logarithm of the size.
func (s *state) frozenAdjoint(ws *workspace, rows []int32, w *dense.Matrix) (sum float64) {
	shape := s.frozen.among(rows, &ws.a)
	for i := range rows {
		sum += 2*floats.Dot(w.Row(i)[i:], shape.Row(i)[i:]) - w.At(i, i)*shape.At(i, i)
	}
	return s.thawed.size * sum
}
