package model

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"
)

// Meter counts the calls of a function, holds them to a cap, and remembers the latest so that none
// is made twice. It is safe for concurrent use. The zero value has no cap.
type Meter struct {
	Most int // 0 is no cap

	mutex       sync.Mutex
	calls       int
	young, old  map[string][]float64
	youngValues int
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

// serve returns the result for each θ of a batch, and has call work out those that it does not remember.
func (m *Meter) serve(names []string, batch [][]float64, call func([][]float64) ([][]float64, error)) ([][]float64, error) {
	results, unknown, place := make([][]float64, len(batch)), [][]float64{}, map[string]int{}
	m.mutex.Lock()
	for i, name := range names {
		if results[i] = m.young[name]; results[i] == nil {
			results[i] = m.old[name]
		}
		if _, listed := place[name]; results[i] == nil && !listed {
			place[name], unknown = len(unknown), append(unknown, batch[i])
		}
	}
	allowed := m.Most == 0 || m.calls+len(unknown) <= m.Most
	if allowed {
		m.calls += len(unknown)
	}
	m.mutex.Unlock()
	if !allowed {
		return nil, ErrCallsUp
	}
	var made [][]float64
	var err error
	if len(unknown) > 0 {
		made, err = call(unknown)
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.calls -= len(unknown) - len(made); err != nil {
		return nil, err
	}
	for i, name := range names {
		if results[i] == nil {
			results[i] = made[place[name]]
			m.remember(name, results[i])
		}
		results[i] = slices.Clone(results[i])
	}
	return results, nil
}

func (m *Meter) remember(name string, values []float64) {
	const overhead = 12 // of an entry, in numbers
	if m.youngValues += len(values) + len(name)/8 + overhead; m.young == nil || m.youngValues > mostRemembered {
		m.young, m.old, m.youngValues = map[string][]float64{}, m.young, len(values)
	}
	m.young[name] = values
}
