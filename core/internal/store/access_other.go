//go:build !unix && !windows

package store

import (
	"io/fs"
	"os"
)

func copyAccess(file *os.File, _ string, old fs.FileInfo) error {
	_ = file.Chmod(old.Mode()) // Some file systems have no permissions.
	return nil
}
