// Package predict gives the distribution of a model's outputs at new rows.
//
// At one point of the model that is a Gaussian conditional on the runs and the
// observations. Each draw has a point of its own, and is the sum of three things:
//
//   - The mean at that point (means.go).
//   - A coarse deviation: a joint draw at some knots, interpolated to all rows (coarse.go).
//   - A fine deviation, which is what the knots leave (fine.go).
//
// Factoring the data's covariance is what costs, so similar points share that of
// an anchor, as far as the budget demands (anchors.go). With much data, the new
// rows are cut into regions, each conditioned on a patch of the data (regions.go).
package predict

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/prior"
	"vcal/internal/seq"
)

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
	Levels       []float64        // nil, or of each row, among the model's Thetas
	Uncertain    []prior.Prior    // nil, or per column: the prior of one that has a value for each draw, and none in Columns
	Errors       [][]float64      // per output: known standard deviations of new observations or runs; nil and NaN are none
	ErrorsScaled bool             // they are on the outputs' scales already
	Typical      []float64        // nil, or per output: the known standard deviation, on its scale, where Errors has no column
	Covariates   model.Covariates // that the noise of this kind follows

	RunsOnly bool // leave the observations out
	Smooth   bool // leave the emulator's misfit, and what a basis leaves, out of what is predicted
	MeanOnly bool // give no SD, and as each draw the mean at its point

	Draws   int
	Points  int // the most of the posterior's to use; 0 for all
	Seed    uint64
	Workers int
	Effort  Effort
}

// Result is a prediction. Where the simulator is not finite at a point, its draws
// are NaN, and Mean and SD are over the other points.
type Result struct {
	Outputs   int
	Mean, SD  []float64   // rows×outputs
	Draws     []float64   // rows×draws×outputs
	From      []int       // each draw's place among the posterior's points
	Taken     [][]float64 // per column that is Uncertain, and otherwise nil: its value in each draw
	Anchors   int         // how many times the data's covariance was factored
	NotFinite int         // rows at which some point gave no finite value
}

// job is one prediction in progress.
type job struct {
	Request
	ctx     context.Context
	model   *model.Model
	size    structure.Size
	outputs int
	loops   int // of the dearest kernel
	targets *targets
	systems []*system

	center  []float64   // the point that measures distance
	cover   [][]float64 // a few points that a patch's runs must serve
	points  [][]float64 // see population
	drawn   [][]float64 // the point of each draw
	from    []int
	sitters []int // the draw in each place of a row, until the noise is added
	anchors []*anchor
	costs   costs
	draws   []float64
	noise   noise
	siteOf  []int32 // of each raw observation, for a live simulator

	conditionals, workspaces sync.Pool
	garbage                  sweeper
}

// Predict carries out a request. The result depends on neither Workers nor the clock.
func (p Posterior) Predict(ctx context.Context, r Request) (*Result, error) {
	kept := representative(p.Points, p.Model.ParameterSlots, cmp.Or(r.Points, len(p.Points)))
	p.Points = seq.Pick(p.Points, kept)
	j := newJob(ctx, p, r)
	if err := j.checkMemory(0); err != nil {
		return nil, err
	}
	if r.Rows == 0 {
		return &Result{Outputs: j.outputs}, nil
	}
	j.targets = newTargets(j.model, r)
	if cells := j.targets.n * j.outputs; j.systems[0].hasField() && j.deviates() && cells > maxInField {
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
	j.draws = make([]float64, r.Rows*j.Draws*j.outputs)
	j.garbage.on = 8*len(j.draws) > 2*leastGarbage
	for _, stage := range []func() error{j.drawFine, j.lendVariances, j.probe} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	mixed, err := j.mix()
	if err != nil {
		return nil, err
	}
	result := j.finish(mixed)
	for d, from := range result.From {
		result.From[d] = int(kept[from])
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return result, nil
}

func newJob(ctx context.Context, p Posterior, r Request) *job {
	j := &job{Request: r, ctx: ctx, model: p.Model, size: p.Size, outputs: len(p.Model.Parts), loops: p.Model.Loops(), center: Center(p.Points)}
	if j.model.Basis != nil {
		j.outputs = len(j.model.Basis.Mean)
	}
	if j.Effort == (Effort{}) {
		j.Effort = Full
	}
	for _, input := range r.Uncertain {
		if input != nil {
			j.center = append(j.center, input.Quantile(0.5))
		}
	}
	if j.model.Callback != nil {
		j.siteOf = j.model.Called.Index()
	}
	j.Workers = max(j.Workers, 1)
	j.conditionals.New = func() any { return new(conditional) }
	j.workspaces.New = func() any { return new(workspace) }
	j.systems = newSystems(j)
	return j
}

// checkMemory refuses a result that, with working bytes beside it, cannot fit.
func (j *job) checkMemory(working float64) error {
	beside := mostLenders + 4*j.Workers + 8 // numbers kept for each cell, apart from its draws
	for _, s := range j.systems {
		if s.random { // The data are searched for neighbours.
			working += 8 * float64(s.observed.n+s.runs.N) * float64(8+3*len(j.model.Center))
		}
	}
	eachDraw := 96.0 // bytes that say which point it comes from
	if j.Uncertain != nil {
		eachDraw += 256 + 24*float64(len(j.center))
	}
	working += 8*float64(j.Rows)*float64(len(j.Columns)) + eachDraw*float64(j.Draws)
	return limits.Memory(fmt.Sprintf("a prediction of %d draws at %d rows", j.Draws, j.Rows),
		8*float64(j.Rows)*float64(j.outputs)*float64(j.Draws+beside)+working,
		"ask for fewer draws (0 gives the mean and sd alone), or predict fewer rows at a time")
}

// deviates reports whether there are draws that differ from their means.
func (j *job) deviates() bool { return j.Draws > 0 && !j.MeanOnly }

// cells returns the draws×outputs numbers of one row of the result.
func (j *job) cells(row int32) []float64 {
	n := j.Draws * j.outputs
	return j.draws[int(row)*n:][:n]
}
