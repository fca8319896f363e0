package predict

import (
	"runtime"
	"testing"
)

var discarded []byte

func TestGarbageStaysSmallBesideAResult(t *testing.T) {
	result, garbage := make([]byte, 16*leastGarbage), sweeper{on: true}
	runtime.GC()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range 8 * leastGarbage >> 20 {
		discarded = make([]byte, 1<<20)
		garbage.sweep()
	}
	if runtime.ReadMemStats(&after); after.HeapAlloc > before.HeapAlloc+2*leastGarbage {
		t.Errorf("the heap grew from %d to %d bytes", before.HeapAlloc, after.HeapAlloc)
	}
	runtime.KeepAlive(result)
}
