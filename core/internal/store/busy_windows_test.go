package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/windows"
)

// heldFile returns a file that says "old", open for reading.
func heldFile(t *testing.T) *os.File {
	path := filepath.Join(newFolder(t), "fit")
	if err := Write(t.Context(), path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestWriteWaitsForABriefReader(t *testing.T) {
	file := heldFile(t)
	time.AfterFunc(patience/10, func() { _ = file.Close() })
	err := Write(t.Context(), file.Name(), []byte("new"))
	if data, _ := os.ReadFile(file.Name()); err != nil || string(data) != "new" {
		t.Errorf("the file holds %q: %v", data, err)
	}
}

func TestAFileThatStaysMappedIsKept(t *testing.T) {
	file := heldFile(t)
	mapping, err := windows.CreateFileMapping(windows.Handle(file.Fd()), nil, windows.PAGE_READONLY, 0, 0, nil)
	if err != nil {
		t.Fatal(err)
	}
	refusal := Write(t.Context(), file.Name(), []byte("new"))
	if err := errors.Join(windows.CloseHandle(mapping), file.Close()); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(file.Name())
	files, _ := os.ReadDir(filepath.Dir(file.Name()))
	if !errors.Is(refusal, errBusy) || string(data) != "old" || len(files) != 1 {
		t.Errorf("the file holds %q, in a folder of %d: %v", data, len(files), refusal)
	}
}
