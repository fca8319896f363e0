package limits

import "runtime/metrics"

// use is what the Go runtime has taken from the system.
type use struct {
	mapped      float64 // addresses, for every purpose
	resident    float64 // those that have memory behind them
	idle        float64 // those that the heap could use again
	collectable float64 // the most memory that a garbage collection could give back
	threads     float64
}

func currentUse() use {
	const heap = "/memory/classes/heap/"
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"}, {Name: heap + "released:bytes"}, {Name: heap + "free:bytes"},
		{Name: heap + "objects:bytes"}, {Name: "/sched/threads/total:threads"},
	}
	metrics.Read(samples)
	value := func(i int) float64 { return float64(samples[i].Value.Uint64()) }
	total, released, free, objects := value(0), value(1), value(2), value(3)
	return use{mapped: total, resident: total - released, idle: released + free, collectable: objects + free, threads: value(4)}
}
