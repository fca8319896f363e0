package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Go collects garbage once the heap has doubled. This library's heap is mostly numbers, which cost a
// collection nothing, so a large one is collected sooner. A small one keeps Go's pace.

// garbagePercent returns by how much a heap of that many live bytes may grow.
func garbagePercent(live uint64) int {
	const small, least = 8 << 20, 30
	return max(int(10*small/max(live, small))*10, least)
}

// paceCollections sets the pace anew after each collection, unless the user has set it.
func paceCollections() {
	if os.Getenv("GOGC") == "" {
		pace(100)
	}
}

func pace(before int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := garbagePercent(live[0].Value.Uint64())
	if percent != before {
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*byte), pace, percent)
}
