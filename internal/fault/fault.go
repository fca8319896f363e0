// Package fault tells bad input, which the user can correct, from other failures.
package fault

import (
	"errors"
	"fmt"
)

// ErrInput is what errors.Is finds in every error made by Input.
var ErrInput = errors.New("bad input")

type inputError struct{ error }

func (e inputError) Unwrap() error      { return e.error }
func (inputError) Is(target error) bool { return target == ErrInput }

// Input returns an error that blames the input. Its text should name the cause
// and the remedy. It wraps the argument of a %w verb.
func Input(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// IsInput reports whether err is, or wraps, an error made by Input.
func IsInput(err error) bool { return errors.Is(err, ErrInput) }
