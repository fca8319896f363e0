package simd

import (
	"slices"
	"strings"
	"testing"
)

// A path that failed its check at start-up would otherwise go untested unnoticed.
func TestEverySupportedPathIsAvailable(t *testing.T) {
	if want := namesOf(append(supported(), plain)); !slices.Equal(Available(), want) {
		t.Errorf("available: %v, want %v", Available(), want)
	}
}

func TestAPathThatDisagreesIsPassedOver(t *testing.T) {
	left := verified([]path{avx512, avx2}, func(p path) bool { return p != avx512 })
	if chosen, err := choose("", left); chosen != avx2 || err != nil {
		t.Errorf("chose %v, %v", chosen, err)
	}
}

func TestChoosingAPath(t *testing.T) {
	among := []path{avx2, plain}
	if chosen, err := choose("go", among); chosen != plain || err != nil {
		t.Errorf("chose %v, %v", chosen, err)
	}
	for name, cause := range map[string]string{"avx512": "this processor", "fast": "not a known path"} {
		chosen, err := choose(name, among)
		if chosen != avx2 || err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "avx2, go") {
			t.Errorf("%s: chose %v, %v", name, chosen, err)
		}
	}
}

func TestUseRestores(t *testing.T) {
	before := Path()
	restore := Use("go")
	during := Path()
	restore()
	if during != "go" || Path() != before {
		t.Errorf("%s, then %s, then %s", before, during, Path())
	}
}
