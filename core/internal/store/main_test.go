package store

import (
	"flag"
	"testing"
)

// TestMain seeds the property tests. A -rapid.seed argument overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}
