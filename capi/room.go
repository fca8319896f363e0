package main

import (
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"vcal/internal/limits"
)

// The Go runtime is this library's own, so it is fitted to the host's limits here. Package core
// leaves that alone, since there the runtime belongs to a Go program.
var fitted = struct {
	sync.Mutex
	at time.Time
	// GOMEMLIMIT and GOMAXPROCS, or their defaults, which are never exceeded.
	bytes   int64
	threads int
}{bytes: debug.SetMemoryLimit(-1), threads: runtime.GOMAXPROCS(0)}

// fitRuntime has garbage collected before it fills the room that is left, where Go would let it
// grow as large as the data. Measuring takes several reads, so it is done once a tick at most.
func fitRuntime() {
	fitted.Lock()
	defer fitted.Unlock()
	if time.Since(fitted.at) < tickInterval/2 {
		return
	}
	fitted.at = time.Now()
	bytes, threads := limits.Runtime()
	debug.SetMemoryLimit(min(bytes, fitted.bytes))
	if threads = min(threads, fitted.threads); threads != runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(threads)
	}
}
