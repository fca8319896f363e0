package fit

import (
	"context"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
)

// Structure returns the structure of a vine. A nearest-neighbour vine without a layout is built at the mode.
func Structure(ctx context.Context, m *model.Model, cache *Cache, v spec.Vine, workers int) (structure.Choice, error) {
	r := Request{Options: &spec.Fit{Vine: v}, Workers: workers}
	if err := checkMemory(m, r); err != nil {
		return structure.Choice{}, err
	}
	f := newFitter(ctx, cache, r)
	defer f.Abort(nil)
	k := f.atPrior(m)
	err := structure.Check(f.Ctx, m, k.wanted, workers)
	if err == nil {
		k, err = f.structureAlone(k)
	}
	if cause := f.Err(); cause != nil {
		err = cause
	}
	return k.choice, err
}

// structureAlone builds the vine that is wanted, and looks for the modes only if that needs them.
func (f fitter) structureAlone(k knowledge) (knowledge, error) {
	switch v := k.wanted; {
	case structure.AtMode(v):
		return f.prepare(k, nil)
	case v.Layout == nil && k.model.Open():
		return steps(k, f.learnEmulators, f.adopt)
	}
	return f.adopt(k)
}
