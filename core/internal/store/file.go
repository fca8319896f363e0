package store

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"vcal/internal/limits"
	"vcal/internal/table"
)

// Save writes the file atomically: whatever happens, path holds either its old
// contents or all of the new ones. A file that it replaces keeps its
// permissions, and a symbolic link to one is followed.
func Save(path string, document []byte, tables []*table.Table) error {
	data, err := Encode(document, tables)
	if err != nil {
		return err
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		target = path
	}
	if err := replace(target, func(file *os.File) error { _, err := file.Write(data); return err }); err != nil {
		// The cause names the temporary file, which the user has never seen.
		return &fs.PathError{Op: "save", Path: path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	return nil
}

var errNotRegular = errors.New("it is a folder or a device; give the path of a file")

func replace(path string, write func(*os.File) error) (err error) {
	old, statErr := os.Stat(path)
	if statErr == nil && !old.Mode().IsRegular() {
		return errNotRegular
	}
	dir := filepath.Dir(path)
	file, err := os.OpenFile(filepath.Join(dir, ".vcal-"+rand.Text()+".tmp"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = os.Remove(file.Name())
		}
	}()
	if statErr == nil {
		_ = file.Chmod(old.Mode().Perm()) // Some file systems have no permissions.
	}
	if err := cmp.Or(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	// This makes the new name durable, where a folder can be synced at all.
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

// Load reads what Save wrote.
func Load(path string) (document []byte, tables []*table.Table, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() { // A device or a pipe might never end.
		return nil, nil, &fs.PathError{Op: "load", Path: path, Err: errNotRegular}
	}
	subject := fmt.Sprintf("the file %q", path)
	if err := limits.Memory("loading "+subject, 2*float64(info.Size()), "check that it is a saved fit, and load it on a larger machine"); err != nil {
		return nil, nil, err
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	return decode(subject, data)
}
