package likelihood

import (
	"math"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// This file has errors that are correlated along a series. They are √scatter times a
// process of unit variance, whose kernel is Matern12.

// betweenSeries is a distance, in length scales, at which no correlation is left.
const betweenSeries = 1000

// addSeries adds their covariance among some observations to k.
func (s *state) addSeries(ws *workspace, rows []int32, k *dense.Matrix) {
	own := s.Observed.Own
	ws.times.Resize(2, len(rows))
	ws.times.Zero()
	ws.spreads = seq.Resized(ws.spreads, len(rows))
	for i, row := range rows {
		ws.spreads[i] = math.Sqrt(s.errors.scatter[row])
		if ws.times.Set(0, i, (own.Times[row]-own.Times[rows[0]])/s.frame.point[own.Length]); own.InSeries != nil {
			ws.times.Set(1, i, betweenSeries*own.InSeries[row])
		}
	}
	dense.Covariance(&ws.correlation, nil, dense.Matern12, 1, &ws.times, nil, false)
	for i, spread := range ws.spreads {
		row, correlation := k.Row(i), ws.correlation.Row(i)
		for j := i; j < len(rows); j++ {
			row[j] += spread * ws.spreads[j] * correlation[j]
		}
	}
}

// seriesAdjoint is the adjoint of addSeries.
func (s *state) seriesAdjoint(ws *workspace, out *outcome, w *dense.Matrix) {
	times := ws.times.Row(0)
	out.dScatter, out.dLength = seq.Zeros(out.dScatter, len(times)), 0
	for i, spread := range ws.spreads {
		weights, correlation := w.Row(i), ws.correlation.Row(i)
		for j := i + 1; j < len(times); j++ {
			share := weights[j] * correlation[j] * spread * ws.spreads[j]
			out.dScatter[i], out.dScatter[j] = out.dScatter[i]+share, out.dScatter[j]+share
			out.dLength += 2 * share * math.Abs(times[i]-times[j])
		}
		out.dScatter[i] = out.dScatter[i]/max(spread*spread, math.SmallestNonzeroFloat64) + weights[i]
	}
}

// step is what Kalman's filter knew of the unit process before one observation.
type step struct {
	gap, kept      float64 // from the last observation, in length scales, and exp(−gap)
	mean, variance float64 // at the last observation
}

// sumSeries returns the exact density of observations that have no other process, in time linear in their number.
func (s *state) sumSeries() (total float64) {
	e, o, own, order := &s.errors, &s.observations, s.Observed.Own, s.Observed.Order
	e.steps = seq.Resized(e.steps, len(order))
	var now step
	for k, site := range order {
		if now.gap = betweenSeries; k > 0 && own.SameSeries(int(site), int(order[k-1])) {
			now.gap = (own.Times[site] - own.Times[order[k-1]]) / s.frame.point[own.Length]
		}
		now.kept = math.Exp(-now.gap)
		e.steps[k] = now
		mean, variance := now.ahead()
		spread := math.Sqrt(e.scatter[site])
		miss, width := o.residual[site]-spread*mean, e.scatter[site]*variance+o.noise[site]
		total -= (math.Log(2*math.Pi*width) + miss*miss/width) / 2
		now.mean, now.variance = mean+variance*spread*miss/width, variance*o.noise[site]/width
	}
	if s.frame.gradient {
		s.seriesBackward()
	}
	return total
}

// ahead returns the unit process's mean and variance at the next observation.
func (t step) ahead() (mean, variance float64) {
	return t.kept * t.mean, t.kept*t.kept*t.variance - math.Expm1(-2*t.gap)
}

// seriesBackward is the adjoint of sumSeries.
func (s *state) seriesBackward() {
	e, o := &s.errors, &s.observations
	var dMean, dVariance float64 // of what an observation leaves known
	for k := len(e.steps) - 1; k >= 0; k-- {
		t, site := e.steps[k], s.Observed.Order[k]
		mean, variance := t.ahead()
		spread, noise := math.Sqrt(e.scatter[site]), o.noise[site]
		width := e.scatter[site]*variance + noise
		pull := (o.residual[site] - spread*mean) / width
		dMiss := dMean*variance*spread/width - pull
		dWidth := (pull*pull-1/width)/2 - variance*(dMean*spread*pull+dVariance*noise/width)/width
		o.dResidual[site], o.dNoise[site] = dMiss, dWidth+dVariance*variance/width
		if e.dScatter[site] = dWidth * variance; spread > 0 {
			e.dScatter[site] += (dMean*variance*pull - dMiss*mean) / (2 * spread)
		}
		dAhead, dAheadVariance := dMean-dMiss*spread, dMean*spread*pull+dVariance*noise/width+dWidth*e.scatter[site]
		e.dLength += t.gap * t.kept * (dAhead*t.mean + 2*dAheadVariance*t.kept*(t.variance-1))
		dMean, dVariance = dAhead*t.kept, dAheadVariance*t.kept*t.kept
	}
}
