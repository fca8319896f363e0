package fit

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/parallel"
)

// surrogate stands in for log p(z | ψ), the density of the runs. That involves only
// the emulators' variables ψ, and with many runs it is both most of the work and
// nearly quadratic. The surrogate is a quadratic plus a smooth bend in each
// coordinate, fitted by least squares to values and gradients.
type surrogate struct {
	*sampler
	runs         *likelihood.Likelihood
	psi          model.Space
	at           []int // of ψ in the sampler's space
	centre       mode
	rows         []float64 // the least-squares design, row-major
	responses    []float64
	coefficients []float64
	top          float64      // the fitted log posterior of ψ at centre
	precision    mat.SymDense // of centre
}

const (
	maxSurrogateDim = 34
	// surrogateError is the standard deviation of the error, in nats, that is accepted
	// over the posterior. It would cost a tenth of the effective draws to correct.
	surrogateError = 0.3
)

// errSurrogate ends sampling that has failed where the surrogate is wrong.
var errSurrogate = errors.New("fit: the surrogate is inaccurate")

var knots = [...]float64{-2, -0.7, 0.7, 2}

// withSurrogate samples with a surrogate for the runs' density, if that saves
// much. It reports whether the surrogate then proved accurate at the draws.
func (s *sampler) withSurrogate() (done bool, err error) {
	g, cheap, err := s.newSurrogate()
	if g == nil {
		return false, err
	}
	s.report("summarising the runs")
	design := g.design(3*g.psi.Dim()+10, 1.3)
	for round := range 2 {
		if !g.learn(design) || round == 0 && !(g.error(g.design(16, 1)) <= 2*surrogateError) {
			break
		}
		err := cheap.checked()
		if errors.Is(err, errSurrogate) {
			break
		}
		if err != nil {
			return false, err
		}
		design = g.design(len(design), 1) // these stay only if the draws are too few
		for i := range min(len(design), len(s.points)) {
			design[i] = g.psi.Coordinates(s.points[i*len(s.points)/min(len(design), len(s.points))])
		}
		if g.error(design) <= surrogateError {
			return true, nil
		}
	}
	return false, s.ctx.Err()
}

// errsAt reports whether the surrogate is wrong at some points of the sampler's space.
func (g *surrogate) errsAt(points [][]float64) bool {
	design := g.design(8, 1)
	for _, u := range points {
		design = append(design, g.psi.Coordinates(g.space.Point(u)))
	}
	return !(g.error(design) <= surrogateError)
}

// design returns draws of ψ from the mode, widened by a factor.
func (g *surrogate) design(count int, widen float64) (points [][]float64) {
	q := g.centre.gaussian()
	for range count {
		points = append(points, draw(q, widen, g.RNG))
	}
	return points
}

// newSurrogate returns a surrogate and a sampler that uses it, or nil if there is little to save.
func (s *sampler) newSurrogate() (*surrogate, *sampler, error) {
	psi := s.model.Space(s.space.Base, func(scalar model.Scalar) bool { return scalar.Role == model.OfEmulator })
	if runs, _, _ := s.likelihood.Truncated(); !runs || s.held || psi.Dim() == 0 || psi.Dim() > maxSurrogateDim {
		return nil, nil, nil
	}
	runs, err := s.planner.Build(runsAlone(s.size), s.links)
	if err != nil || runs.Cost() < max(0.4*s.cost, dearCost/2) {
		return nil, nil, err
	}
	g := &surrogate{sampler: s, runs: runs, psi: psi, at: positions(s.space, psi), centre: s.peaks(psi)[0]}
	var factor mat.Cholesky
	if !factor.Factorize(g.centre.cov) || factor.InverseTo(&g.precision) != nil {
		return nil, nil, nil
	}
	cheap := &sampler{job: s.job, space: s.space, shortcut: g}
	return g, cheap, cheap.aim()
}

// features writes each basis function at ψ to row, and its gradient to slopes unless that is nil.
func (g *surrogate) features(u, row []float64, slopes [][]float64) {
	k := 0
	add := func(value float64, i int, di float64, j int, dj float64) {
		if row[k] = value; slopes != nil {
			slopes[i][k] += di
			slopes[j][k] += dj
		}
		k++
	}
	add(1, 0, 0, 0, 0)
	for i := range u {
		z := (u[i] - g.centre.u[i]) / g.centre.sd(i)
		add(z, i, 1, i, 0)
		for j := range i + 1 {
			other := (u[j] - g.centre.u[j]) / g.centre.sd(j)
			add(z*other, i, other, j, z)
		}
		for _, knot := range knots {
			bend := math.Hypot(1, z-knot)
			add(bend, i, (z-knot)/bend, i, 0)
		}
	}
}

func (g *surrogate) size() int {
	d := g.psi.Dim()
	return 1 + d*(1+len(knots)) + d*(d+1)/2
}

func (g *surrogate) newSlopes() (slopes [][]float64) {
	for range g.psi.Dim() {
		slopes = append(slopes, make([]float64, g.size()))
	}
	return slopes
}

// truth returns the runs' log density at each ψ, and with gradients also those.
func (g *surrogate) truth(design [][]float64, gradients bool) (values []float64, grads [][]float64) {
	values, grads = make([]float64, len(design)), make([][]float64, len(design))
	outer, inner := g.share(g.runs)
	parallel.For(outer, len(design), func(_, i int) {
		var bySlot []float64
		if gradients {
			bySlot, grads[i] = make([]float64, len(g.psi.Base)), make([]float64, g.psi.Dim())
		}
		values[i], _ = g.runs.Eval(g.setting(inner), g.psi.Point(design[i]), bySlot) // only the context can fail it
		if gradients {
			g.psi.AddGradient(grads[i], design[i], bySlot)
		}
	})
	g.runs.Release()
	return values, grads
}

// learn adds a design to those before, fits the coefficients, and reports whether it could.
func (g *surrogate) learn(design [][]float64) bool {
	values, grads := g.truth(design, true)
	for n, u := range design {
		if math.IsInf(values[n], -1) {
			return false
		}
		row, slopes := make([]float64, g.size()), g.newSlopes()
		g.features(u, row, slopes)
		// Far draws matter little to the posterior, and would otherwise dominate the fit.
		weight := 1 / (1 + (floats.Max(values)-values[n])/float64(2*g.psi.Dim()))
		g.addRow(row, values[n], weight)
		for i, slope := range slopes {
			g.addRow(slope, grads[n][i]*g.centre.sd(i), weight*g.freedom(i))
		}
	}
	var solution mat.VecDense
	err := solution.SolveVec(mat.NewDense(len(g.responses), g.size(), g.rows), mat.NewVecDense(len(g.responses), g.responses))
	g.coefficients = solution.RawVector().Data
	if err == nil {
		g.top = g.fitted(g.centre.u, nil) + g.psi.LogPrior(g.centre.u, nil)
	}
	return err == nil
}

func (g *surrogate) addRow(row []float64, response, weight float64) {
	floats.Scale(weight, row)
	g.rows, g.responses = append(g.rows, row...), append(g.responses, weight*response)
}

// freedom returns how far coordinate i can move with the others fixed, in its
// marginal standard deviations. Over that distance a slope counts as much as a value.
func (g *surrogate) freedom(i int) float64 {
	return 1 / (g.centre.sd(i) * math.Sqrt(g.precision.At(i, i)))
}

// fitted returns the least-squares fit at ψ, and writes its gradient unless grad is nil.
func (g *surrogate) fitted(u, grad []float64) float64 {
	row := make([]float64, g.size())
	var slopes [][]float64
	if grad != nil {
		slopes = g.newSlopes()
	}
	g.features(u, row, slopes)
	for i, slope := range slopes {
		grad[i] = floats.Dot(slope, g.coefficients) / g.centre.sd(i)
	}
	return floats.Dot(row, g.coefficients)
}

// value returns the surrogate at ψ, and writes its gradient unless grad is nil.
//
// Extrapolated, the fit could rise to a false peak. So at r standard deviations from
// the mode, the log posterior of ψ is capped at its value there plus 1 − r²/6.
func (g *surrogate) value(u, grad []float64) float64 {
	d := len(u)
	offset, pull, prior := floats.SubTo(make([]float64, d), u, g.centre.u), make([]float64, d), make([]float64, d)
	mat.NewVecDense(d, pull).MulVec(&g.precision, mat.NewVecDense(d, offset))
	value, limit := g.fitted(u, grad), g.top+1-floats.Dot(offset, pull)/6-g.psi.LogPrior(u, prior)
	if value <= limit {
		return value
	}
	for i := range grad {
		grad[i] = -pull[i]/3 - prior[i]
	}
	return limit
}

// add returns the surrogate at a point of the sampler's space, and adds its gradient to grad unless that is nil.
func (g *surrogate) add(u, grad []float64) float64 {
	psi := make([]float64, len(g.at))
	for i, k := range g.at {
		psi[i] = u[k]
	}
	if grad == nil {
		return g.value(psi, nil)
	}
	slopes := make([]float64, len(psi))
	value := g.value(psi, slopes)
	for i, k := range g.at {
		grad[k] += slopes[i]
	}
	return value
}

// error returns the standard deviation of the surrogate's error over a design.
func (g *surrogate) error(design [][]float64) float64 {
	gaps, _ := g.truth(design, false)
	for i, u := range design {
		gaps[i] -= g.value(u, nil)
	}
	return stat.StdDev(gaps, nil)
}
