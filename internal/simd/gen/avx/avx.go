// Package avx writes the loops for amd64. One description of each loop serves
// both vector widths.
package avx

import (
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

// AVX2 returns the assembly for vectors of four lanes.
func AVX2() ([]byte, error) { return assembly(avx2) }

// AVX512 returns the assembly for vectors of eight lanes.
func AVX512() ([]byte, error) { return assembly(avx512) }

func assembly(set instructionSet) ([]byte, error) {
	g := newGenerator(set)
	g.product()
	g.substitution()
	g.covariance()
	g.contraction()
	g.dot()
	g.axpy()
	g.peak()
	file, err := g.Result()
	if err != nil {
		return nil, err
	}
	file.Includes = append(file.Includes, "go_asm.h")
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	return printer.NewGoAsm(printer.Config{Name: "internal/simd/gen"}).Print(file)
}
