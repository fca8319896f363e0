package model

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"

	"vcal/internal/seq"
)

// Meter counts the calls of a function, holds them to a cap, and remembers the latest so that none
// is made twice. It is safe for concurrent use. The zero value has no cap.
type Meter struct {
	Most int // 0 is no cap

	mutex       sync.Mutex
	calls       int
	young, old  map[string]*result
	youngValues int
}

// result is that of one call, which may be under way.
type result struct {
	ready  chan struct{} // closed once the rest is set
	values []float64
	err    error
}

// ErrCallsUp is what a call beyond the cap gives.
var ErrCallsUp = errors.New("the calls that were allowed have been made")

// mostRemembered bounds the numbers in each of a meter's two generations.
const mostRemembered = 1 << 21

type meterKey struct{}

// Metered returns a context under which every Callback goes through m.
func Metered(ctx context.Context, m *Meter) context.Context {
	return context.WithValue(ctx, meterKey{}, m)
}

// Calls returns the number made so far.
func (m *Meter) Calls() int {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.calls
}

// Left returns the number that may still be made.
func (m *Meter) Left() int {
	if m.Most == 0 {
		return math.MaxInt32
	}
	return m.Most - m.Calls()
}

// keys returns a name for the call at each θ.
func keys(derivatives bool, inputs [][]float64, rows int, batch [][]float64) (names []string) {
	const prime = 0x9e3779b97f4a7c15
	hash := uint64(2 * rows)
	if derivatives {
		hash++
	}
	for _, column := range inputs {
		for _, x := range column {
			hash = (hash ^ hash>>29 ^ math.Float64bits(x)) * prime
		}
	}
	for _, theta := range batch {
		name := binary.LittleEndian.AppendUint64(make([]byte, 0, 8*len(theta)+8), hash)
		for _, x := range theta {
			name = binary.LittleEndian.AppendUint64(name, math.Float64bits(x))
		}
		names = append(names, string(name))
	}
	return names
}

// serve returns size values for each θ of a batch, and has call work out those that no one has asked for before.
func (m *Meter) serve(names []string, size int, batch [][]float64, call func([][]float64) ([][]float64, error)) (all [][]float64, err error) {
	ready := make(chan struct{})
	results, own := m.claim(names, size, ready)
	if results == nil {
		return nil, ErrCallsUp
	}
	if len(own) > 0 {
		m.settle(seq.Pick(results, own), ready, func() ([][]float64, error) { return call(seq.Pick(batch, own)) })
	}
	for _, r := range results {
		if <-r.ready; r.err != nil {
			return nil, r.err
		}
		all = append(all, slices.Clone(r.values))
	}
	return all, nil
}

// claim returns the result for each name, and which of them are new. It returns nil if those would pass the cap.
func (m *Meter) claim(names []string, size int, ready chan struct{}) (results []*result, own []int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	fresh := map[string]*result{}
	results = make([]*result, len(names))
	for i, name := range names {
		if results[i] = cmp.Or(m.young[name], m.old[name], fresh[name]); results[i] == nil {
			results[i], own = &result{ready: ready}, append(own, i)
			fresh[name] = results[i]
		}
	}
	if m.Most > 0 && m.calls+len(own) > m.Most {
		return nil, nil
	}
	m.calls += len(own)
	for _, i := range own {
		const overhead = 24 // of an entry, in numbers
		if m.youngValues += size + len(names[i])/8 + overhead; m.young == nil || m.youngValues > mostRemembered {
			m.young, m.old, m.youngValues = map[string]*result{}, m.young, size
		}
		m.young[names[i]] = results[i]
	}
	return results, own
}

// settle makes the calls, and wakes whoever waits for them, also after a panic.
func (m *Meter) settle(results []*result, ready chan struct{}, call func() ([][]float64, error)) {
	var made [][]float64
	err := errors.New("a bug in vcal: a call of the simulator did not return")
	defer func() {
		for i, r := range results {
			if r.err = err; i < len(made) {
				r.values, r.err = made[i], nil
			}
		}
		m.mutex.Lock()
		defer m.mutex.Unlock()
		m.calls -= len(results) - len(made)
		close(ready)
	}()
	made, err = call()
}
