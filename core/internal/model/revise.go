package model

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/spec"
	"vcal/internal/prior"
)

// Some defaults can be chosen only by fitting. A model that New made keeps its Defaults, so that a fit can revise it.

// Revisable reports whether a fit may change what the user left out. A saved model is as it was fitted.
func (m *Model) Revisable() bool { return m.defaults != nil }

// Settled returns the model as one that no fit will revise.
func (m *Model) Settled() *Model {
	c := m.withEmulators(func(_ int, p *Process) { p.Choose = false })
	c.defaults, c.resolved = nil, m.Resolved()
	return c
}

// Open reports whether the runs have yet to decide the form of the emulators.
func (m *Model) Open() bool {
	return slices.ContainsFunc(m.Parts, func(p *Part) bool { return p.Emulator != nil && p.Emulator.Choose })
}

// revised builds the model again from its tables, under a specification and with some choices made anew.
func (m *Model) revised(ctx context.Context, s *spec.Model, edit func(c *chooser) error) (*Model, error) {
	b, err := read(s, m.data)
	if err != nil {
		return nil, err
	}
	b.sizes, b.lowest, b.Center, b.Width = m.sizes, m.lowest, m.Center, m.Width
	c := &chooser{Defaults: *m.defaults, Resolved: m.resolved, m: b.Model}
	c.Parts = slices.Clone(c.Parts)
	c.measureOutputs()
	if err := edit(c); err != nil {
		return nil, err
	}
	built, err := b.finish(ctx, c.Defaults, c.Resolved)
	if err != nil {
		return nil, err
	}
	if built = built.Hinted(m.hints()); !m.Pooled() {
		built = built.Unpooled()
	}
	return built.withEmulators(func(i int, p *Process) {
		if i < len(m.Parts) && m.Parts[i].Emulator != nil {
			p.setShape(m.Parts[i].Emulator.Shape())
			p.Excess = m.Parts[i].Emulator.Excess
		}
	}), nil
}

func (m *Model) withEmulators(edit func(part int, p *Process)) *Model {
	c := m.clone()
	for i, part := range c.Parts {
		if part.Emulator != nil {
			part.Emulator = new(*part.Emulator)
			edit(i, part.Emulator)
		}
	}
	return c
}

// WithLogs returns an Open model with some of its LogCandidates read through their logarithms, and the others as they are.
func (m *Model) WithLogs(ctx context.Context, names []string) (*Model, error) {
	return m.revised(ctx, m.Spec, func(c *chooser) (err error) {
		c.measureColumns(names)
		z := c.m.Runs.Y
		if c.reduced() {
			z = c.Scores
		}
		for i := 0; i < len(c.Parts) && err == nil; i++ {
			if c.Parts[i].Emulator != nil {
				c.Parts[i].Emulator, err = c.emulator(z[i])
			}
		}
		return err
	})
}

// WithFinerBasis returns the model with as many components as leave out only a share of what is left out now,
// or nil if their number was given or can grow no more.
func (m *Model) WithFinerBasis(ctx context.Context, share float64) (*Model, error) {
	if m.Spec.Components > 0 || len(m.Parts) >= m.defaults.MostComponents {
		return nil, nil
	}
	finer, err := m.revised(ctx, m.Spec, func(c *chooser) error {
		c.LeftOver, c.Parts = max(share*m.Basis.LeftOut, Rounding), nil
		c.Warnings = slices.DeleteFunc(slices.Clone(c.Warnings), func(w string) bool { return strings.HasPrefix(w, "components:") })
		return c.chooseComponents()
	})
	if err != nil || len(finer.Parts) <= len(m.Parts) {
		return nil, err
	}
	return finer, nil
}

// WithErrors returns the model as if its document had these errors.
func (m *Model) WithErrors(ctx context.Context, e spec.Errors) (*Model, error) {
	e.Alike = m.resolved.Noise.Spreads != nil || m.resolved.Noise.Own
	s, err := m.Spec.With(e)
	if err != nil {
		return nil, err
	}
	return m.revised(ctx, s, func(c *chooser) error {
		own := c.Noise
		if err := c.chooseNoise(); err != nil || !own.Own {
			return err
		}
		forms := c.Noise.Forms
		if c.Noise = own; forms != nil {
			c.Noise.Forms = slices.Repeat(forms[:1], len(own.Sigma))
		}
		return nil
	})
}

// SharesNoise reports whether the outputs have one σ between them, because they are many.
func (m *Model) SharesNoise() bool { return m.resolved.Noise.Spreads != nil && !m.resolved.Noise.Own }

// mostOwn is the number of outputs that can each have a σ to sample.
const mostOwn = 40

// WithOwnNoise returns a model whose outputs shared their noise, with that of each near the given size. They then share
// a prior. Of too many for that, the sizes become the scales to which sigma_relative is in proportion.
func (m *Model) WithOwnNoise(ctx context.Context, sizes []float64) (*Model, error) {
	return m.revised(ctx, m.Spec, func(c *chooser) error {
		if c.Noise.Own = true; len(sizes) > mostOwn {
			c.Noise.Spreads, c.Noise.Relative.Prior = sizes, prior.LogNormal{Sigma: 0.5}
			c.Noise.Sigma = []spec.Value{{Prior: prior.LogNormal{Mu: math.Log(slices.Min(sizes) / 10), Sigma: 1}}}
			return nil
		}
		logs := make([]float64, len(sizes))
		for j, size := range sizes {
			logs[j] = math.Log(size)
		}
		mean, sd := stat.MeanStdDev(logs, nil)
		// Twice their scatter leaves room for one output that is unlike all the others.
		shared := spec.Value{Prior: prior.LogNormal{Mu: mean, Sigma: max(2*sd, 1)}}
		if c.Noise.Sigma, c.Noise.Spreads, c.Noise.Relative = slices.Repeat([]spec.Value{shared}, len(sizes)), nil, (spec.Value{}); c.Noise.Forms != nil {
			c.Noise.Forms = slices.Repeat(c.Noise.Forms, len(sizes))
		}
		return nil
	})
}

// Unsized reports whether some output has neither a measurement nor a run from which to take its scale.
func (m *Model) Unsized() bool {
	return m.sizes == nil && m.Runs.N == 0 && slices.ContainsFunc(m.Observed.Y, func(y []float64) bool { return len(measuredRows(y)) == 0 })
}

// WithSizes returns an Unsized model in which such outputs take their scales from the simulator's values at a point.
func (m *Model) WithSizes(ctx context.Context, point []float64) (*Model, error) {
	values, err := m.Expected(ctx, point)
	if err != nil {
		return nil, err
	}
	return m.revised(ctx, m.Spec, func(c *chooser) error {
		for _, column := range values {
			c.m.sizes = append(c.m.sizes, outputScale(slices.DeleteFunc(column, func(v float64) bool { return v-v != 0 }), nil))
		}
		c.measureOutputs()
		for j := range c.Parts {
			c.Parts[j].Discrepancy = c.discrepancy(c.scales[j])
		}
		return c.chooseNoise()
	})
}
