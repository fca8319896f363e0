//go:build linux || darwin || windows

package limits

import "testing"

func TestTheSystemReportsItsMemory(t *testing.T) {
	if free := freeMemory(); free < 2*smallBytes || free > addressable/4 {
		t.Errorf("%s is said to be free", Size(free))
	}
}
