package svi

import "slices"

// Snapshot is λ after a step of [BlackBox.Fit].
type Snapshot struct {
	Step    int
	Factors []Factor
	Change  float64 // the largest since the snapshot before, in standard deviations; 0 for the first
}

const maxSnapshots = 512

// thinnedTrace keeps every 2^halvings-th step, and drops half of them when it is full.
type thinnedTrace struct {
	snapshots []Snapshot
	halvings  int
}

func (t *thinnedTrace) wants(step int) bool { return step%(1<<t.halvings) == 0 }

func (t *thinnedTrace) add(step int, factors []Factor) {
	t.snapshots = append(t.snapshots, Snapshot{Step: step, Factors: factors})
	if len(t.snapshots) > maxSnapshots {
		t.halvings++
		t.snapshots = slices.DeleteFunc(t.snapshots, func(s Snapshot) bool { return !t.wants(s.Step) })
	}
}

// tailAverage averages the last quarter of a trace. The last step alone wanders
// about the optimum by as much as a standard deviation.
func tailAverage(trace []Snapshot) []Factor {
	tail := trace[len(trace)*3/4:]
	average := slices.Clone(tail[0].Factors)
	for i, snapshot := range tail {
		for j, f := range snapshot.Factors {
			average[j].Mean += (f.Mean - average[j].Mean) / float64(i+1)
			average[j].SD += (f.SD - average[j].SD) / float64(i+1)
		}
	}
	return average
}

func (t *thinnedTrace) finish(step int, factors []Factor) []Snapshot {
	if !t.wants(step) {
		t.snapshots = append(t.snapshots, Snapshot{Step: step, Factors: factors})
	}
	for i := 1; i < len(t.snapshots); i++ {
		t.snapshots[i].Change = separation(t.snapshots[i-1].Factors, t.snapshots[i].Factors)
	}
	return t.snapshots
}
