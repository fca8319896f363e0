//go:build unix

package main

import "syscall"

func cErrno(code syscall.Errno) int32 { return int32(code) }
