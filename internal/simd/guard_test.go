//go:build linux || darwin

package simd

import (
	"runtime/debug"
	"syscall"
	"testing"
	"unsafe"
)

// guarded is a few stretches of memory, each between pages that fault on any access.
type guarded [][]float64

func newGuarded(t *testing.T) (g guarded) {
	// size is a whole number of pages on every system.
	const stretches, size = 5, 1 << 16
	memory := must(syscall.Mmap(-1, 0, (2*stretches+1)*size, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE))
	t.Cleanup(func() {
		if err := syscall.Munmap(memory); err != nil {
			t.Error(err)
		}
	})
	for i := range stretches {
		stretch := memory[(2*i+1)*size:][:size]
		if err := syscall.Mprotect(stretch, syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
			t.Fatal(err)
		}
		g = append(g, unsafe.Slice((*float64)(unsafe.Pointer(&stretch[0])), size/8))
	}
	return g
}

// allocator returns slices that touch a guard page with their start, or with their end.
func (g guarded) allocator(atEnd bool) func(n int) []float64 {
	return func(n int) []float64 {
		stretch := g[0]
		g = g[1:]
		if atEnd {
			return stretch[len(stretch)-n:]
		}
		return stretch[:n]
	}
}

func faults(run func()) (fault any) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { fault = recover() }()
	run()
	return nil
}

func TestNoLoopLeavesItsSlices(t *testing.T) {
	memory := newGuarded(t)
	for _, on := range supported() {
		for name, draw := range loops {
			t.Run(pathNames[on]+"/"+name, func(t *testing.T) {
				eachPanel(on, func(fresh func() source) {
					for _, atEnd := range []bool{false, true} {
						s := fresh()
						s.allocate = memory.allocator(atEnd)
						p := draw(s)
						if fault := faults(func() { p.runOn(on) }); fault != nil {
							t.Fatalf("%v: %v", s, fault)
						}
					}
				})
			})
		}
	}
}

func TestGuardPagesCatchOneElementTooMany(t *testing.T) {
	x := newGuarded(t).allocator(true)(4)
	for _, on := range supported() {
		v := vectors{X: x, Y: make([]float64, 5), Len: 5}
		if faults(func() { v.dotOn(on) }) == nil {
			t.Errorf("%s read past the end unnoticed", pathNames[on])
		}
	}
}
