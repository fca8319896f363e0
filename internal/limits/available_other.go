//go:build !linux && !darwin

package limits

func freeMemory() float64 { return addressable }
