package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/vine"
)

// coupling evaluates the observations of a model with a basis. Each site has a
// Reading u·a + error of the parts' values a there. The parts are independent, with
// covariances G_c among the sites, so that two readings ρ and τ have covariance
// Σ_c u_ρc·u_τc·G_c.
type coupling struct {
	factor
	readings    []model.Reading // per site
	dValues, dW [][]float64     // per site: derivatives for its readings and their covariance
	spaces      []workspace     // per part; w holds G_c and then its derivative
	offsets     []int           // of each site's readings in the block
	between     []float64       // per part
	out         outcome
	field       field
	fixed       bool // no part has a process, so every G_c is zero
}

func (c *coupling) sum(f *frame, l *Likelihood, grad []float64) (total float64) {
	m := l.Model
	if c.readings == nil {
		n := m.Sites.N
		c.readings, c.dValues, c.dW = make([]model.Reading, n), make([][]float64, n), make([][]float64, n)
		c.spaces, c.between = make([]workspace, len(f.states)), make([]float64, len(f.states))
		c.fixed = !slices.ContainsFunc(m.Parts, func(p *model.Part) bool { return p.Emulator != nil || p.Discrepancy != nil })
	}
	if m.Field != nil {
		if !m.Field.Valid(f.point) {
			return math.Inf(-1)
		}
		m.SetKernel(&c.field.kernel, m.Field, f.point)
		c.field.slopes.Reset(&c.field.kernel)
	}
	for site := range c.readings {
		r := &c.readings[site]
		m.Read(r, int(m.Sites.Members(site)[0]), f.point)
		c.dValues[site], c.dW[site] = zeros(c.dValues[site], len(r.Values)), zeros(c.dW[site], len(r.Values)*len(r.Values))
		total += r.Rest
	}
	for _, g := range l.coupled {
		c.offsets = append(c.offsets[:0], 0)
		for i, site := range g.Rows {
			c.offsets = append(c.offsets, c.offsets[i]+len(c.readings[site].Values))
		}
		given := c.offsets[g.Given]
		if given == c.offsets[len(g.Rows)] {
			continue // nothing was measured at the group's own sites
		}
		total += c.factorize(f.Tally, given, 0, func() { c.fill(f, m, g) })
		if math.IsInf(total, -1) || f.Ctx.Err() != nil {
			return math.Inf(-1)
		}
		if f.gradient {
			c.adjoint(f, g)
		}
	}
	for site := 0; f.gradient && site < len(c.readings); site++ {
		m.ReadAdjoint(grad, &c.readings[site], f.point, c.dValues[site], c.dW[site])
	}
	if f.gradient && m.Field != nil {
		m.AddSlopes(grad, &c.field.slopes, m.Field, f.point)
	}
	return total
}

func (c *coupling) fill(f *frame, m *model.Model, g vine.Group) {
	n, b := len(g.Rows), &c.block
	for p, s := range f.states {
		c.spaces[p].w.Resize(n, n)
		s.fillObservations(&c.spaces[p], g.Rows, &c.spaces[p].w)
	}
	b.Resize(c.offsets[n])
	for i, site := range g.Rows {
		r := &c.readings[site]
		for rho, u := range r.Loadings {
			at := c.offsets[i] + rho
			b.R[at] = r.Values[rho]
			for p, s := range f.states {
				b.R[at] += u[p] * s.observations.residual[site] // a part's residual is minus its mean
			}
			for j := i; j < n; j++ {
				c.fillPair(m, b.K.Row(at)[c.offsets[j]:], g, i, j, rho)
			}
			b.K.Row(at)[at] += r.Noise[rho]
		}
	}
	if m.Field != nil {
		c.addField(m, g)
	}
}

// fillPair writes the covariance of reading rho at the group's site i with all those at site j.
func (c *coupling) fillPair(m *model.Model, dst []float64, g vine.Group, i, j, rho int) {
	r, other := &c.readings[g.Rows[i]], &c.readings[g.Rows[j]]
	for p, u := range r.Loadings[rho] {
		c.between[p] = u * c.spaces[p].w.At(i, j)
	}
	for tau, v := range other.Loadings {
		if dst[tau] = 0; !c.fixed {
			dst[tau] = dense.Dot(c.between, v)
		}
		if m.Observed.Covariance != nil {
			row, otherRow := m.Sites.Members(int(g.Rows[i]))[0], m.Sites.Members(int(g.Rows[j]))[0]
			dst[tau] += m.Observed.KnownCovariance(int(row), r.Outputs[rho], int(otherRow), other.Outputs[tau])
		}
	}
}

func (c *coupling) adjoint(f *frame, g vine.Group) {
	b := &c.block
	b.Gradient()
	if f.states[0].model.Field != nil {
		c.field.kernel.SelfAdjoint(&c.field.slopes, &c.field.kept, &c.field.cloud, &b.W)
	}
	dense.Symmetrize(&b.W)
	for p := range c.spaces {
		c.spaces[p].w.Zero()
	}
	for i, site := range g.Rows {
		loadings := c.readings[site].Loadings
		for rho, u := range loadings {
			at := c.offsets[i] + rho
			w := b.W.Row(at)
			c.dValues[site][rho] += b.DR[at]
			dense.Axpy(1, w[c.offsets[i]:c.offsets[i+1]], c.dW[site][rho*len(loadings):][:len(loadings)])
			for p, s := range f.states {
				s.observations.dResidual[site] += u[p] * b.DR[at]
			}
			for j := i; j < len(g.Rows) && !c.fixed; j++ {
				clear(c.between)
				for tau, v := range c.readings[g.Rows[j]].Loadings {
					dense.Axpy(w[c.offsets[j]+tau], v, c.between)
				}
				for p, sum := range c.between {
					c.spaces[p].w.Row(i)[j] += u[p] * sum
				}
			}
		}
	}
	for p, s := range f.states {
		c.out.reset(s)
		for i, site := range g.Rows {
			s.observations.dNoise[site] += c.spaces[p].w.At(i, i)
		}
		s.observationsBlockAdjoint(&c.spaces[p], &c.out, &c.spaces[p].w)
		s.collectKernels(&c.out, g.Rows)
	}
}
