// Package parallel spreads independent pieces of work over goroutines.
package parallel

import (
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Panic is a worker's panic, raised again in the goroutine that called For.
type Panic struct {
	Value any
	Stack []byte // of the worker
}

func (p *Panic) Error() string { return fmt.Sprintf("%v\n%s", p.Value, p.Stack) }

// For calls work(worker, i) once for each i in [0, n), on at most workers
// goroutines, the caller's among them. Calls with the same worker, which is in
// [0, workers), never overlap. Which worker gets which i varies from run to run,
// so a sum should be kept per i and added up afterwards.
func For(workers, n int, work func(worker, i int)) {
	workers = min(workers, n)
	if workers <= 1 {
		for i := range n {
			work(0, i)
		}
		return
	}
	var (
		next   atomic.Int64
		failed atomic.Pointer[Panic]
		group  sync.WaitGroup
	)
	run := func(worker int) {
		defer keepPanic(&failed)
		for i := int(next.Add(1)) - 1; i < n && failed.Load() == nil; i = int(next.Add(1)) - 1 {
			work(worker, i)
		}
	}
	for worker := 1; worker < workers; worker++ {
		group.Go(func() { run(worker) })
	}
	run(0)
	group.Wait()
	if p := failed.Load(); p != nil {
		panic(p)
	}
}

func keepPanic(first *atomic.Pointer[Panic]) {
	value := recover()
	if value == nil {
		return
	}
	p, nested := value.(*Panic)
	if !nested {
		p = &Panic{Value: value, Stack: debug.Stack()}
	}
	first.CompareAndSwap(nil, p)
}
