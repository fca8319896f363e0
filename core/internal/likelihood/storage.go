package likelihood

// sized returns a slice of length n, in the storage of old if that is large enough.
func sized[T any](old []T, n int) []T {
	if cap(old) < n {
		return make([]T, n)
	}
	return old[:n]
}

func zeros(old []float64, n int) []float64 {
	s := sized(old, n)
	clear(s)
	return s
}
