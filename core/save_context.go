package core

import (
	"context"

	"vcal/core/internal/store"
)

// SaveContext is Save, which leaves the old file if ctx ends before the new one is written.
func (f *Fit) SaveContext(ctx context.Context, path string) error {
	data, err := f.Bytes()
	if err != nil {
		return err
	}
	return store.Write(ctx, path, data)
}
