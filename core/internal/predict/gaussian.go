package predict

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Gaussian stands for reality at some rows, on the outputs' scales, by its covariance. That is the covariance of its
// means over the posterior's θ, plus what is left given θ, with the other variables at their centre.
// Its cells are the rows and, within each, the Outputs.
type Gaussian struct {
	Outputs []int
	Points  [][]float64
	Means   dense.Matrix // cells×points: less their average, and over √points. A row is NaN where the simulator is not finite

	averages     []float64 // per cell
	job          *job
	conditionals []*conditional // per system; nil for one that is not random
	targetOf     []int32        // per row
}

// Gaussian returns one for some outputs at the rows of a request for observations.
func (p Posterior) Gaussian(ctx context.Context, r Request, outputs []int) (*Gaussian, error) {
	const mostValues, mostPoints, mostData = 2e7, 10_000, 1500
	count := min(max(int(mostValues)/(r.Rows*len(p.Model.Noise)), fewCounted/2), mostPoints)
	if p.Model.Callback != nil {
		count = min(count, fewCounted)
	}
	p.Points = Representative(p.Points, p.Model.ParameterSlots, count)
	g := &Gaussian{Outputs: outputs, Points: p.Points, targetOf: make([]int32, r.Rows)}
	if err := g.setMeans(ctx, p.OnScale(), r); err != nil {
		return nil, err
	}
	r.Draws, r.Smooth = 0, true
	j := newJob(ctx, p, r)
	j.targets, j.cover, g.job = newTargets(j.model, r), seq.Evenly(p.Points, 16), j
	for t, rows := range j.targets.rows {
		for _, row := range rows {
			g.targetOf[row] = int32(t)
		}
	}
	// The medians of the slots need not be a point at which a formula is finite.
	copy(j.center, Representative(p.Points, j.model.ParameterSlots, 1)[0][:j.model.ParameterSlots])
	center := &anchor{member: &member{point: j.center}}
	if err := j.callForErrors(center); err != nil {
		return nil, err
	}
	g.conditionals = make([]*conditional, len(j.systems))
	for i, s := range j.systems {
		if s.regions = []*region{{}}; !s.random {
			continue
		}
		s.measure()
		s.pool(j.cover, 2*s.observed.n/mostData)
		g.conditionals[i] = new(conditional)
		if err := g.conditionals[i].set(s, s.overview(load{max(mostData/s.readingsEach(), 24), mostData}), j.center, center.atObserved); err != nil {
			return nil, err
		}
	}
	return g, j.prepareNoise(p)
}

func (g *Gaussian) setMeans(ctx context.Context, p Posterior, r Request) error {
	n := len(p.Points)
	means, err := p.Predict(ctx, Request{
		Kind: Reality, Rows: r.Rows, Columns: r.Columns, Levels: r.Levels, MeanOnly: true, Draws: n, Workers: r.Workers,
		Effort: Effort{Exact: Full.Exact, Budget: Full.Budget / 4, Least: 1, Shared: true}, // so that only θ moves them
	})
	if err != nil {
		return err
	}
	g.Means.Resize(r.Rows*len(g.Outputs), n)
	for cell := range g.Means.Rows {
		row, draws := g.Means.Row(cell), means.Draws[cell/len(g.Outputs)*n*means.Outputs+g.Outputs[cell%len(g.Outputs)]:]
		for k := range row {
			row[k] = draws[k*means.Outputs]
		}
		g.averages = append(g.averages, stat.Mean(row, nil))
		floats.AddConst(-g.averages[cell], row)
		floats.Scale(1/math.Sqrt(float64(n)), row)
	}
	return nil
}

// Noise returns the variance of a new observation about reality, for a row that the request has errors and covariates for.
func (g *Gaussian) Noise(cell int) float64 {
	j, row, output, mean := g.job, int32(cell/len(g.Outputs)), g.Outputs[cell%len(g.Outputs)], g.averages[cell]
	variance := j.runVariance(j.center, row, output) + j.scatter(j.center, row, output) + j.known(row, output, mean)
	if j.model.Family.Counts() {
		variance += math.Exp(-mean) + j.model.FamilyAt(j.center, output).Dispersion()
	}
	for c, part := range j.model.Parts {
		own := part.Emulator.MisfitAt(j.center)
		for _, process := range []*model.Process{part.Emulator, part.Discrepancy, j.model.Field} {
			if process != nil { // Even an exact measurement has the rounding of these.
				eta := process.Amplitude(j.center)
				own += 1e-10 * eta * eta
			}
		}
		variance += j.model.Loading(c, output) * j.model.Loading(c, output) * own
	}
	if j.model.Basis != nil {
		variance += j.model.Basis.Truncation[output]
	}
	return variance
}

// Blocks returns the covariance of each row's own cells, one square after another.
func (g *Gaussian) Blocks() ([]float64, error) {
	q := len(g.Outputs)
	blocks := make([]float64, g.Means.Rows*q)
	for i := range blocks {
		blocks[i] = dense.Dot(g.Means.Row(i/q), g.Means.Row(i/(q*q)*q+i%q))
	}
	return blocks, g.eachSystem(func(c *conditional, own []int) error {
		var field dense.Matrix // its prior covariance among a row's outputs, which a row's blocks leave out
		if cloud, inputs := new(fieldCloud), make([]float64, c.model.NumInputs()); c.hasField() {
			c.gatherField(cloud, q, func(a int) ([]float64, int) { return inputs, g.Outputs[a] })
			c.field.Cross(&field, nil, &cloud.Cloud, &cloud.Cloud)
		}
		return c.eachChunk(seq.Rows(c.targets.n), c.Workers, func(w *workspace, targets []int32) {
			c.project(w, targets)
			byChannel := c.blocks(w)
			for t, target := range targets {
				for pair := range len(own) * len(own) {
					a, b := own[pair/len(own)], own[pair%len(own)]
					covariance := c.outputCovariance(byChannel[t*c.channels()*c.channels():], g.Outputs[a]-c.first, g.Outputs[b]-c.first)
					if a != b && c.hasField() {
						covariance += field.At(a, b)
					}
					for _, row := range c.targets.rows[target] {
						blocks[(int(row)*q+a)*q+b] += covariance
					}
				}
			}
		})
	})
}

// With returns the covariance of all cells with those of some rows.
func (g *Gaussian) With(rows []int32) (*dense.Matrix, error) {
	q := len(g.Outputs)
	var some, turned dense.Matrix
	some.PickRows(&g.Means, len(rows)*q, func(i int) int { return int(rows[i/q])*q + i%q })
	dense.Transpose(&turned, &some)
	covariance := dense.New(g.Means.Rows, some.Rows)
	dense.MulAdd(covariance, 1, &g.Means, &turned)
	return covariance, g.eachSystem(func(c *conditional, own []int) error {
		e, count := &expansion{knots: &c.knots}, len(rows)*len(own)
		c.project(e.knots, seq.Pick(g.targetOf, rows))
		e.atKnots, e.readings = *dense.New(len(rows)*c.channels(), count), *dense.New(len(c.readings), count)
		for k := range count {
			for i, loadings := range c.loadings {
				e.atKnots.Set(k/len(own)*c.channels()+i, k, loadings[g.Outputs[own[k%len(own)]]-c.first])
			}
		}
		c.condition(e)
		return c.eachChunk(seq.Rows(c.targets.n), c.Workers, func(w *workspace, targets []int32) {
			w.reset(c.channels(), count, len(targets))
			c.gather(w, targets, c.point)
			c.evaluate(w, e, 0, count)
			for _, a := range own {
				values := c.toOutput(&w.cross, w.functions, g.Outputs[a]-c.first)
				for t, target := range targets {
					for _, row := range c.targets.rows[target] {
						for k, out := 0, covariance.Row(int(row)*q+a); k < count; k++ {
							out[k/len(own)*q+own[k%len(own)]] += values.At(k, t)
						}
					}
				}
			}
		})
	})
}

// eachSystem calls work for each that is random, with the places among the Outputs of its own.
func (g *Gaussian) eachSystem(work func(c *conditional, own []int) error) error {
	for _, c := range g.conditionals {
		var own []int
		for a, output := range g.Outputs {
			if c != nil && output >= c.first && output < c.first+c.width() {
				own = append(own, a)
			}
		}
		if own == nil {
			continue
		}
		if err := work(c, own); err != nil {
			return err
		}
	}
	return nil
}
