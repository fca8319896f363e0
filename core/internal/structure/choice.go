package structure

import (
	"context"
	"encoding/json"
	"math"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/spec"
)

const (
	// BaseSize is the truncation from which the automatic choice starts.
	BaseSize = 60
	// exactRows is the most distinct rows for which the exact likelihood is the default.
	exactRows = 1000
)

// Choice is a likelihood, and where its structure came from.
type Choice struct {
	Likelihood *likelihood.Likelihood
	Vine       spec.Vine // rebuilds it
	Size       Size
	Links      []Link
	Planner    *Planner // nil unless the structure is nearest-neighbour
}

func small(m *model.Model) bool {
	return m.Sites.N+m.RunSites().N <= exactRows && (m.Basis == nil || m.Sites.N*len(m.Parts) <= exactRows)
}

// Wanted returns the vine that the user asked for, or the default for the model.
func Wanted(m *model.Model, v spec.Vine) spec.Vine {
	switch {
	case v.Kind != "":
		return v
	case small(m):
		return spec.Vine{Kind: "exact"}
	default:
		return spec.Vine{Kind: "nearest"}
	}
}

// AtMode reports whether a vine can be built only once the modes are known.
func AtMode(v spec.Vine) bool { return v.Kind == "nearest" && v.Layout == nil }

// Check refuses at once a vine that a fit could not use at its end.
func Check(ctx context.Context, m *model.Model, v spec.Vine, workers int) (err error) {
	switch {
	case v.Layout != nil:
		_, _, err = readLayout(ctx, m, v.Layout)
	case !AtMode(v):
		_, err = Fixed(ctx, m, v, workers)
	case v.Truncation > 0:
		err = NewPlanner(ctx, m, m.Values, nil, workers).CheckMemory(SizeOf(v.Truncation), make([]Link, len(m.Parts)))
	}
	return err
}

// Fixed builds a vine that does not depend on the modes.
func Fixed(ctx context.Context, m *model.Model, v spec.Vine, workers int) (c Choice, err error) {
	c = Choice{Vine: v, Size: ExactSize}
	if order, ok := paper.OrderOf(v); ok {
		if !small(m) {
			c.Size = SizeOf(2 * BaseSize) // what predictions use
		}
		c.Likelihood, err = order.Build(m.InOrder(), workers)
		return c, err
	}
	if v.Kind == "exact" {
		c.Likelihood, err = Exact(ctx, m, workers)
		return c, err
	}
	m, l, err := readLayout(ctx, m, v.Layout)
	if err != nil {
		return c, err
	}
	c, err = NewPlanner(ctx, m, l.Point, l.Cover, workers).Choose(l.Size, l.Links)
	c.Vine = v
	return c, err
}

// Choose returns the structure with the given sizes and links.
func (p *Planner) Choose(size Size, links []Link) (c Choice, err error) {
	c = Choice{Size: size, Links: links, Planner: p, Vine: spec.Vine{Kind: "nearest", Truncation: max(size.Observations, size.Runs)}}
	if c.Likelihood, err = p.Build(size, links); err == nil {
		c.Vine.Layout, err = json.Marshal(document{p.model.Learnt(), p.Layout(size, links), p.model.SlotNames()})
	}
	return c, err
}

// Sized returns the structure of that size, with the links that suit it.
func (p *Planner) Sized(size Size) (Choice, error) { return p.Choose(size, p.Links(size, false)) }

// Lean returns the structure of the base size, but with sets of half that if even those have runs to spare.
func (p *Planner) Lean() (Choice, error) {
	ample := func(links []Link) bool { return !slices.ContainsFunc(links, func(l Link) bool { return !l.Ample() }) }
	size := SizeOf(BaseSize)
	links, lean := p.Links(size, false), size
	if lean.Set /= 2; ample(links) {
		if leanLinks := p.Links(lean, true); ample(leanLinks) {
			size, links = lean, leanLinks
		}
	}
	return p.Choose(size, links)
}

// OfRuns returns the structure of a model that has one emulator and no observations.
func OfRuns(ctx context.Context, runs *model.Model, point []float64, neighbours, workers int) (Choice, error) {
	return NewPlanner(ctx, runs, point, nil, workers).Choose(Size{Runs: neighbours}, make([]Link, 1))
}

// Observing returns the likelihood of the observations given the runs, in a structure of that size that suits some draws.
func Observing(ctx context.Context, m *model.Model, points [][]float64, size Size, workers int) (*likelihood.Likelihood, error) {
	p := NewPlanner(ctx, m, points[0], CoverOf(m, points), workers)
	size.Runs = 0
	return p.Build(size, p.Links(size, false))
}

// LearningSize returns the neighbours with which an emulator learns from that many
// runs alone. In many dimensions too few favour the wrong kernel and make it too sure,
// so it takes as many as some tens of gradients can afford.
func LearningSize(runs int) int {
	const wholeRuns, work = 1200, 1.2e8
	if runs <= wholeRuns {
		return max(runs-1, BaseSize)
	}
	size := BaseSize
	for float64(runs)*math.Pow(2*float64(size), 2) <= work {
		size *= 2
	}
	return size
}

// Truncated reports whether the structure leaves anything out.
func (c Choice) Truncated() bool {
	runs, observations, sets := c.Likelihood.Truncated()
	return runs || observations || sets
}

// Joined gives each term runs of its own in place of a Local link, and undoes pools, so that
// a term can be evaluated without the others.
func (c Choice) Joined() (Choice, error) {
	links := slices.Clone(c.Links)
	for i, link := range links {
		if links[i].Pooled = false; link.Kind == likelihood.Local {
			links[i] = Link{Kind: likelihood.Joint}
		}
	}
	if slices.Equal(links, c.Links) {
		return c, nil
	}
	return c.Planner.Choose(c.Size, links)
}

// LinksAt returns the links for another size. A larger set serves the same chunk of observations: were
// that to grow too, each observation would have no more runs than before, and the emulator the same error.
func (c Choice) LinksAt(size Size) []Link {
	links := slices.Clone(c.Links)
	for i := 0; size.Set > 0 && i < len(links); i++ {
		links[i].RunsEach *= float64(size.Set) / float64(c.Size.Set)
	}
	return links
}
