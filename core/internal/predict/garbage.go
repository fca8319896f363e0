package predict

import (
	"runtime"
	"runtime/metrics"
	"sync"
)

// Go collects garbage once the heap has doubled, so beside a large result it would
// let as much again pile up. Collecting early is cheap, since draws hold no pointers.

const (
	leastGarbage = 16 << 20 // bytes that are worth a collection
	garbageShare = 32       // the heap may gain one part in this many
)

// sweeper keeps garbage small beside a result. Its zero value does nothing.
type sweeper struct {
	on   bool
	busy sync.Mutex
}

// sweep collects if the heap has grown enough. Any worker may call it.
func (s *sweeper) sweep() {
	if !s.on || !s.busy.TryLock() {
		return
	}
	defer s.busy.Unlock()
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	if live := heap[0].Value.Uint64(); heap[1].Value.Uint64() > live+max(live/garbageShare, leastGarbage) {
		runtime.GC()
	}
}
