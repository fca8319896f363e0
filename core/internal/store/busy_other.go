//go:build !windows

package store

import "os"

// whenFree runs use at once: here, having a file open keeps nobody else from it.
func whenFree(use func() error) error { return use() }

func rename(from, to string) error { return os.Rename(from, to) }
