//go:build unix && !linux

package store

import "os"

func copyAttributes(*os.File, string) error { return nil }
