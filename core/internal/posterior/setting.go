package posterior

import (
	"context"

	"vcal/core/internal/likelihood"
)

// Setting is where evaluations take place. A simulator's error ends Ctx, with that as its cause.
type Setting struct {
	Ctx     context.Context
	Abort   context.CancelCauseFunc
	Workers int
	Tally   *likelihood.Tally
	Source  likelihood.Source // may be nil
}

// NewSetting returns a setting whose Abort must be called when it is done with.
func NewSetting(ctx context.Context, workers int) Setting {
	s := Setting{Workers: workers, Tally: &likelihood.Tally{}}
	s.Ctx, s.Abort = context.WithCancelCause(ctx)
	return s
}

// Err returns why the setting has ended, or nil.
func (s Setting) Err() error { return context.Cause(s.Ctx) }

// Run returns the setting of one evaluation on that many workers.
func (s Setting) Run(workers int) likelihood.Run {
	return likelihood.Run{Ctx: s.Ctx, Workers: workers, Tally: s.Tally, Source: s.Source}
}
