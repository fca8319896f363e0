package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestWriteFollowsLinksToAFileNotYetWritten(t *testing.T) {
	dir := newFolder(t)
	in := func(name string) string { return filepath.Join(dir, name) }
	// The link's ".." is the parent of where it really is, not of the path that led to it.
	if err := errors.Join(os.MkdirAll(in("a/b"), 0o700), os.Symlink("a/b", in("short")), os.Symlink("../target", in("a/b/link")),
		os.Symlink(in("short/link"), in("first")), os.Symlink("circle", in("circle"))); err != nil {
		t.Skip(err)
	}
	if _, err := os.Lstat(in("first")); err != nil {
		t.Skip("this system only pretends to make links, as Wine 8.0 does: ", err)
	}
	if err := Write(t.Context(), in("first"), []byte("new")); err != nil {
		t.Fatal(err)
	}
	if data, err := os.ReadFile(in("a/target")); string(data) != "new" {
		t.Errorf("the target holds %q: %v", data, err)
	}
	if err := Write(t.Context(), in("circle"), nil); err == nil {
		t.Error("a link to itself was written")
	}
}

func TestCancelledWriteKeepsTheOldFile(t *testing.T) {
	path := filepath.Join(newFolder(t), "fit")
	ctx, cancel := context.WithCancel(t.Context())
	if err := Write(ctx, path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	cancel()
	err := Write(ctx, path, []byte("new"))
	if data, _ := os.ReadFile(path); !errors.Is(err, context.Canceled) || string(data) != "old" {
		t.Errorf("the file holds %q: %v", data, err)
	}
}
