//go:build unix

package store

import (
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

var errOtherGroup = fmt.Errorf("you are not in the file's group, so replacing it would change who has access; save to a new file (%w)", syscall.EPERM)

// copyAccess gives file the owner, group, access list and permissions of the old one at path.
func copyAccess(file *os.File, path string, old fs.FileInfo) error {
	owner := old.Sys().(*syscall.Stat_t)
	_ = file.Chown(-1, int(owner.Gid))
	_ = file.Chown(int(owner.Uid), -1) // Only root may give a file away.
	now, err := file.Stat()
	if err != nil {
		return err
	}
	if group, others := old.Mode()>>3&7, old.Mode()&7; now.Sys().(*syscall.Stat_t).Gid != owner.Gid && group != others {
		return errOtherGroup
	}
	if err := copyAttributes(file, path); err != nil {
		return err
	}
	_ = file.Chmod(old.Mode()) // Some file systems have no permissions.
	return nil
}
