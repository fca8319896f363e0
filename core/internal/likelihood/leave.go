package likelihood

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/seq"
)

// This file predicts each observation from all the others. For residuals r with precision Q,
// that misses by (Qr)_i/Q_ii, with variance 1/Q_ii. Both come from the factors of the terms.

// LeftOut is one observed value against its prediction from the rest of the data, at one point.
type LeftOut struct {
	Miss, SD   float64 // on the output's scale
	Z          float64 // the normal score of the value's place in that prediction
	LogDensity float64 // in the user's units
}

// LeaveOut returns each value's, by output and raw row, with NaN where nothing was measured. It returns nil
// at a bad point. Normal scores under a family take longer, and are NaN unless they are asked for.
func (l *Likelihood) LeaveOut(run Run, point []float64, scores bool) ([][]LeftOut, error) {
	f := l.borrow(run, point, false)
	defer l.giveBack(f)
	if ok, err := f.begin(l.Model); !ok {
		return nil, err
	}
	m, none := l.Model, LeftOut{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
	left := make([][]LeftOut, len(m.Noise))
	for j := range left {
		for range m.Observed.N {
			left[j] = append(left[j], none)
		}
	}
	for _, s := range f.states {
		if s.observed() && (math.IsInf(s.settle(), -1) || m.Basis == nil && !s.leaveOut(left[s.index], scores)) {
			return nil, run.Ctx.Err()
		}
	}
	if l.coupled != nil && !f.coupling.leaveOut(f, l, left) {
		return nil, run.Ctx.Err()
	}
	for j, scale := range m.Scales {
		for row := 0; scale != "" && !m.Family.Counts() && row < m.Observed.N; row++ {
			if _, slope := scale.Apply(scale.Invert(m.Observed.Y[j][row])); slope > 0 {
				left[j][row].LogDensity += math.Log(slope)
			}
		}
	}
	return left, run.Ctx.Err()
}

// leaveOut fills in one output, and reports whether it could.
func (s *state) leaveOut(left []LeftOut, scores bool) bool {
	if s.model.Family != "" {
		return s.leaveOutOfFamily(left, scores)
	}
	o, n := &s.observations, s.Observed.N
	o.dResidual, o.dNoise = seq.Zeros(o.dResidual, s.rows()), seq.Zeros(o.dNoise, s.rows())
	switch { // Each leaves −Qr and −Q_ii/2 where a gradient would go.
	case s.alone && s.correlated():
		s.errors.dScatter = seq.Zeros(s.errors.dScatter, n)
		s.sumSeries()
		s.seriesBackward()
		for i, d := range o.dResidual {
			o.dNoise[i] -= d * d / 2
		}
	case s.alone:
		for i, noise := range o.noise {
			o.dResidual[i], o.dNoise[i] = -o.residual[i]/noise, -0.5/noise
		}
	case !s.termPrecisions():
		return false
	}
	for site := range n {
		spread(left, s.model, s.index, site, s.frame.point, -o.dResidual[site], -2*o.dNoise[site])
	}
	return true
}

func (s *state) termPrecisions() bool {
	s.pools.average(&s.observations)
	total := s.sweep(len(s.terms), longWave, func(ws *workspace, i int, out *outcome) {
		t := &s.terms[i]
		if out.value = ws.factorize(s.frame.Tally, t.Given, s.cancelled(t), func() { s.fillTerm(ws, t) }); math.IsInf(out.value, -1) {
			return
		}
		if ws.block.Precision(); t.Averages != nil {
			t.Averages.adjoint(&ws.block)
		}
		out.keepRows(ws.block.DR, &ws.block.W)
	}, func(i int, out *outcome) {
		_, at := s.terms[i].offsets()
		out.scatter(&s.observations, s.terms[i].Observations, at)
	})
	s.pools.averageAdjoint(&s.observations)
	return !math.IsInf(total, -1)
}

func (c *coupling) leaveOut(f *frame, l *Likelihood, left [][]LeftOut) bool {
	if math.IsInf(c.over(f, l, (*dense.Block).Precision, nil), -1) {
		return false
	}
	for site := range c.readings {
		r := &c.readings[site]
		for k, j := range r.Outputs {
			dValue, _, bend := r.Pull(k, c.dValues[site], c.dW[site])
			spread(left[j], l.Model, j, site, f.point, -dValue, -2*bend)
		}
	}
	return true
}

// spread fills in the replicates at a site, from the (Qr)_i and the Q_ii of their mean.
func spread(left []LeftOut, m *model.Model, output, site int, point []float64, pull, precision float64) {
	rows, y, known := m.RowsOf(output), m.Observed.Y[output], m.Observed.Error[output]
	members, variance := rows.Members(site), rows.Variance(point, site)
	mean, noise, _ := rows.Reduce(site, variance)
	for _, row := range members {
		g, q, own := pull, precision, variance
		if known != nil {
			own += known[row] * known[row]
		}
		if own > noise*(1+1e-9) && len(members) > 1 {
			g, q = (y[row]-mean+noise*pull)/own, (1-noise*(1-noise*precision)/own)/own
		}
		if z := g / math.Sqrt(q); !math.IsNaN(y[row]) {
			left[row] = LeftOut{Miss: g / q, SD: 1 / math.Sqrt(q), Z: z, LogDensity: (math.Log(q/(2*math.Pi)) - z*z) / 2}
		}
	}
}

func (s *state) leaveOutOfFamily(left []LeftOut, scores bool) bool {
	e, n := &s.errors, s.Observed.N
	means, variances := make([]float64, n), make([]float64, n)
	if math.IsInf(s.sumFamily(), -1) || !s.alone && !e.laplace.Cavities(means, variances) {
		return false
	}
	rng := rand.New(rand.NewPCG(1, 9)) // A count takes a random place among its equals, so that its score is normal.
	for site := range n {
		own := LeftOut{Miss: e.rows.Residuals[site] - means[site], Z: math.NaN()}
		own.SD, own.LogDensity = math.Sqrt(variances[site]+e.rows.Noise(site)), e.rows.LogPredictive(site, means[site], variances[site])
		if scores {
			own.Z = distuv.UnitNormal.Quantile(min(max(e.rows.Place(site, means[site], variances[site], rng.Float64()), 1e-15), 1-1e-15))
		}
		left[s.Observed.Members(site)[0]] = own
	}
	return true
}
