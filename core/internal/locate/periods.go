package locate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
)

// tuning is where a scan found the highest peaks of each unknown period.
type tuning struct {
	at    []int             // the periods' coordinates
	peaks []posterior.Modes // per period, the highest first
}

// turns says which peak each of some successive starts takes.
var turns = [...]int{0, 0, 1, 0, 2, 3}

// apply returns the ith start with its periods on peaks.
func (tuned tuning) apply(start mode, i int) mode {
	for k, peaks := range tuned.peaks {
		start = start.With(tuned.at[k:k+1], peaks[turns[(i+i/len(turns)*k)%len(turns)]%len(peaks)])
	}
	return start
}

// tune scans each unknown period in turn, with the other variables where a climb from some starts leaves them.
// At a wrong period that climb switches the cycle off, so its own variables go back to their priors' centres.
func tune(t posterior.Target, starts []mode) (tuned tuning) {
	var base mode
	centre := posterior.PriorMode(t.Space)
	for _, p := range t.Likelihood.Model.Processes() {
		for _, c := range p.Cycles {
			at := slices.IndexFunc(t.Space.Scalars, func(s model.Scalar) bool { return s.Slot == c.Period })
			if at < 0 || len(starts) == 0 {
				continue
			}
			if base.U == nil {
				base = slices.MinFunc(climbAll(t, starts[:min(len(starts), 2)], math.Inf(-1)), posterior.HigherFirst)
				base.U = slices.Clone(base.U)
			}
			for i, s := range t.Space.Scalars {
				if slices.Contains(c.Others, s.Slot) {
					base.U[i] = centre.U[i]
				}
			}
			if peaks := scan(t, base.U, at, c.Frequencies(t.Space.Scalars[at].Prior)); peaks != nil {
				tuned.at, tuned.peaks, base.U[at] = append(tuned.at, at), append(tuned.peaks, peaks), peaks[0].U[0]
			}
		}
	}
	return tuned
}

// scan returns the peaks along one coordinate, a period, from the highest down. Each is as wide as a step of the grid.
func scan(t posterior.Target, base []float64, at int, frequencies []float64) (peaks posterior.Modes) {
	points := make([][]float64, len(frequencies))
	for i, f := range frequencies {
		points[i] = slices.Clone(base)
		points[i][at] = coordinate(t.Space.Scalars[at], 1/f)
	}
	values := t.At(points)
	for i, value := range values {
		before, after := max(i-1, 0), min(i+1, len(values)-1)
		if !sample.Bad(value) && value >= values[before] && value >= values[after] {
			step := max(math.Abs(points[after][at]-points[before][at])/2, 1e-9)
			peaks = append(peaks, mode{U: points[i][at : at+1], Cov: mat.NewSymDense(1, []float64{step * step}), Value: value})
		}
	}
	slices.SortStableFunc(peaks, posterior.HigherFirst)
	return peaks
}
