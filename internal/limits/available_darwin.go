package limits

import "golang.org/x/sys/unix"

func freeMemory() float64 {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return addressable
	}
	return float64(total) - currentUse().collectable
}
