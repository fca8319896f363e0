//go:build !linux && !darwin

package limits

func available() float64 { return addressable }
