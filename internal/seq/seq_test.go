package seq

import (
	"reflect"
	"slices"
	"testing"
)

func TestGroupsAreSortedAndSkipNilColumns(t *testing.T) {
	groups := Groups[int](5, []float64{2, 1, 2, 1, 2}, nil, []float64{0, 7, -1, 7, 0})
	if want := [][]int{{1, 3}, {2}, {0, 4}}; !reflect.DeepEqual(groups, want) || !slices.Equal(Firsts(groups), []int{1, 2, 0}) {
		t.Errorf("got %v, want %v", groups, want)
	}
	if groups := Groups[int32](3); !reflect.DeepEqual(groups, [][]int32{{0, 1, 2}}) {
		t.Errorf("without columns, got %v", groups)
	}
}

func TestResizedKeepsTheStorageOfItems(t *testing.T) {
	old := [][]int{{1}, {2}}
	for _, n := range []int{2, 5} {
		if got := Resized(old[:1], n); len(got) != n || &got[1][0] != &old[1][0] {
			t.Errorf("to %d: got %v", n, got)
		}
	}
}
