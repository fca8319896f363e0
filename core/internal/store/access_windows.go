package store

import (
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// copyAccess gives file the access list of the old one at path.
func copyAccess(file *os.File, path string, _ fs.FileInfo) error {
	old, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil || old == nil {
		return nil // The file system has no access lists.
	}
	list, _, err := old.DACL()
	if err != nil || list == nil {
		return nil
	}
	control, _, err := old.Control()
	if err != nil {
		return err
	}
	var inheritance windows.SECURITY_INFORMATION = windows.UNPROTECTED_DACL_SECURITY_INFORMATION
	if control&windows.SE_DACL_PROTECTED != 0 {
		inheritance = windows.PROTECTED_DACL_SECURITY_INFORMATION
	}
	err = windows.SetNamedSecurityInfo(file.Name(), windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION|inheritance, nil, nil, list, nil)
	if control&windows.SE_DACL_PROTECTED == 0 {
		return nil // Shared drives often forbid setting a list, and the file has inherited its folder's.
	}
	return err
}
