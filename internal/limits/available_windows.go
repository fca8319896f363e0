package limits

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

var globalMemoryStatusEx = windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")

// memoryStatus is MEMORYSTATUSEX.
type memoryStatus struct {
	length, load                     uint32
	totalPhysical, availablePhysical uint64
	totalCommit, availableCommit     uint64
	totalVirtual, availableVirtual   uint64
	availableExtendedVirtual         uint64
}

// freeMemory is what the process can still commit, in memory and the page file together.
// Windows never promises more than it has, so that is where an allocation fails.
func freeMemory() float64 {
	status := memoryStatus{length: uint32(unsafe.Sizeof(memoryStatus{}))}
	if ok, _, _ := globalMemoryStatusEx.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return addressable
	}
	return float64(status.availableCommit)
}
