//go:build !linux && !darwin && !windows

package limits

func freeMemory() float64 { return addressable }
