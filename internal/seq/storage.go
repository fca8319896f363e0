package seq

// Resized returns n items with any content, in the storage of old if that is large enough.
// Those that old had stay, so that storage of their own is reused too.
func Resized[T any](old []T, n int) []T {
	if cap(old) >= n {
		return old[:n]
	}
	grown := make([]T, n)
	copy(grown, old[:cap(old)])
	return grown
}

// Zeros is Resized with every number 0.
func Zeros(old []float64, n int) []float64 {
	zeros := Resized(old, n)
	clear(zeros)
	return zeros
}
