// Package predict gives the distribution of a model's outputs at new rows.
//
// At one point of the model that is a Gaussian conditional on the runs and the
// observations, and over several points a mixture of those. With much data, the
// new rows are cut into regions, each conditioned on a patch of the data: the
// observations near it, together with the runs that serve both it and them.
package predict

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/limits"
)

// Kind is what to predict.
type Kind string

// The kinds.
const (
	Observation Kind = "observation" // f + δ + noise
	Reality     Kind = "reality"     // f + δ
	Simulator   Kind = "simulator"   // f
	Discrepancy Kind = "discrepancy" // δ
	Run         Kind = "run"         // f + the simulator's own noise
)

func (k Kind) hasSimulator() bool   { return k != Discrepancy }
func (k Kind) hasDiscrepancy() bool { return k != Simulator && k != Run }

func (k Kind) hasRunNoise(m *model.Model, emulator *model.Process) bool {
	return emulator != nil && !emulator.Misfit && (k == Run || m.Stochastic && (k == Observation || k == Reality))
}

// Noises returns those that are part of what is predicted.
func (k Kind) Noises(m *model.Model) (noises []model.Noise) {
	if k == Observation {
		noises = slices.Clone(m.Noise)
	}
	for _, part := range m.Parts {
		if k.hasRunNoise(m, part.Emulator) {
			noises = append(noises, part.Emulator.RunNoise())
		}
	}
	return noises
}

// Normal reports whether, at one point, what is predicted is Gaussian in the user's units.
func (k Kind) Normal(m *model.Model) bool {
	return !k.Scaled(m) && (k != Observation || m.Family == "")
}

// Scaled reports whether what is predicted is brought back from a scale, and so skewed.
func (k Kind) Scaled(m *model.Model) bool {
	return k != Discrepancy && slices.ContainsFunc(m.Scales, func(s model.Scale) bool { return s != "" })
}

// Posterior is a model with equally weighted points, and the size of
// neighbourhoods that its likelihood needs.
type Posterior struct {
	Model  *model.Model
	Points [][]float64
	Size   structure.Size
}

// Request says what to predict, and where.
type Request struct {
	Kind Kind
	Rows int
	// Columns has a column per input. It may go on with one per parameter, for the
	// kinds Simulator and Run alone; a nil one leaves that parameter to the points.
	Columns      [][]float64
	Errors       [][]float64      // per output: known standard deviations of new observations or runs; nil and NaN are none
	ErrorsScaled bool             // they are on the outputs' scales already
	Covariates   model.Covariates // that the noise of this kind follows

	RunsOnly bool // leave the observations out
	Smooth   bool // leave the emulator's misfit out of what is predicted
	MeanOnly bool // give neither SD nor draws

	Draws   int
	Seed    uint64
	Workers int
	Effort  Effort
}

// Result is a prediction. Where the simulator is not finite at a point, its draws
// are NaN, and Mean and SD are over the other points.
type Result struct {
	Outputs   int
	Mean, SD  []float64 // rows×outputs
	Draws     []float64 // rows×draws×outputs
	Points    int       // how many points were mixed
	NotFinite int       // rows at which some point gave no finite value
}

// job is one prediction in progress.
type job struct {
	Request
	ctx     context.Context
	model   *model.Model
	size    structure.Size
	outputs int
	targets *targets
	systems []*system

	center   []float64   // the point that measures distance
	points   [][]float64 // those that are mixed
	variants int         // only this many leading points have their own variances
	drawn    [][]float64 // the point of each draw
	draws    []float64
	noise    noise
	siteOf   []int32 // of each raw observation, for a live simulator

	conditionals, workspaces sync.Pool
	garbage                  sweeper
}

// Predict carries out a request. The result depends on neither Workers nor the clock.
func (p Posterior) Predict(ctx context.Context, r Request) (*Result, error) {
	j := newJob(ctx, p, r)
	if err := j.checkMemory(0); err != nil {
		return nil, err
	}
	if r.Rows == 0 {
		return &Result{Outputs: j.outputs}, nil
	}
	j.targets = newTargets(j.model, r.Columns, r.Rows)
	if cells := j.targets.n * j.outputs; j.systems[0].hasField() && j.Draws > 0 && cells > maxInField {
		return nil, fault.Input("prediction: a discrepancy over coords can be drawn at %d values together, and these are %d; "+
			"predict fewer rows at a time, or with draws=0", maxInField, cells)
	}
	j.plan(p.Points)
	if err := j.checkMemory(j.fitWorkers()); err != nil {
		return nil, err
	}
	if err := j.prepareNoise(p); err != nil {
		return nil, err
	}
	j.drawn = make([][]float64, j.Draws)
	for d := range j.drawn {
		j.drawn[d] = j.points[j.pointOf(d)]
	}
	j.draws = make([]float64, r.Rows*j.Draws*j.outputs)
	j.garbage.on = 8*len(j.draws) > 2*leastGarbage
	for _, s := range j.systems {
		if j.Draws > 0 && s.random && !s.joint {
			if err := s.drawField(); err != nil {
				return nil, err
			}
		}
	}
	mixed, err := j.mix()
	if err != nil {
		return nil, err
	}
	result := j.finish(mixed)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return result, nil
}

func newJob(ctx context.Context, p Posterior, r Request) *job {
	j := &job{Request: r, ctx: ctx, model: p.Model, size: p.Size, outputs: len(p.Model.Parts), center: Center(p.Points)}
	if j.model.Basis != nil {
		j.outputs = len(j.model.Basis.Mean)
	}
	if j.Effort == (Effort{}) {
		j.Effort = Full
	}
	if j.MeanOnly {
		j.Draws = 0
	}
	j.Workers = max(j.Workers, 1)
	j.conditionals.New = func() any { return new(conditional) }
	j.workspaces.New = func() any { return new(workspace) }
	j.systems = newSystems(j)
	return j
}

// checkMemory refuses a result that, with working bytes beside it, cannot fit.
func (j *job) checkMemory(working float64) error {
	const beside = 2*fewVariants + 8 // numbers kept for each cell, apart from its draws
	for _, s := range j.systems {
		if s.random { // The data are searched for neighbours.
			working += 8 * float64(s.observed.n+s.runs.N) * float64(8+3*len(j.model.Center))
		}
	}
	const eachDraw = 64 // bytes that say which point it comes from
	working += 8*float64(j.Rows)*float64(len(j.Columns)) + eachDraw*float64(j.Draws)
	return limits.Memory(fmt.Sprintf("a prediction of %d draws at %d rows", j.Draws, j.Rows),
		8*float64(j.Rows)*float64(j.outputs)*float64(j.Draws+beside)+working,
		"ask for fewer draws (0 gives the mean and sd alone), or predict fewer rows at a time")
}

// cells returns the draws×outputs numbers of one row of the result.
func (j *job) cells(row int32) []float64 {
	n := j.Draws * j.outputs
	return j.draws[int(row)*n:][:n]
}
