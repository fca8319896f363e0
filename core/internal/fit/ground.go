package fit

import (
	"slices"

	"vcal/core/internal/locate"
	"vcal/core/internal/posterior"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
	"vcal/internal/seq"
)

// ground is a target with all that is known of where its mass lies.
type ground struct {
	posterior.Target
	modes    posterior.Modes // and shelves and ridges
	peaks    int             // how many of those are modes
	guide    [][]float64     // may be nil
	facts    facts
	emulator string // the output whose emulator alone this is, or empty
}

func (f fitter) groundOf(k knowledge) ground {
	t := f.target(k)
	return f.newGround(t, k.modesIn(t.Space), k.guideIn(t.Space), "")
}

func (f fitter) newGround(t posterior.Target, modes posterior.Modes, guide [][]float64, emulator string) ground {
	g := ground{Target: t, modes: slices.Concat(modes, locate.Shelves(t, modes[0])), peaks: len(modes), guide: guide, facts: f.factsOf(t), emulator: emulator}
	if g.facts.Shape, g.facts.guided = locate.ShapeOf(t, modes), guide != nil; g.facts.Curved && g.facts.guided && !t.Space.Pooled() {
		g.modes = append(g.modes, locate.Ridges(t, modes[0], guide)...)
	}
	g.facts.lumpy, g.facts.thawing = f.lumpy(g.modes), t.Likelihood.Cost()/max(frozenCost(t), leastCost)
	return g
}

// lumpy reports whether there may be mass outside the best mode, which rules out the samplers that start from that mode alone.
func (f fitter) lumpy(modes posterior.Modes) bool { return f.unmixed || len(modes.Over(1e-3)) > 1 }

// bent returns draws in their space's coordinates.
func (g ground) bent(d sample.Draws) sample.Draws {
	if len(g.Twins) == 0 {
		return d
	}
	return d.Moved(g.Twins.Bend(d.Points))
}

// seen returns draws with the figures of the variables that users see.
func (g ground) seen(d sample.Draws) sample.Draws { return inOwnCoordinates(g.Space, g.bent(d)) }

// correcting returns the density that checks draws of a cheap target once they are corrected, or nil if they must be weighed instead.
func (g ground) correcting(cheap posterior.Target) sample.Values {
	if !g.facts.correctable() {
		return nil
	}
	return cheap.Values()
}

// anchors returns a mixture at the modes. A share of it is loose, for the search held the
// emulators still, and may have missed mass that needs them otherwise.
func (g ground) anchors() mixture.Mixture { return mixture.Of(g.modes.Peaks()).With(g.loose(), 0.4) }

// loose returns the best mode, with the parameters spread over their priors.
func (g ground) loose() mixture.Mixture {
	lead := seq.Indices(g.Space.Lead())
	loose := posterior.Modes{g.modes[0].With(lead, posterior.PriorMode(g.Space).Restrict(lead))}
	loose[0].Value = 0
	return mixture.Of(loose.Peaks())
}

// cover returns a mixture over the modes, the guide, and the draws of an earlier rung.
func (g ground) cover(earlier sample.Draws) mixture.Mixture {
	var fitted mixture.Mixture
	if g.guide != nil {
		fitted = mixture.Fit(g.guide, nil)
	}
	if earlier.LeastESS > usableESS {
		fitted = fitted.With(mixture.Fit(earlier.Points, earlier.Weights), 0.6)
	}
	return fitted.With(g.anchors(), 0.2)
}
