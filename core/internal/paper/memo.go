package paper

import (
	"math"
	"slices"

	"vcal/internal/seq"
)

// memo remembers a vector that depends on a few slots of the point. A black-box
// step visits each of its draws once for every variable, changing that one alone,
// so most of a term's exponentials and simulator calls have been seen before.
type memo struct {
	slots   []int
	size    int
	entries []float64 // each holds the values of the slots, and then the vector
	filled  []bool
}

const (
	memoEntries = 512
	memoValues  = 1 << 18 // large vectors get fewer entries
)

// reset forgets everything, and prepares for vectors of a size that depend on the given slots.
func (m *memo) reset(size int, slots ...[]int) {
	m.size, m.slots = size, m.slots[:0]
	for _, list := range slots {
		m.slots = append(m.slots, list...)
	}
	m.slots = slices.Compact(m.slots)
	count := min(memoEntries, 1+memoValues/(size+1))
	m.entries, m.filled = seq.Resized(m.entries, count*(len(m.slots)+size)), seq.Resized(m.filled, count)
	clear(m.filled)
}

// lookup returns the storage of the point's vector. Unless it is known, the caller must fill it.
func (m *memo) lookup(point []float64) (vector []float64, known bool) {
	var hash uint64
	for _, slot := range m.slots {
		hash = (hash ^ hash>>32 ^ math.Float64bits(point[slot])) * 0x9e3779b97f4a7c15
	}
	i, width := int(hash>>32*uint64(len(m.filled))>>32), len(m.slots)+m.size
	entry := m.entries[i*width : (i+1)*width]
	known, m.filled[i] = m.filled[i], true
	for c, slot := range m.slots {
		if entry[c] != point[slot] {
			entry[c], known = point[slot], false
		}
	}
	return entry[len(m.slots):], known
}
