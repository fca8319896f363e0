package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"vcal/internal/limits"
	"vcal/internal/table"
)

// Write is atomic: whatever happens, path holds either its old contents or all of data.
// In all else it acts as writing in place does: links are followed, a read-only file
// is refused, and whoever had access to the file has it afterwards.
func Write(ctx context.Context, path string, data []byte) error {
	const piece = 16 << 20 // bytes between looks at ctx
	target, err := followLinks(path)
	if err == nil {
		err = replace(target, func(file *os.File) error {
			for some := range slices.Chunk(data, piece) {
				if _, err := file.Write(some); err != nil || ctx.Err() != nil {
					return cmp.Or(err, ctx.Err())
				}
			}
			return nil
		})
	}
	if err == nil || errors.Is(err, ctx.Err()) {
		return err
	}
	// The cause may name the temporary file, which the user has never seen.
	if errors.As(err, new(*fs.PathError)) || errors.As(err, new(*os.LinkError)) {
		err = errors.Unwrap(err)
	}
	return &fs.PathError{Op: "save", Path: path, Err: err}
}

// followLinks returns the file that path leads to, which need not exist. Paths are
// joined as they are, since cleaning one would misread a ".." that follows a link.
func followLinks(path string) (string, error) {
	const mostLinks = 40 // as in Linux
	for range mostLinks {
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = dir + target
		}
		path = target
	}
	return "", syscall.ELOOP
}

var errNotRegular = errors.New("it is a folder or a device; give the path of a file")

// writable describes a file that may be written, or returns nil if there is no file.
func writable(path string) (fs.FileInfo, error) {
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case !old.Mode().IsRegular():
		return nil, errNotRegular
	}
	return old, whenFree(func() error {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return file.Close()
	})
}

func replace(path string, write func(*os.File) error) (err error) {
	old, err := writable(path)
	if err != nil {
		return err
	}
	dir, _ := filepath.Split(path)
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = 0o600 // Nobody else may open it before it has the old file's access.
	}
	file, err := os.OpenFile(dir+".vcal-"+rand.Text()+".tmp", os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = file.Close()
			_ = os.Remove(file.Name())
		}
	}()
	if old != nil {
		if err := copyAccess(file, path, old); err != nil {
			return err
		}
	}
	if err := write(file); err != nil {
		return err
	}
	if err := cmp.Or(file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := rename(file.Name(), path); err != nil {
		return err
	}
	// This makes the new name durable, where a folder can be synced at all.
	if folder, err := os.Open(dir + "."); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

// Load reads what Write wrote.
func Load(path string) (document []byte, tables []*table.Table, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() { // A device or a pipe might never end.
		return nil, nil, &fs.PathError{Op: "load", Path: path, Err: errNotRegular}
	}
	subject := fmt.Sprintf("the file %q", path)
	if err := limits.Memory("loading "+subject, limits.LoadedBytes*float64(info.Size()), "check that it is a saved fit, and load it on a larger machine"); err != nil {
		return nil, nil, err
	}
	var data []byte
	err = whenFree(func() (err error) {
		data, err = os.ReadFile(path)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return decode(subject, data)
}
