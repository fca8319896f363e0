package likelihood

import (
	"math"
	"slices"

	"vcal/core/internal/model"
	"vcal/internal/dense"
	"vcal/internal/seq"
	"vcal/vine"
)

// coupling evaluates the observations of a model with a basis. Each site has a
// Reading u·a + error of the parts' values a there. The parts are independent, with
// covariances G_c among the sites, so that two readings ρ and τ have covariance
// Σ_c u_ρc·u_τc·G_c.
type coupling struct {
	factor
	readings           []model.Reading // per site
	dValues, dW        [][]float64     // per site: derivatives for its readings and their covariance
	spaces             []workspace     // per part; w holds G_c and then its derivative
	offsets            []int           // of each site's readings in the block
	siteOf             []int           // of each reading in the block
	loadings           dense.Matrix    // parts×readings
	strip, own, scaled dense.Matrix
	out                outcome
	field              field
	fixed              bool // no part has a process, so every G_c is zero
}

// sum returns the density of the observations, and leaves or adds its derivatives.
func (c *coupling) sum(f *frame, l *Likelihood, grad []float64) float64 {
	if !f.gradient {
		return c.over(f, l, nil, nil)
	}
	m, total := l.Model, c.over(f, l, (*dense.Block).Gradient, c.adjoint)
	if math.IsInf(total, -1) {
		return total
	}
	for site := range c.readings {
		m.ReadAdjoint(grad, &c.readings[site], f.point, c.dValues[site], c.dW[site])
	}
	if m.Field != nil {
		m.AddSlopes(grad, &c.field.slopes, m.Field, f.point)
	}
	return total
}

// over returns that density. After factoring a group it calls derive, adds each reading's share of the
// block's DR and W to dValues and dW, and calls finish. Either may be nil.
func (c *coupling) over(f *frame, l *Likelihood, derive func(*dense.Block), finish func(*frame, *model.Model, vine.Group)) (total float64) {
	m := l.Model
	if c.readings == nil {
		n := m.Sites.N
		c.readings, c.dValues, c.dW = make([]model.Reading, n), make([][]float64, n), make([][]float64, n)
		c.spaces = make([]workspace, len(f.states))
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
		m.Read(r, site, f.point)
		c.dValues[site], c.dW[site] = seq.Zeros(c.dValues[site], len(r.Values)), seq.Zeros(c.dW[site], len(r.Values)*len(r.Values))
		total += r.Rest
	}
	for _, g := range l.coupled {
		c.offsets, c.siteOf = append(c.offsets[:0], 0), c.siteOf[:0]
		for i, site := range g.Rows {
			for range c.readings[site].Values {
				c.siteOf = append(c.siteOf, i)
			}
			c.offsets = append(c.offsets, len(c.siteOf))
		}
		given := c.offsets[g.Given]
		if given == c.offsets[len(g.Rows)] {
			continue // nothing was measured at the group's own sites
		}
		total += c.factorize(f.Tally, given, 0, func() { c.fill(f, m, g) })
		if math.IsInf(total, -1) || f.Ctx.Err() != nil {
			return math.Inf(-1)
		}
		if derive != nil {
			derive(&c.block)
			c.collect(g)
		}
		if finish != nil {
			finish(f, m, g)
		}
	}
	return total
}

func (c *coupling) collect(g vine.Group) {
	dense.Symmetrize(&c.block.W)
	for at, i := range c.siteOf {
		site, first, count := g.Rows[i], c.offsets[i], c.offsets[i+1]-c.offsets[i]
		c.dValues[site][at-first] += c.block.DR[at]
		dense.Axpy(1, c.block.W.Row(at)[first:][:count], c.dW[site][(at-first)*count:][:count])
	}
}

func (c *coupling) fill(f *frame, m *model.Model, g vine.Group) {
	n, b := len(g.Rows), &c.block
	for p, s := range f.states {
		c.spaces[p].w.Resize(n, n)
		s.fillObservations(&c.spaces[p], g.Rows, &c.spaces[p].w)
	}
	b.Resize(c.offsets[n])
	b.K.Zero()
	c.loadings.Resize(len(f.states), b.K.Rows)
	for i, site := range g.Rows {
		r := &c.readings[site]
		for rho, u := range r.Loadings {
			at := c.offsets[i] + rho
			b.R[at] = r.Values[rho]
			for p, s := range f.states {
				b.R[at] += u[p] * s.observations.residual[site] // a part's residual is minus its mean
				c.loadings.Set(p, at, u[p])
			}
			b.K.Set(at, at, r.Noise[rho])
		}
	}
	c.eachStrip(&b.K, func(i int, strip, own *dense.Matrix) {
		for p := range c.spaces {
			u, scaled, between := c.loadings.Row(p)[c.offsets[i]:], c.scaled.Row(p), c.spaces[p].w.Row(i)
			for k, j := range c.siteOf[c.offsets[i]:] {
				scaled[k] = u[k] * between[j]
			}
		}
		dense.TMulAdd(strip, 1, own, &c.scaled)
	})
	if m.Observed.Covariance != nil {
		c.addKnown(m, g)
	}
	if m.Field != nil {
		c.addField(m, g)
	}
}

// eachStrip visits each site's rows of a matrix over the readings, from the diagonal on, with
// their loadings. It gives c.scaled a row for each part and the strip's columns.
func (c *coupling) eachStrip(of *dense.Matrix, visit func(i int, strip, own *dense.Matrix)) {
	for i, first := range c.offsets[:len(c.offsets)-1] {
		if count := c.offsets[i+1] - first; count > 0 && !c.fixed {
			c.strip, c.own = of.View(first, first, count, of.Cols-first), c.loadings.View(0, first, len(c.spaces), count)
			c.scaled.Resize(len(c.spaces), c.strip.Cols)
			visit(i, &c.strip, &c.own)
		}
	}
}

// addKnown adds the known covariance of the errors.
func (c *coupling) addKnown(m *model.Model, g vine.Group) {
	cell := func(at int) (site, output int) {
		i := c.siteOf[at]
		return int(g.Rows[i]), c.readings[g.Rows[i]].Outputs[at-c.offsets[i]]
	}
	for a := range c.siteOf {
		site, output := cell(a)
		for b := a; b < len(c.siteOf); b++ {
			otherSite, other := cell(b)
			c.block.K.Row(a)[b] += m.Between(site, output, otherSite, other)
		}
	}
}

func (c *coupling) adjoint(f *frame, m *model.Model, g vine.Group) {
	b := &c.block
	if m.Field != nil {
		c.field.kernel.SelfAdjoint(&c.field.slopes, &c.field.kept, &c.field.cloud, &b.W)
	}
	for p := range c.spaces {
		c.spaces[p].w.Zero()
	}
	for i, site := range g.Rows {
		for rho, u := range c.readings[site].Loadings {
			at := c.offsets[i] + rho
			for p, s := range f.states {
				s.observations.dResidual[site] += u[p] * b.DR[at]
			}
		}
	}
	c.eachStrip(&b.W, func(i int, strip, own *dense.Matrix) {
		c.scaled.Zero()
		dense.MulAdd(&c.scaled, 1, own, strip)
		for p := range c.spaces {
			u, pulled, between := c.loadings.Row(p)[c.offsets[i]:], c.scaled.Row(p), c.spaces[p].w.Row(i)
			for k, j := range c.siteOf[c.offsets[i]:] {
				between[j] += u[k] * pulled[k]
			}
		}
	})
	for p, s := range f.states {
		c.out.reset(s)
		for i, site := range g.Rows {
			s.observations.dNoise[site] += c.spaces[p].w.At(i, i)
		}
		s.observationsBlockAdjoint(&c.spaces[p], g.Rows, &c.out, &c.spaces[p].w)
		s.collectKernels(&c.out, g.Rows)
	}
}
