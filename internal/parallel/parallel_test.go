package parallel

import "testing"

func TestForVisitsEachIndexOnce(t *testing.T) {
	for _, workers := range []int{0, 1, 3, 200} {
		visits := make([]int, 101)
		For(workers, len(visits), func(_, i int) { visits[i]++ })
		for i, count := range visits {
			if count != 1 {
				t.Errorf("%d workers: index %d was visited %d times", workers, i, count)
			}
		}
	}
}

func TestForPassesANestedPanicToTheCaller(t *testing.T) {
	defer func() {
		if p, ok := recover().(*Panic); !ok || p.Value != "bug" {
			t.Errorf("recovered %v, want the worker's panic", p)
		}
	}()
	For(2, 4, func(_, _ int) {
		For(2, 4, func(_, _ int) { panic("bug") })
	})
}
