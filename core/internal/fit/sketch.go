package fit

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/importance"
)

// sketchedCost is the dearest evaluation with which every draw of a sketch can still be weighed.
const sketchedCost = samplingWork / 4000

// sketchable reports whether the default method should go by sampleSketched. That is
// for a rugged posterior of many parameters with no inputs, where NUTS needs some
// 10⁵ gradients and each would pass over the factors of all emulators.
func (j *job) sketchable() bool {
	return j.held && j.Options.Method.Kind == "" && j.active.CanSketch() && j.newSampler().rugged()
}

// sampleSketched runs NUTS on a sketch of the likelihood, and corrects its draws by
// importance weights. Each share of them is weighed under another draw of the emulators.
func (j *job) sampleSketched(emulators [][]float64) error {
	s, wanted := j.newSampler(), j.Options.Draws
	s.aimAt(j.active.Sketch(j.setting(j.Workers), j.around(j.space(), 400)))
	options := *j.Options
	options.Draws = max(wanted, 2000)
	j.Options = &options
	s.approximate()
	err := s.nuts(nil)
	if options.Draws = wanted; j.points == nil {
		return err
	}
	proposed, sketched, doubt, ess := j.points, j.logDensity, j.doubt, j.diagnostics.ESS
	j.points, j.logDensity, j.chains = proposed[:wanted], nil, nil
	if err != nil || sketched == nil {
		return err
	}
	progress := j.report("weighing the draws")
	shares := min(wanted, 8)
	var points [][]float64
	var efficiency, paretoK float64
	for share, emulator := range emulators[:shares] {
		var r importance.Result
		var logWeights []float64
		for i := share; i < len(proposed); i += shares {
			r.Points = append(r.Points, withEmulators(j.model, proposed[i], emulator))
			logWeights = append(logWeights, s.space.LogPrior(s.space.Coordinates(proposed[i]), nil)-sketched[i])
		}
		floats.Add(logWeights, j.values(j.likelihood.Holding(j.setting(j.Workers), emulator), r.Points))
		if j.ctx.Err() != nil {
			return j.ctx.Err()
		}
		r.Weights, r.ParetoK, r.ESS = importance.Smooth(logWeights)
		for _, i := range r.Resample((wanted+shares-1-share)/shares, j.RNG) {
			points = append(points, r.Points[i])
		}
		efficiency, paretoK = efficiency+r.ESS/float64(len(proposed)), paretoK+r.ParetoK/float64(shares)
		progress(float64(share+1) / float64(shares))
	}
	j.RNG.Shuffle(len(points), func(a, b int) { points[a], points[b] = points[b], points[a] })
	// The chains' correlation and the weights each add to the variance of a mean.
	effective := 1 / (1 / *ess + (1/efficiency-1)/float64(len(proposed)))
	j.points, j.diagnostics.Method = points, "importance"
	j.diagnostics.ParetoK, j.diagnostics.ESS = figure(paretoK), figure(math.Min(effective, float64(wanted)))
	if doubt == "" && !(paretoK <= maxParetoK && effective >= 100) {
		j.doubt = fmt.Sprintf("weighing left %.0f effective draws, with Pareto k = %.2f. Ask for more draws, or use "+
			"method=NUTS() with modular=True", effective, paretoK)
	}
	return nil
}

// around returns points that more than cover the modes in a space.
func (j *job) around(space model.Space, count int) (points [][]float64) {
	rng, peaks := rand.New(rand.NewPCG(1, 4)), j.peaks(space)
	for k := range count {
		points = append(points, space.Point(draw(peaks[k%len(peaks)].gaussian(), 1.5, rng)))
	}
	return points
}
