// Command gen writes the assembly of package simd into the directory above its own.
package main

import (
	"log"
	"os"
	"path/filepath"

	"vcal/internal/simd/gen/avx"
	"vcal/internal/simd/gen/neon"
)

func main() {
	for name, assembly := range map[string]func() ([]byte, error){
		"avx2_amd64.s":   avx.AVX2,
		"avx512_amd64.s": avx.AVX512,
		"neon_arm64.s":   neon.Assembly,
	} {
		text, err := assembly()
		if err != nil {
			log.Fatalf("%s: %v", name, err)
		}
		if err := os.WriteFile(filepath.Join("..", name), text, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}
