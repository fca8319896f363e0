package limits

import (
	"fmt"
	"os"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

var inHeap = make([]byte, 1<<10)

// widestGap returns the bytes in the longest stretch of Go's heap that has no memory behind it.
// The runtime tells how much of its heap is idle, but not whether that is in one piece. Once it
// has given idle pages back, the kernel can tell.
func widestGap() float64 {
	start, end := mappingOf(uintptr(unsafe.Pointer(&inHeap[0])))
	page := uintptr(os.Getpagesize())
	resident := make([]byte, 1<<14)
	var widest, gap int
	for at := start; at < end; at += uintptr(len(resident)) * page {
		pages := min((end-at)/page, uintptr(len(resident)))
		if _, _, errno := unix.Syscall(unix.SYS_MINCORE, at, pages*page, uintptr(unsafe.Pointer(&resident[0]))); errno != 0 {
			break
		}
		for _, flags := range resident[:pages] {
			if gap++; flags&1 != 0 {
				gap = 0
			}
			widest = max(widest, gap)
		}
	}
	return float64(widest) * float64(page)
}

// mappingOf returns the ends of the mapping that holds an address, or zeros if they are unknown.
func mappingOf(address uintptr) (start, end uintptr) {
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil && start <= address && address < end {
			return start, end
		}
	}
	return 0, 0
}
