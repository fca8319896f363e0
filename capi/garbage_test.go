package main

import "testing"

func TestALargerHeapMayGrowByASmallerShareButNeverByLittle(t *testing.T) {
	before := 100
	for live := uint64(1 << 20); live < 1<<40; live *= 2 {
		percent := garbagePercent(live)
		if slack := live * uint64(percent) / 100; percent > before || percent < 100 && slack < 4<<20 {
			t.Errorf("%d live bytes may grow by %d%%, and half as many by %d%%", live, percent, before)
		}
		before = percent
	}
	if garbagePercent(0) != 100 || before >= 50 {
		t.Errorf("an empty heap may grow by %d%%, and a vast one by %d%%", garbagePercent(0), before)
	}
}
