package parallel

import "sync"

// Try is For with work that can fail. It returns the error of the lowest i that had one, and starts no higher i once that has.
func Try(workers, n int, work func(i int) error) (first error) {
	var mutex sync.Mutex
	failed := n
	For(workers, n, func(_, i int) {
		mutex.Lock()
		late := i > failed
		mutex.Unlock()
		if late {
			return
		}
		if err := work(i); err != nil {
			mutex.Lock()
			defer mutex.Unlock()
			if i < failed {
				failed, first = i, err
			}
		}
	})
	return first
}
