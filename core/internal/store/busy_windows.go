package store

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/windows"
)

// patience outlasts a virus scanner, an indexer or another load, which hold a file briefly.
const patience = 2 * time.Second

var errBusy = fmt.Errorf("the file is open or mapped, here or in another program; close it, or use another path (%w)", windows.ERROR_SHARING_VIOLATION)

// whenFree repeats use while someone else's hold on the file is what makes it fail.
func whenFree(use func() error) error {
	deadline := time.Now().Add(patience)
	for {
		err := use()
		if !errors.Is(err, windows.ERROR_SHARING_VIOLATION) && !errors.Is(err, windows.ERROR_USER_MAPPED_FILE) {
			return err
		}
		if time.Now().After(deadline) {
			if failed, ok := errors.AsType[*os.PathError](err); ok {
				return &os.PathError{Op: failed.Op, Path: failed.Path, Err: errBusy}
			}
			return errBusy
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// rename replaces a file that is known to be writable. So a refusal means that it is in use.
func rename(from, to string) error {
	return whenFree(func() error {
		err := os.Rename(from, to)
		if errors.Is(err, windows.ERROR_ACCESS_DENIED) {
			return errBusy
		}
		return err
	})
}
