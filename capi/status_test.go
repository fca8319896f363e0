package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"vcal/internal/fault"
	"vcal/internal/parallel"
)

func TestErrorsKeepTheirStatusWhenWrapped(t *testing.T) {
	for _, c := range []struct {
		err          error
		status, code int32
	}{
		{fault.Input("no such column"), statusBadInput, 0},
		{errors.New("unforeseen"), statusInternal, 0},
		{&fs.PathError{Op: "open", Path: "fit", Err: syscall.ENOENT}, statusIO, 2},
		{fault.Input("%w", &failure{statusCallbackFailed, 7, "failed"}), statusCallbackFailed, 7},
	} {
		if status, code := classify(fmt.Errorf("fitting: %w", c.err)); status != c.status || code != c.code {
			t.Errorf("%v: got status %d and code %d, want %d and %d", c.err, status, code, c.status, c.code)
		}
	}
}

func TestAPanicInAWorkerIsAnInternalError(t *testing.T) {
	err := protect(func() error {
		parallel.For(2, 4, func(_, _ int) { panic("out of step") })
		return nil
	})
	if status, _ := classify(err); err == nil || status != statusInternal || !strings.Contains(err.Error(), "out of step") {
		t.Errorf("got status %d for %v", status, err)
	}
}

func TestMessagesAreCutBetweenCharacters(t *testing.T) {
	const text = "θ₁ = 𝜋"
	for size := 1; size < len(text)+3; size++ {
		dst := bytes.Repeat([]byte{'?'}, size)
		writeMessage(dst, text)
		got, _, ended := strings.Cut(string(dst), "\x00")
		if !ended || !utf8.ValidString(got) || !strings.HasPrefix(text, got) || len(got) < min(len(text), size-utf8.UTFMax) {
			t.Errorf("%d bytes hold %q", size, dst)
		}
	}
}
