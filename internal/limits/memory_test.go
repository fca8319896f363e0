package limits

import (
	"strings"
	"testing"

	"vcal/internal/fault"
)

func TestMemory(t *testing.T) {
	if err := Memory("a little", 2*smallBytes, ""); err != nil {
		t.Error(err)
	}
	err := Memory("Exact()", 8e15, "use Nearest()")
	if !fault.IsInput(err) || !strings.HasPrefix(err.Error(), "Exact() needs 8 PB of memory") || !strings.HasSuffix(err.Error(), "; use Nearest()") {
		t.Errorf("got %v", err)
	}
	for bytes, want := range map[float64]string{12: "12 bytes", 999_900: "1 MB", 1.234e10: "12.3 GB"} {
		if Size(bytes) != want {
			t.Errorf("got %s, want %s", Size(bytes), want)
		}
	}
}
