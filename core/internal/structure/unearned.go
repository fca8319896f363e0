package structure

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/spatial"
)

// This file measures what a Local link does to θ by treating the emulator's errors
// as independent. However small one error is, it does not average away over the
// observations that share it, and a discrepancy hides only those of its own shape.
//
// Let Σ be the observations' covariance under the link, G the slopes of their mean
// in θ, and H = GᵀΣ⁻¹G plus the prior's precision. Two parts of H are not earned:
//
//   - GᵀΣ⁻¹·C·Σ⁻¹G, with C the covariance between the errors at different observations.
//   - tr(Σ⁻¹C′), with C′ the covariance of the errors in a column of G. Those jump from
//     one chunk to the next, so no discrepancy can follow them, and they pass for evidence.
//
// All is worked out on a few compact cells of observations, each standing as its mean.

// mostCells bounds the cost of the measurement, whatever the number of observations.
const mostCells = 128

// cells is the observations of a part, coarsely.
type cells struct {
	// One member of each cell, and another drawn independently. The covariance between
	// those is, on average, that between the cells' means, also for a cell with itself.
	first, second []int32
	sizes         []float64
	noise         []float64    // the variance of each cell's mean
	smooth        dense.Matrix // the covariance of the discrepancy and of unknown constants, upper triangle

	parameters []model.Scalar // the free ones
	spreads    []float64      // of their priors
	meanSlopes *dense.Matrix  // parameters×cells, of the mean functions
	residuals  []float64      // of the runs, from their mean function
}

// priorSpread is a prior's standard deviation if it is normal, and finite if it is not.
func priorSpread(s model.Scalar) float64 {
	return (s.Prior.Quantile(0.8413) - s.Prior.Quantile(0.1587)) / 2
}

func (p *partPlanner) newCells() *cells {
	c, rng := &cells{}, rand.New(rand.NewPCG(1, 1))
	for _, members := range p.split((p.Observed.N-1)/mostCells + 1) {
		var precision float64
		for _, site := range members {
			precision += 1 / p.Observed.Rough(p.point, int(site))
		}
		c.first, c.second = append(c.first, members[rng.IntN(len(members))]), append(c.second, members[rng.IntN(len(members))])
		c.sizes, c.noise = append(c.sizes, float64(len(members))), append(c.noise, 1/precision)
	}
	means, unknown := likelihood.NewFixedMeans(p.model, p.Part), 0.0
	for _, s := range p.model.Scalars {
		if s.Role == model.Parameter {
			c.parameters, c.spreads = append(c.parameters, s), append(c.spreads, priorSpread(s))
		} else if p.Discrepancy != nil && s.Slot == p.Discrepancy.Mean.Slot {
			unknown = priorSpread(s) * priorSpread(s)
		}
	}
	p.fillSmooth(c, unknown)
	c.meanSlopes = p.meanSlopes(c)
	for site, mean := range means.AtRuns {
		if slot := p.Emulator.Mean.Slot; slot != model.None {
			mean += p.point[slot]
		}
		value, _, _ := p.Runs.At(p.point, site)
		c.residuals = append(c.residuals, value-mean)
	}
	return c
}

// fillSmooth sets c.smooth. The share of the discrepancy that varies within a cell
// averages away in the cell's mean, as noise does.
func (p *partPlanner) fillSmooth(c *cells, constant float64) {
	n := len(c.first)
	c.smooth.Resize(n, n)
	c.smooth.Zero()
	if p.Discrepancy == nil {
		return
	}
	var k kernel.Kernel
	var first, second kernel.Cloud
	var between dense.Matrix
	p.model.SetKernel(&k, p.Discrepancy, p.point)
	k.Gather(&first, p.Observed.Places(), c.first)
	k.Gather(&second, p.Observed.Places(), c.second)
	k.Self(&c.smooth, nil, &first, false)
	k.Cross(&between, nil, &first, &second)
	var ofMeans, ofMembers float64
	for i := range n {
		ofMeans, ofMembers = ofMeans+between.At(i, i), ofMembers+c.smooth.At(i, i)
	}
	share := 1.0
	if ofMeans < ofMembers {
		share = max(ofMeans, 0) / ofMembers
	}
	for i := range n {
		for j := i; j < n; j++ {
			c.smooth.Set(i, j, share*c.smooth.At(i, j)+constant)
		}
	}
}

// meanSlopes differentiates the mean functions at the cells' first members.
func (p *partPlanner) meanSlopes(c *cells) *dense.Matrix {
	var columns [][]float64
	for _, column := range p.Observed.Columns {
		columns = append(columns, spatial.Pick(column, c.first))
	}
	slopes := dense.New(len(c.parameters), len(c.first))
	for k, s := range c.parameters {
		// One step, towards the middle of the prior, stays where the formulas are defined.
		moved, step := slices.Clone(p.point), math.Copysign(1e-5*c.spreads[k], s.Prior.Quantile(0.5)-p.point[s.Slot])
		moved[s.Slot] += step
		for _, mean := range p.Means() {
			mean.Add(p.model, slopes.Row(k), 1/step, columns, moved)
			mean.Add(p.model, slopes.Row(k), -1/step, columns, p.point)
		}
	}
	return slopes
}

// placesAt returns some observations as places, with one parameter moved from the point's by step.
func (p *partPlanner) placesAt(observations []int32, slot int, step float64) (places []float64) {
	dim := p.Observed.Dim
	for _, site := range observations {
		places = append(places, p.Observed.Points[int(site)*dim:][:dim]...)
		for c, v := range p.point[:p.model.NumParameters()] {
			if c == slot {
				v += step
			}
			places = append(places, p.model.Place(dim+c, v))
		}
	}
	return places
}

// served is what one set of runs predicts for the cells with a member in its chunk.
type served struct {
	set           []int32
	first, second []int32 // those cells, by which member it is

	firstWeights, secondWeights dense.Matrix   // set×members: of each run in the prediction
	variance                    []float64      // of the error, per first member
	slopes                      [][]float64    // per parameter and first member
	slopeErrors                 []dense.Matrix // per parameter: their covariance
}

// serve predicts by s.set, and reports whether its covariance could be factored.
func (p *partPlanner) serve(c *cells, s *served) bool {
	selector := p.runSelector()
	k, dim := &selector.kernel, p.Runs.Dim
	var runs, targets kernel.Cloud
	var factor likelihood.Factor
	if !selector.factorize(&factor, &runs, s.set, c.residuals) {
		return false
	}
	// project sets a to R⁻ᵀk(set, places), with RᵀR the set's covariance.
	project := func(a *dense.Matrix, places []float64) {
		k.GatherAll(&targets, places, len(places)/dim)
		k.Cross(a, nil, &runs, &targets)
		dense.SolveT(factor.Root(), a)
	}
	if len(s.second) > 0 {
		project(&s.secondWeights, p.placesAt(spatial.Pick(c.second, s.second), model.None, 0))
		dense.Solve(factor.Root(), &s.secondWeights)
	}
	n, members := len(s.first), spatial.Pick(c.first, s.first)
	if n == 0 {
		return true
	}
	project(&s.firstWeights, p.placesAt(members, model.None, 0))
	s.variance = make([]float64, n)
	k.Diagonal(s.variance, &targets)
	dense.AddSquares(s.variance, -1, &s.firstWeights)
	dense.Solve(factor.Root(), &s.firstWeights)

	var a, left dense.Matrix
	mean := make([]float64, 2*n)
	for j, parameter := range c.parameters {
		// A shorter step would lose the variance of the difference to rounding.
		column := p.Observed.Dim + parameter.Slot
		step := min(0.05*p.Emulator.Length(p.point, column)/p.model.PlaceSlope(column, p.point[parameter.Slot]), c.spreads[j])
		project(&a, append(p.placesAt(members, parameter.Slot, step), p.placesAt(members, parameter.Slot, -step)...))
		dense.TMulVec(mean, &a, factor.Whitened())
		k.Self(&left, nil, &targets, false)
		dense.TMulAddUpper(&left, -1, &a, &a)
		dense.Symmetrize(&left)
		slopes, errors := make([]float64, n), dense.New(n, n)
		for u := range n {
			slopes[u] = (mean[u] - mean[n+u]) / (2 * step)
			for v := range n {
				errors.Set(u, v, (left.At(u, v)-left.At(u, n+v)-left.At(n+u, v)+left.At(n+u, n+v))/(4*step*step))
			}
		}
		s.slopes, s.slopeErrors = append(s.slopes, slopes), append(s.slopeErrors, *errors)
	}
	return true
}

// serveCells returns the predictions of those sets of a Local link that the cells need,
// or nil if one fails.
func (p *partPlanner) serveCells(c *cells, count int, runsEach float64) (all []*served) {
	local := p.localChunks(count, runsEach)
	chunkOf := make([]int, p.Observed.N)
	for i, chunk := range local.chunks {
		for _, site := range chunk.Observations {
			chunkOf[site] = i
		}
	}
	var chunks []int
	of := func(site int32) *served {
		i := slices.Index(chunks, chunkOf[site])
		if i < 0 {
			i, chunks, all = len(all), append(chunks, chunkOf[site]), append(all, &served{})
		}
		return all[i]
	}
	for cell := range int32(len(c.first)) {
		first, second := of(c.first[cell]), of(c.second[cell])
		first.first, second.second = append(first.first, cell), append(second.second, cell)
	}
	ok := make([]bool, len(all))
	parallel.For(p.workers, len(all), func(_, i int) {
		all[i].set = p.localSet(local, chunks[i])
		ok[i] = p.ctx.Err() == nil && p.serve(c, all[i])
	})
	if slices.Contains(ok, false) {
		return nil
	}
	return all
}

// combination is, for each parameter, a weighted sum of the emulator's errors: of the
// simulator at some observations, less the runs that predict it there.
type combination struct {
	places  []float64
	weights []float64       // places×parameters
	rowOf   map[int32]int32 // of each run among the places
}

// combine sums the errors at one member of each cell, with weights that are cells×parameters.
func (p *partPlanner) combine(members []int32, weights *dense.Matrix, all []*served, of func(*served) ([]int32, *dense.Matrix)) combination {
	sum := combination{places: p.placesAt(members, model.None, 0), rowOf: map[int32]int32{}}
	for cell := range members {
		sum.weights = append(sum.weights, weights.Row(cell)...)
	}
	for _, s := range all {
		cells, ofRuns := of(s)
		for i := 0; len(cells) > 0 && i < len(s.set); i++ {
			row, known := sum.rowOf[s.set[i]]
			if !known {
				row = int32(len(members) + len(sum.rowOf))
				sum.rowOf[s.set[i]] = row
				sum.places = append(sum.places, p.Runs.Points[int(s.set[i])*p.Runs.Dim:][:p.Runs.Dim]...)
				sum.weights = append(sum.weights, make([]float64, weights.Cols)...)
			}
			for u, cell := range cells {
				dense.Axpy(-ofRuns.At(i, u), weights.Row(int(cell)), sum.weights[int(row)*weights.Cols:][:weights.Cols])
			}
		}
	}
	return sum
}

// covariance returns that of two combinations, parameters×parameters.
func (p *partPlanner) covariance(a, b combination, parameters int) *mat.Dense {
	selector, dim := p.runSelector(), p.Runs.Dim
	var all kernel.Cloud
	selector.kernel.GatherAll(&all, b.places, len(b.places)/dim)
	weights := dense.New(parameters, len(b.places)/dim)
	for i, w := range b.weights {
		weights.Set(i%parameters, i/parameters, w)
	}
	pulled := make([]float64, len(a.weights)) // the covariance of each of a's places with b
	strips := slices.Collect(slices.Chunk(spatial.Sequence(len(a.places)/dim), 16))
	crosses := make([]dense.Matrix, max(p.workers, 1))
	parallel.For(p.workers, len(strips), func(worker, i int) {
		if p.ctx.Err() != nil {
			return
		}
		var some kernel.Cloud
		selector.kernel.Gather(&some, kernel.Places{X: a.places, Dim: dim}, strips[i])
		selector.kernel.Cross(&crosses[worker], nil, &some, &all)
		for u, row := range strips[i] {
			dense.MulVec(pulled[int(row)*parameters:][:parameters], weights, crosses[worker].Row(u))
		}
	})
	for run, row := range a.rowOf {
		if other, ok := b.rowOf[run]; ok {
			_, noise, _ := p.Runs.At(p.point, int(run))
			dense.Axpy(noise, b.weights[int(other)*parameters:][:parameters], pulled[int(row)*parameters:][:parameters])
		}
	}
	var covariance mat.Dense
	rows := len(pulled) / parameters
	covariance.Mul(mat.NewDense(rows, parameters, a.weights).T(), mat.NewDense(rows, parameters, pulled))
	return &covariance
}

// unearned returns the share of θ's precision that a Local link does not earn, in the
// direction where that is largest. It is +Inf if that cannot be measured.
func (p *partPlanner) unearned(c *cells, count int, runsEach float64) float64 {
	n, parameters := len(c.first), len(c.parameters)
	if parameters == 0 {
		return 0
	}
	all := p.serveCells(c, count, runsEach)
	if all == nil {
		return math.Inf(1)
	}
	slopes, kept := dense.New(n, parameters), make([]float64, n) // kept is the variance that the link keeps
	for _, s := range all {
		for u, cell := range s.first {
			kept[cell] = max(s.variance[u], 0) / c.sizes[cell]
			for k := range parameters {
				slopes.Set(int(cell), k, c.meanSlopes.At(k, int(cell))+s.slopes[k][u])
			}
		}
	}
	inverse := c.precision(kept)
	if inverse == nil {
		return math.Inf(1)
	}
	weights := dense.New(n, parameters)
	dense.MulAdd(weights, 1, inverse, slopes)
	shared := p.covariance(
		p.combine(c.first, weights, all, func(s *served) ([]int32, *dense.Matrix) { return s.first, &s.firstWeights }),
		p.combine(c.second, weights, all, func(s *served) ([]int32, *dense.Matrix) { return s.second, &s.secondWeights }),
		parameters)

	precision, excess := dense.New(parameters, parameters), dense.New(parameters, parameters)
	dense.TMulAdd(precision, 1, slopes, weights)
	for k := range parameters {
		precision.Row(k)[k] += 1 / (c.spreads[k] * c.spreads[k])
		for l := range parameters {
			excess.Set(k, l, (shared.At(k, l)+shared.At(l, k))/2)
			for cell, v := range kept {
				excess.Row(k)[l] -= v * weights.At(cell, k) * weights.At(cell, l)
			}
		}
	}
	for k := range parameters {
		for _, s := range all {
			for u, cell := range s.first {
				excess.Row(k)[k] += dense.Dot(s.slopeErrors[k].Row(u), spatial.Pick(inverse.Row(int(cell)), s.first))
			}
		}
	}
	return largestRatio(excess, precision)
}

// precision returns Σ⁻¹ for the cells, when each has some variance added, or nil.
func (c *cells) precision(added []float64) *dense.Matrix {
	n := len(added)
	var factor likelihood.Factor
	if !factor.Factorize(n, 0, func(covariance *dense.Matrix, residuals []float64) {
		clear(residuals)
		for i := range n {
			copy(covariance.Row(i)[i:], c.smooth.Row(i)[i:])
			covariance.Row(i)[i] += c.noise[i] + added[i]
		}
	}) {
		return nil
	}
	inverse := dense.New(n, n)
	for i := range n {
		inverse.Set(i, i, 1)
	}
	dense.SolveT(factor.Root(), inverse)
	dense.Solve(factor.Root(), inverse)
	return inverse
}

// largestRatio returns the maximum of xᵀAx / xᵀBx for whole symmetric matrices, or +Inf
// if B is not positive definite or A is not finite.
func largestRatio(a, b *dense.Matrix) float64 {
	var root, half, whole dense.Matrix
	dense.Transpose(&root, b)
	if !dense.Cholesky(&root) {
		return math.Inf(1)
	}
	dense.Transpose(&half, a)
	dense.SolveT(&root, &half)
	dense.Transpose(&whole, &half)
	dense.SolveT(&root, &whole)
	var entries []float64
	for i := range whole.Rows {
		entries = append(entries, whole.Row(i)...)
	}
	var eigen mat.EigenSym
	if slices.ContainsFunc(entries, func(v float64) bool { return v-v != 0 }) || !eigen.Factorize(mat.NewSymDense(whole.Rows, entries), false) {
		return math.Inf(1)
	}
	return slices.Max(eigen.Values(nil))
}
