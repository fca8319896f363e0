package fit

import (
	"math/rand/v2"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/validate"
	"vcal/internal/seq"
)

// knowledge is what a fit knows of its posterior before it samples. Steps return altered copies.
type knowledge struct {
	model  *model.Model
	all    model.Space // of every variable
	wanted spec.Vine
	held   bool // the modes and the structure are sought with the emulators' variables as the runs alone have them

	earlier [][]float64 // the draws of the fit that this one starts from

	modes posterior.Modes // in all
	guide [][]float64     // points of the model that cover all but the emulators' variables; may be nil
	shape locate.Shape    // as the search saw it

	source   likelihood.Source    // that stands in for a live simulator; may be nil
	witness  *model.Witness       // of a live simulator
	screened []validate.Screening // of the emulators, as the runs alone have them; may be nil
	choices  []string             // what the fit has changed of the model, in words

	choice   structure.Choice
	active   *likelihood.Likelihood // the choice's, with the emulators held if they are
	response structure.Response     // to a higher truncation, in space
}

func (f fitter) atPrior(m *model.Model) knowledge {
	all := m.Space(m.Values, nil)
	return knowledge{
		model: m, all: all, wanted: structure.Wanted(m, f.options.Vine), held: holds(m, f.options),
		modes: posterior.Modes{posterior.PriorMode(all)},
	}
}

// learning returns the knowledge with the model as its runs decided it. That has the same variables, though their priors may differ.
func (k knowledge) learning(m *model.Model, modes posterior.Modes, screened []validate.Screening) knowledge {
	k.model, k.all, k.modes, k.screened = m, m.Space(m.Values, nil), modes, screened
	return k
}

func ofEmulator(s model.Scalar) bool    { return s.Role == model.OfEmulator }
func notOfEmulator(s model.Scalar) bool { return !ofEmulator(s) }

// centre returns the model's point at the best mode.
func (k knowledge) centre() []float64 { return k.all.Point(k.modes[0].U) }

// space returns the space in which the fit optimises and samples.
func (k knowledge) space() model.Space {
	return k.model.Space(k.centre(), func(s model.Scalar) bool { return !k.held || notOfEmulator(s) })
}

// modesIn returns the modes' marginals in a space.
func (k knowledge) modesIn(space model.Space) posterior.Modes {
	return k.modes.Restrict(posterior.Positions(k.all, space))
}

// withModes makes the modes of a space the fit's own, unless there are none.
func (k knowledge) withModes(space model.Space, modes posterior.Modes) knowledge {
	at, rest := posterior.Positions(k.all, space), k.modes[0]
	if len(modes) > 0 {
		k.modes = nil
	}
	for _, m := range modes {
		k.modes = append(k.modes, rest.With(at, m))
	}
	return k
}

// guideIn returns the guide in a space, with any emulators' variables drawn from the best mode.
func (k knowledge) guideIn(space model.Space) [][]float64 {
	if k.guide == nil {
		return nil
	}
	guide := k.modesIn(space)[:1].Draws([]float64{1}, len(k.guide), 1, rand.New(rand.NewPCG(1, 8)))
	for i, point := range k.guide {
		for c, u := range space.Coordinates(point) {
			if notOfEmulator(space.Scalars[c]) && u-u == 0 {
				guide[i][c] = u
			}
		}
	}
	return guide
}

// cover returns values of θ that more than cover the modes, and the guide where the modes cannot speak for it.
func (k knowledge) cover() [][]float64 {
	space := k.model.Space(k.model.Values, func(s model.Scalar) bool { return s.Role == model.Parameter })
	var points [][]float64
	if k.shape.Curved {
		points = seq.Evenly(k.guide, structure.CoverSize/2)
	}
	even := slices.Repeat([]float64{1 / float64(len(k.modes))}, len(k.modes))
	for _, u := range k.modesIn(space).Draws(even, structure.CoverSize-len(points), 1.5, rand.New(rand.NewPCG(1, 4))) {
		points = append(points, space.Point(u))
	}
	return structure.CoverOf(k.model, points)
}

func (f fitter) target(k knowledge) posterior.Target {
	return posterior.Target{Setting: f.Setting, Space: k.space(), Likelihood: k.active}
}

// hold returns a likelihood as the fit evaluates it.
func (f fitter) hold(k knowledge, l *likelihood.Likelihood) *likelihood.Likelihood {
	if !k.held {
		return l
	}
	return l.Holding(f.Run(f.Workers), k.centre())
}

// using returns a function that gives the fit a structure, unless building that has failed.
func (f fitter) using(k knowledge) func(structure.Choice, error) (knowledge, error) {
	return func(c structure.Choice, err error) (knowledge, error) {
		if err == nil {
			k.choice, k.active = c, f.hold(k, c.Likelihood)
		}
		return k, err
	}
}

// planner plans nearest-neighbour structures for m at the best mode, but with the shortest length scales
// that a discrepancy has at any. Pools would otherwise average away the ripple of another mode.
func (f fitter) planner(k knowledge, m *model.Model, cover [][]float64) *structure.Planner {
	point := k.centre()
	for _, mode := range k.modes[1:] {
		other := k.all.Point(mode.U)
		for _, p := range m.Parts {
			for i := 0; p.Discrepancy != nil && i < len(p.Discrepancy.LS); i++ {
				slot := p.Discrepancy.LS[i]
				point[slot] = min(point[slot], other[slot])
			}
		}
	}
	return structure.NewPlanner(f.Ctx, m, point, cover, f.Workers)
}
