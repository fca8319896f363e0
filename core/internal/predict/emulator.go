package predict

import (
	"context"

	"vcal/core/internal/model"
	"vcal/core/internal/structure"
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// EmulatorCovariance returns the whole covariance of one part's emulator, given
// its runs, at rows that have a column for each input and parameter. Of very many
// runs it takes those that say most about these rows.
func EmulatorCovariance(ctx context.Context, m *model.Model, part int, point []float64, columns [][]float64, rows int) (*dense.Matrix, error) {
	const maxRuns = 1500
	j := newJob(ctx, Posterior{Model: m.RunsOf(part), Points: [][]float64{point}}, Request{Kind: Simulator, Smooth: true})
	j.targets = &targets{n: rows, columns: columns, model: m}
	guides := j.targets.appendPlaces(nil, seq.Evenly(seq.Rows(rows), maxQueries), point)
	runs := structure.NewSelector(m, m.Parts[part], point).Choose(ctx, guides, maxRuns)
	var c conditional
	if err := c.set(j.systems[0], patch{runs: [][]int32{runs}}, point, nil); err != nil {
		return nil, err
	}
	var w workspace
	c.project(&w, seq.Rows(rows))
	c.covary(&w.covariance, &w, &w)
	dense.Symmetrize(&w.covariance)
	return &w.covariance, nil
}
