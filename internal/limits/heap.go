package limits

import "runtime/metrics"

func runtimeBytes(class string) float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/" + class + ":bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}

// heapBytes is the most that a garbage collection could give back.
func heapBytes() float64 { return runtimeBytes("objects") + runtimeBytes("free") }
