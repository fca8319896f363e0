package fit

import (
	"cmp"
	"context"
	"sync/atomic"

	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/validate"
)

// Cache keeps what all fits of one model have in common. The zero value is ready
// for use, by any number of fits at once.
type Cache struct{ learnt atomic.Pointer[learnt] }

// learnt is the model as its runs decide it, and the mode of its emulators given those.
type learnt struct {
	model    *model.Model
	mode     posterior.Mode
	screened []validate.Screening
}

// Resolve returns the model as its runs decide it.
func (c *Cache) Resolve(ctx context.Context, m *model.Model, workers int) (*model.Model, error) {
	if !m.Open() {
		return m, nil
	}
	f := newFitter(ctx, c, Request{Options: &spec.Fit{}, Workers: workers})
	defer f.Abort(nil)
	k, err := f.learnEmulators(f.atPrior(m))
	return k.model, err
}

// learn fits the emulators to their runs. One that then misses held-out runs too often counts the difference as a further error.
func (f fitter) learn(m *model.Model) (known learnt, err error) {
	if known.model, known.mode = locate.Emulators(f.Setting, m); f.Err() != nil {
		return known, f.Err()
	}
	m = known.model
	known.screened, err = f.screen(m, m.Space(m.Values, nil).Point(known.mode.U))
	decided := m.Learnt()
	decided.Excess = make([]float64, len(m.Parts))
	for i, s := range known.screened {
		decided.Excess[i] = s.Excess()
	}
	known.model, _ = m.WithLearnt(f.Ctx, decided)
	return known, cmp.Or(f.Err(), err)
}

func (f fitter) learnEmulators(k knowledge) (knowledge, error) {
	if k.model.Runs.N == 0 {
		return k, nil
	}
	known, err := f.cache.learnt.Load(), error(nil)
	if known == nil {
		f.report("learning the emulator")
		known = &learnt{}
		if *known, err = f.learn(k.model); err == nil {
			f.cache.learnt.Store(known)
		}
	}
	return k.learning(known.model, posterior.Modes{known.mode}, known.screened), cmp.Or(err, f.Err())
}
