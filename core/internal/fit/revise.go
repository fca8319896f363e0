package fit

import (
	"errors"
	"fmt"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/posterior"
	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/wording"
)

// What the user left out is the fit's to choose. Once the modes are known it looks at the
// default model's residuals, and moves to another model where they call for one.

// revise does so, unless the model is settled or the vine is in file order.
func (f fitter) revise(k knowledge) (knowledge, error) {
	if _, inOrder := paper.OrderOf(k.wanted); !k.model.Revisable() || k.model.Observed.N == 0 || inOrder {
		return k, nil
	}
	return steps(k, f.sizeOutputs, f.refineBasis, f.rotate, f.chooseErrors)
}

// movedTo returns what is known of another model of the same data. Its modes are those of k, in the variables that both have.
func (f fitter) movedTo(k knowledge, m *model.Model) knowledge {
	next := f.atPrior(m)
	next.source, next.witness, next.screened, next.choices, next.shape = k.source, k.witness, k.screened, k.choices, k.shape
	var from, to []int
	for i, s := range next.all.Scalars {
		same := func(old model.Scalar) bool { return old.Name == s.Name && old.Transform == s.Transform }
		if old := slices.IndexFunc(k.all.Scalars, same); old >= 0 {
			from, to = append(from, old), append(to, i)
		}
	}
	prior := next.modes[0]
	next.modes = nil
	for _, mode := range k.modes {
		next.modes = append(next.modes, prior.With(to, mode.Restrict(from)))
	}
	return next
}

// relocate searches a model that has just been moved to, and says why that was.
func (f fitter) relocate(k knowledge, choice string) (knowledge, error) {
	k.choices = append(slices.Clip(k.choices), choice)
	return steps(k, func(k knowledge) (knowledge, error) { return f.searchCheaply(k, k.modes) }, f.refine)
}

func (f fitter) sizeOutputs(k knowledge) (knowledge, error) {
	if !k.model.Unsized() {
		return k, nil
	}
	m, err := k.model.WithSizes(f.Ctx, k.centre())
	if err != nil {
		return k, err
	}
	return f.relocate(f.movedTo(k, m), "An output that was never measured takes the scale of its noise and discrepancy from the simulator.")
}

// rotate emulates combinations of outputs whose emulators err together.
func (f fitter) rotate(k knowledge) (knowledge, error) {
	if !k.model.Rotatable() || k.wanted.Layout != nil || k.model.Sites.N*len(k.model.Parts) > mostCoupled {
		return k, nil
	}
	clusters, errs := check.Clusters(k.model, k.screened, k.centre()), make([][]float64, len(k.screened))
	if clusters == nil {
		return k, nil
	}
	for j, s := range k.screened {
		errs[j] = s.Errors
	}
	m, err := k.model.Rotated(f.Ctx, clusters, errs)
	if err != nil {
		return k, unlessRefused(err)
	}
	names := seq.Pick(m.Spec.Outputs, slices.Concat(clusters...))
	return f.relearn(k, m, fmt.Sprintf("The emulators of %s erred together, so combinations of them are emulated.", wording.List(names)))
}

// refineBasis adds components where the observations are precise enough to see what is left out.
func (f fitter) refineBasis(k knowledge) (knowledge, error) {
	coarseness := check.Coarseness(k.model, k.screened, k.centre())
	if !(coarseness > 1) || k.wanted.Layout != nil {
		return k, nil
	}
	m, err := k.model.WithFinerBasis(f.Ctx, 1/coarseness)
	if m == nil {
		return k, unlessRefused(err)
	}
	return f.relearn(k, m, fmt.Sprintf("The observations are precise enough to need %d components.", len(m.Parts)))
}

// relearn is relocate for a model that has other emulators.
func (f fitter) relearn(k knowledge, m *model.Model, choice string) (knowledge, error) {
	f.report("learning the emulator")
	known, err := f.learn(m)
	if err != nil {
		return k, err
	}
	next := f.movedTo(k, known.model)
	own := next.model.Space(nil, ofEmulator)
	at := posterior.Positions(next.all, own)
	for i, mode := range next.modes {
		next.modes[i] = mode.With(at, known.mode.Restrict(at))
		next.modes[i].Value = mode.Value
	}
	next.screened = known.screened
	return f.relocate(next, choice)
}

// unlessRefused drops an error that only says that a model cannot be built on these data.
func unlessRefused(err error) error {
	if errors.Is(err, fault.ErrInput) {
		return nil
	}
	return err
}
