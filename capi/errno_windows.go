package main

// #include <errno.h>
import "C"

import (
	"syscall"

	"golang.org/x/sys/windows"
)

// Go reports Windows' own error codes, which are numbered differently from errno.
var errnos = map[syscall.Errno]int32{
	windows.ERROR_FILE_NOT_FOUND:       C.ENOENT,
	windows.ERROR_PATH_NOT_FOUND:       C.ENOENT,
	windows.ERROR_INVALID_DRIVE:        C.ENOENT,
	windows.ERROR_BAD_NETPATH:          C.ENOENT,
	windows.ERROR_BAD_NET_NAME:         C.ENOENT,
	windows.ERROR_ACCESS_DENIED:        C.EACCES,
	windows.ERROR_SHARING_VIOLATION:    C.EACCES,
	windows.ERROR_LOCK_VIOLATION:       C.EACCES,
	windows.ERROR_USER_MAPPED_FILE:     C.EACCES,
	windows.ERROR_WRITE_PROTECT:        C.EROFS,
	windows.ERROR_DISK_FULL:            C.ENOSPC,
	windows.ERROR_HANDLE_DISK_FULL:     C.ENOSPC,
	windows.ERROR_TOO_MANY_OPEN_FILES:  C.EMFILE,
	windows.ERROR_FILENAME_EXCED_RANGE: C.ENAMETOOLONG,
	windows.ERROR_DIRECTORY:            C.ENOTDIR,
	windows.ERROR_INVALID_NAME:         C.EINVAL,
	syscall.EINVAL:                     C.EINVAL,
	syscall.ELOOP:                      C.ELOOP,
}

// cErrno returns the errno that means the same as code, or 0 if there is none.
func cErrno(code syscall.Errno) int32 { return errnos[code] }
