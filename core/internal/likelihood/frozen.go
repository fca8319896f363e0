package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// frozen stands in for a held emulator, without the runs' factors. Its mean is the emulator's own. Its
// covariance among the observations keeps one shape, the average over some θ, and only its size follows θ.
type frozen struct {
	chunks     []Chunk // a Shared link has only one
	means      []*kernel.Surface
	covariance dense.Matrix // under a Shared link
	variances  []float64    // under a Local one
	size       size
}

// thawed is a frozen emulator during one evaluation.
type thawed struct {
	traces      []kernel.Trace
	values      []float64
	size, dSize float64 // the derivative is for its logarithm
}

// frozenLink takes the place of a Shared link.
const frozenLink LinkKind = "frozen"

// mostFrozenRows bounds the covariance that is kept. Beyond it the observations are the larger cost anyway.
const mostFrozenRows = 1000

// CanFreeze reports whether l holds its emulators with their factors, is not frozen yet, and has few enough observations.
func (l *Likelihood) CanFreeze() bool {
	return l.Model.Runs.N > 0 && l.Model.Sites.Levels == nil && !slices.ContainsFunc(l.parts, func(p *part) bool {
		return p.Emulator != nil && p.observed() && (!p.emulated() || p.factors == nil || p.frozen != nil || p.rows() > mostFrozenRows)
	})
}

func (p *part) emulated() bool { return p.Emulator != nil && len(p.chunks) > 0 }

// Frozen returns a cheap version of a likelihood that CanFreeze. It is truest among some points, which differ only in what is not held.
func (l *Likelihood) Frozen(run Run, points [][]float64) *Likelihood {
	cheap, last := &Likelihood{Model: l.Model, coupled: l.coupled}, new(dense.Matrix)
	for _, original := range l.parts {
		p := *original
		if cheap.parts = append(cheap.parts, &p); !p.emulated() {
			continue
		}
		if p.frozen = (&frozen{chunks: p.chunks}); p.link == Shared {
			p.link, p.frozen.chunks = frozenLink, []Chunk{{Observations: seq.Rows(p.rows())}}
		}
		var k kernel.Kernel
		l.Model.SetKernel(&k, p.Emulator, points[0])
		for _, c := range p.frozen.chunks {
			if thetas := p.runThetas(c.Set); thetas.Cols != last.Cols || !slices.Equal(thetas.Data, last.Data) {
				last = thetas
			}
			runs, sites := p.factors[c.Set], seq.Gather(nil, p.places().X, p.Observed.Dim, c.Observations)
			p.frozen.means = append(p.frozen.means, k.Surface(&runs.runs, last, runs.weights, kernel.Places{X: sites, Dim: p.Observed.Dim}, len(c.Observations)))
		}
	}
	parallel.For(run.Workers, len(cheap.parts), func(_, i int) {
		if p := cheap.parts[i]; p.frozen != nil {
			p.freezeCovariance(run, points)
		}
	})
	return cheap
}

// runThetas returns θ in a set of runs, a row for each column.
func (p *part) runThetas(set int) *dense.Matrix {
	thetas := dense.New(p.model.NumParameters(), len(p.sets[set]))
	for c := range thetas.Rows {
		for j, site := range p.sets[set] {
			thetas.Set(c, j, p.Runs.Points[int(site)*p.Runs.Dim+p.Observed.Dim+c])
		}
	}
	return thetas
}

func (p *part) freezeCovariance(run Run, points [][]float64) {
	var k kernel.Kernel
	var ws workspace
	var thetas [][]float64
	var logSizes []float64
	f, n, whole := p.frozen, p.rows(), p.link == frozenLink
	if f.variances = make([]float64, n); whole {
		f.covariance = *dense.New(n, n)
	}
	for i := 0; i < len(points) && (i == 0 || run.Ctx.Err() == nil); i++ {
		p.model.SetKernel(&k, p.Emulator, points[i])
		variances := make([]float64, n)
		for _, c := range f.chunks {
			runs := p.factors[c.Set]
			k.Gather(&ws.observations, p.places(), c.Observations)
			k.Cross(&ws.a, nil, &runs.runs, &ws.observations)
			ws.solve(dense.SolveT, dense.SolveTVec, runs, &ws.a)
			ws.remaining(&k)
			for j, row := range c.Observations {
				variances[row] = ws.variance[j]
			}
		}
		size := floats.Sum(variances)/float64(n) + 1e-12*k.Variance() + 1e-300 // what is less than that may be rounding
		share := 1 / (size * float64(len(points)))
		if floats.AddScaled(f.variances, share, variances); whole {
			ws.w.Resize(n, n)
			k.Self(&ws.w, nil, &ws.observations, false)
			dense.TMulAddUpper(&ws.w, -1, &ws.a, &ws.a)
			for r := range n {
				dense.Axpy(share, ws.w.Row(r)[r:], f.covariance.Row(r)[r:])
			}
		}
		thetas, logSizes = append(thetas, slices.Clone(k.Thetas)), append(logSizes, math.Log(size))
	}
	dense.Symmetrize(&f.covariance)
	f.size = newSize(thetas, logSizes)
}

func (f *frozen) cost() (cost float64) {
	for _, mean := range f.means {
		cost += mean.Cost(kernelCost)
	}
	return cost
}

// thaw is predict for a frozen emulator.
func (s *state) thaw() {
	f, t := s.frozen, &s.thawed
	t.traces = seq.Resized(t.traces, len(f.chunks))
	for i, c := range f.chunks {
		t.values = seq.Resized(t.values, len(c.Observations))
		f.means[i].At(t.values, s.emulator.Thetas, &t.traces[i], s.frame.gradient)
		for j, row := range c.Observations {
			s.observations.residual[row] -= t.values[j]
		}
	}
	if t.size, t.dSize = math.Exp(f.size.at(s.emulator.Thetas, 0, nil)), 0; s.link == Local {
		floats.AddScaled(s.observations.noise, t.size, f.variances)
	}
}

func (s *state) thawAdjoint() {
	f, t := s.frozen, &s.thawed
	for i, c := range f.chunks {
		t.values = t.values[:0]
		for _, row := range c.Observations {
			t.values = append(t.values, -s.observations.dResidual[row])
		}
		f.means[i].Adjoint(s.dEmulator.Thetas, t.values, &t.traces[i])
	}
	if s.link == Local {
		t.dSize = t.size * floats.Dot(s.observations.dNoise, f.variances)
	}
	f.size.at(s.emulator.Thetas, t.dSize, s.dEmulator.Thetas)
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
