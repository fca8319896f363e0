package store

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	accessList       = "system.posix_acl_access"
	largestAttribute = 64 << 10 // bytes, of a value or of all the names
)

// copyAttributes copies extended attributes, among which Linux keeps the access list.
// Any other that cannot be copied is left out.
func copyAttributes(file *os.File, path string) error {
	buffer, fd := make([]byte, largestAttribute), int(file.Fd())
	n, err := unix.Listxattr(path, buffer)
	if err != nil {
		return nil // The file system has none.
	}
	_ = unix.Fremovexattr(fd, accessList) // the folder's default, if it has one
	for _, name := range strings.FieldsFunc(string(buffer[:n]), func(r rune) bool { return r == 0 }) {
		if n, err = unix.Getxattr(path, name, buffer); err == nil {
			err = unix.Fsetxattr(fd, name, buffer[:n], 0)
		}
		if err != nil && name == accessList {
			return err
		}
	}
	return nil
}
