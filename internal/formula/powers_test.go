package formula

import (
	"fmt"
	"math"
	"strconv"
	"testing"
)

func exactly(t *testing.T, source string, x, a, want float64) {
	t.Helper()
	if got, _ := at(t, source, x, a); got != want {
		t.Errorf("%s at x = %v, a = %v is %v, want %v", source, x, a, got, want)
	}
}

func TestDecadesAreExact(t *testing.T) {
	exactly(t, "10**ceil(log10(0.1))", 0, 0, 0.1)
	exactly(t, "floor(log10(1e15))", 0, 0, 15)
	for n := -307.0; n <= 308; n++ {
		x, _ := strconv.ParseFloat(fmt.Sprint("1e", n), 64)
		exactly(t, "log10(x)", x, 0, n)
		exactly(t, "10**ceil(log10(x))", x, 0, x)
		exactly(t, "pow(a, x)", n, 10, x)
		exactly(t, "floor(log10(x))", math.Nextafter(x, math.Inf(1)), 0, n)
		exactly(t, "ceil(log10(x))", math.Nextafter(x, 0), 0, n)
		exactly(t, "floor(log10(x))", x*(1-1e-12), 0, n-1)
	}
}

func TestPowersOfTwoAreExact(t *testing.T) {
	for n := -1074; n <= 1023; n++ {
		x := math.Ldexp(1, n)
		exactly(t, "log2(x)", x, 0, float64(n))
		exactly(t, "exp2(x)", float64(n), 0, x)
		exactly(t, "2**x", float64(n), 0, x)
	}
	if got, _ := at(t, "log2(x)/a", 1+0x1p-40, 0x1p-40); !within(got, math.Log2E, 1e-12) {
		t.Errorf("the slope of log2 at 1 is %v", got)
	}
}

func TestWholeRootsAreExact(t *testing.T) {
	for r := 1.0; r <= 200; r++ {
		exactly(t, "cbrt(x)", r*r*r, 0, r)
		exactly(t, "x**(1/3)", r*r*r, 0, r)
		exactly(t, "x**(2/3)", r*r*r, 0, r*r)
		exactly(t, "x**a", r*r*r*r, 0.25, r)
		exactly(t, "x**1.5", r*r, 0, r*r*r)
	}
	exactly(t, "floor(x**(1/3))", 1e12-1, 0, 9999)
}
