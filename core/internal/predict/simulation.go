package predict

import (
	"context"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
)

// OnScale returns the posterior with no way back from the outputs' scales, and with a random simulator's mean in its place.
func (p Posterior) OnScale() Posterior {
	m := *p.Model
	m.Scales, m.Stochastic = make([]model.Scale, len(m.Scales)), false
	p.Model = &m
	return p
}

// Simulation is the simulator at some rows, as a function of θ. An emulator stands in by its mean, given the runs.
type Simulation struct {
	job          *job
	conditionals []*conditional // of each region of each system
	regions      []*region
	formulas     bool
	Work         float64 // of its values with their derivatives, unless the simulator is live
}

// Simulation prepares one whose runs, if it cannot use all, serve θ like those of some points.
func (p Posterior) Simulation(ctx context.Context, columns [][]float64, levels []float64, rows int, around [][]float64, workers int) (*Simulation, error) {
	effort := Effort{Exact: Full.Exact / 25, Budget: Full.Budget / 10}
	j := newJob(ctx, p, Request{Kind: Simulator, Rows: rows, Columns: columns, Levels: levels, RunsOnly: true, MeanOnly: true, Workers: workers, Effort: effort})
	if err := j.checkMemory(0); err != nil {
		return nil, err
	}
	j.targets, j.cover = newTargets(j.model, j.Request), around
	copy(j.center, around[0][:j.model.ParameterSlots])
	calls := float64(2*j.model.ParameterSlots + 1)
	sim := &Simulation{job: j, Work: 5 * scalar * calls * float64(rows*j.outputs)}
	sim.formulas = !slices.ContainsFunc(j.model.Parts, func(p *model.Part) bool { return p.Direct == nil || p.Direct.Formula == nil })
	for _, s := range j.systems {
		s.divide(1)
		for _, r := range s.regions {
			sim.conditionals, sim.regions = append(sim.conditionals, &conditional{system: s}), append(sim.regions, r)
			sim.Work += calls * s.work(r.load(), len(r.targets)).shift
		}
	}
	return sim, j.each(workers, len(sim.regions), func(i int) error {
		c := sim.conditionals[i]
		if !c.random {
			return nil
		}
		err := c.set(c.system, sim.regions[i].patch, j.center, nil)
		for k := range c.states { // Only the weights are needed from here on.
			c.states[k].factor = likelihood.Factor{}
		}
		return err
	})
}

// At returns the values, rows×outputs, on the outputs' scales. It is safe for concurrent use.
func (sim *Simulation) At(theta []float64) ([]float64, error) {
	j := sim.job
	m := &member{point: slices.Clone(j.center)}
	copy(m.point, theta)
	if err := j.callAtTargets(m); err != nil {
		return nil, err
	}
	values := make([]float64, j.Rows*j.outputs)
	for i, c := range sim.conditionals {
		err := c.eachChunk(sim.regions[i].targets, 1, func(w *workspace, targets []int32) {
			w.reset(c.channels(), 1, len(targets))
			for k := 0; c.random && k < len(c.parts); k++ {
				c.addEmulated(w.functions[k].Row(0), w, k, targets, m.point)
			}
			c.addPriorMeans(w, []*member{m}, targets)
			for output := c.first; output < c.first+c.width(); output++ {
				for t, value := range c.toOutput(&w.cross, w.functions, output-c.first).Row(0) {
					if value += j.offset(output); m.atTargets != nil {
						value += m.atTargets[int(targets[t])*j.outputs+output]
					}
					for _, row := range j.targets.rows[targets[t]] {
						values[int(row)*j.outputs+output] = value
					}
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}

// Slopes returns the derivatives of At, a row for each of the parameters' slots, if the simulator is formulas. Otherwise it returns nil.
func (sim *Simulation) Slopes(theta []float64) [][]float64 {
	j := sim.job
	if !sim.formulas {
		return nil
	}
	var own, slopes [][]float64
	levels := j.Levels
	if levels == nil {
		levels = make([]float64, j.Rows)
	}
	parameters := model.WithThetas(j.model, nil, levels, theta)
	for range parameters {
		own = append(own, make([]float64, j.Rows))
	}
	for range theta {
		slopes = append(slopes, make([]float64, j.Rows*j.outputs))
	}
	values := make([]float64, j.Rows)
	for output, part := range j.model.Parts {
		part.Direct.Formula.Eval(values, own, j.Columns[:j.model.NumInputs()], parameters)
		for row, value := range values {
			slope := 1.0
			if part.Direct.Scale != "" {
				_, slope = part.Direct.Scale.Apply(value)
			}
			for k, slot := range j.model.Thetas[int(levels[row])] {
				slopes[slot][row*j.outputs+output] = slope * own[k][row]
			}
		}
	}
	return slopes
}
