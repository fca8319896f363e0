package structure

import (
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/kernel"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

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
		project(&s.secondWeights, p.placesAt(seq.Pick(c.second, s.second), model.None, 0))
		dense.Solve(factor.Root(), &s.secondWeights)
	}
	n, members := len(s.first), seq.Pick(c.first, s.first)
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
