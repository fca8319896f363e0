// Command gen writes the assembly of package simd into the directory above
// its own. One description of each loop serves every vector width.
package main

import (
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

func main() {
	for _, set := range []instructionSet{avx2, avx512} {
		g := newGenerator(set)
		g.product()
		g.substitution()
		g.covariance()
		g.contraction()
		g.dot()
		g.axpy()
		g.peak()
		if err := write(g.Context, filepath.Join("..", strings.ToLower(set.name)+"_amd64.s")); err != nil {
			log.Fatal(err)
		}
	}
}

func write(ctx *build.Context, name string) error {
	file, err := ctx.Result()
	if err != nil {
		return err
	}
	file.Includes = append(file.Includes, "go_asm.h")
	if err := pass.Compile.Execute(file); err != nil {
		return err
	}
	text, err := printer.NewGoAsm(printer.Config{Name: "internal/simd/gen"}).Print(file)
	if err != nil {
		return err
	}
	return os.WriteFile(name, text, 0o644)
}
