// Package simd holds the few loops in which vcal spends its time. Each exists
// in plain Go and in generated assembly: AVX2 and AVX-512 on amd64, NEON on arm64.
//
// A loop's arguments are the fields of a struct, which the assembly reads by
// name. Matrices are row-major slices with a stride counted in elements. No
// loop touches memory outside the shape it is given, so none needs padding.
package simd

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// PanelRows is the greatest number of rows that one call works on.
const PanelRows = 4

type path int

const (
	plain path = iota
	avx2
	avx512
	neon
)

var (
	pathNames = [...]string{plain: "go", avx2: "avx2", avx512: "avx512", neon: "neon"}

	usable    []path // widest first
	current   path
	choiceErr error
)

func init() {
	usable = verified(supported(), agrees)
	Choose(os.Getenv("VCAL_KERNELS"))
}

// Choose takes name as the value of VCAL_KERNELS. It must run before any loop does.
func Choose(name string) { current, choiceErr = choose(name, usable) }

// Path names the loops in use: "avx512", "avx2", "neon" or "go". It is the
// widest available, unless the environment variable VCAL_KERNELS names another.
func Path() string { return pathNames[current] }

// Err is non-nil if VCAL_KERNELS names a path that is not available. The
// widest available path is then in use.
func Err() error { return choiceErr }

// Available lists the paths that work on this processor, widest first.
func Available() []string { return namesOf(usable) }

// Use switches to an available path until restore is called. It is for tests
// and benchmarks, and must not run at the same time as any loop.
func Use(name string) (restore func()) {
	next, err := choose(name, usable)
	if err != nil {
		panic(err)
	}
	previous := current
	current = next
	return func() { current = previous }
}

// verified returns the vector paths that pass the check, then the plain one.
func verified(candidates []path, check func(path) bool) []path {
	return append(slices.DeleteFunc(candidates, func(p path) bool { return !check(p) }), plain)
}

func choose(name string, among []path) (path, error) {
	if name == "" {
		return among[0], nil
	}
	names := namesOf(among)
	if i := slices.Index(names, name); i >= 0 {
		return among[i], nil
	}
	problem := "is not a known path"
	if slices.Contains(pathNames[:], name) {
		problem = "does not work on this processor"
	}
	return among[0], fmt.Errorf("VCAL_KERNELS=%q %s; unset it or use one of: %s", name, problem, strings.Join(names, ", "))
}

func namesOf(paths []path) []string {
	names := make([]string, len(paths))
	for i, p := range paths {
		names[i] = pathNames[p]
	}
	return names
}

// mustHold panics unless data holds a matrix of this shape. The assembly has
// no bounds checks of its own.
func mustHold(data []float64, rows, cols, stride int) {
	if rows > 0 && cols > 0 && (stride < 0 || (rows-1)*stride+cols > len(data)) {
		panic("simd: a slice is too short for its shape")
	}
}

func mustBePanel(rows int) {
	if rows < 1 || rows > PanelRows {
		panic("simd: a panel has one to four rows")
	}
}
