package formula

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"vcal/internal/fault"
)

var testInputs, testParameters = []string{"x", "y"}, []string{"a", "b"}

// expression is a formula with a twin in complex arithmetic, which gives
// derivatives to rounding error: f′(a) = Im f(a + ih)/h.
type expression struct {
	source string
	eval   func(v [4]complex128) complex128
}

func drawExpression(t *rapid.T, depth int) expression {
	if depth == 0 {
		k := rapid.IntRange(0, 4).Draw(t, "leaf")
		if k == 4 {
			return expression{"1.5", func([4]complex128) complex128 { return 1.5 }}
		}
		return expression{"xyab"[k : k+1], func(v [4]complex128) complex128 { return v[k] }}
	}
	forms := []struct {
		format string
		apply  func(p, q complex128) complex128
	}{
		{"(%s + %s)", func(p, q complex128) complex128 { return p + q }},
		{"(%s - %s)", func(p, q complex128) complex128 { return p - q }},
		{"(%s * -%s)", func(p, q complex128) complex128 { return p * -q }},
		{"(%s / (1 + %s**2))", func(p, q complex128) complex128 { return p / (1 + q*q) }},
		{"(sin(%s) * exp(-%s^2))", func(p, q complex128) complex128 { return cmplx.Sin(p) * cmplx.Exp(-q*q) }},
		{"((2 + cos(%s))**sin(%s))", func(p, q complex128) complex128 { return cmplx.Pow(2+cmplx.Cos(p), cmplx.Sin(q)) }},
	}
	form := forms[rapid.IntRange(0, len(forms)-1).Draw(t, "form")]
	p, q := drawExpression(t, depth-1), drawExpression(t, rapid.IntRange(0, depth-1).Draw(t, "depth"))
	return expression{fmt.Sprintf(form.format, p.source, q.source),
		func(v [4]complex128) complex128 { return form.apply(p.eval(v), q.eval(v)) }}
}

func results(rows int) (out []float64, jacobian [][]float64) {
	return make([]float64, rows), [][]float64{make([]float64, rows), make([]float64, rows)}
}

func TestRandomFormulasMatchComplexArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := drawExpression(t, rapid.IntRange(0, 4).Draw(t, "depth"))
		f, err := Compile(e.source, testInputs, testParameters)
		if err != nil {
			t.Fatal(err)
		}
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows := rapid.SampledFrom([]int{1, 7, blockRows, 2*blockRows + 3}).Draw(t, "rows")
		data := make([][]float64, 4)
		for k := range data {
			for range rows {
				data[k] = append(data[k], 3*rng.Float64()-1.5)
			}
			if k >= 2 && rapid.Bool().Draw(t, "scalar") {
				data[k] = data[k][:1]
			}
		}
		out, jacobian := results(rows)
		f.Eval(out, jacobian, data[:2], data[2:])
		for i := range rows {
			for p := range 2 {
				var v [4]complex128
				for k := range v {
					v[k] = complex(data[k][i%len(data[k])], 0)
				}
				v[2+p] += 1e-30i
				if want := e.eval(v); !within(out[i], real(want), 1e-10) || !within(jacobian[p][i], imag(want)*1e30, 1e-10) {
					t.Fatalf("%s, row %d, parameter %d: got %v and %v, want %v", e.source, i, p, out[i], jacobian[p][i], want)
				}
			}
		}
		if err := boundAgrees(f, data[:2], data[2:], rapid.IntRange(0, rows).Draw(t, "lo")); err != nil {
			t.Fatalf("%s: %v", e.source, err)
		}
	})
}

// boundAgrees compares the bound formula with the plain one, from row lo on.
func boundAgrees(f *Formula, inputs, parameters [][]float64, lo int) error {
	rows := len(inputs[0])
	want, wantJacobian := results(rows)
	f.Eval(want, wantJacobian, inputs, parameters)
	var tails [][]float64
	for _, values := range parameters {
		if len(values) > 1 {
			values = values[lo:]
		}
		tails = append(tails, values)
	}
	got, jacobian := results(rows - lo)
	alone, bound := make([]float64, rows-lo), f.Bind(inputs)
	bound.EvalRange(lo, rows, got, jacobian, tails)
	bound.EvalRange(lo, rows, alone, nil, tails)
	for k, pair := range [][2][]float64{{got, want}, {alone, want}, {jacobian[0], wantJacobian[0]}, {jacobian[1], wantJacobian[1]}} {
		for i, value := range pair[0] {
			if other := pair[1][lo+i]; value != other && (!math.IsNaN(value) || !math.IsNaN(other)) {
				return fmt.Errorf("result %d, row %d: %v when bound, and %v when not", k, lo+i, value, other)
			}
		}
	}
	return nil
}

func FuzzCompile(f *testing.F) {
	for _, source := range []string{"a*cos(x) + b*sin(y)", "-x**2^-a % 3", "max(`x`, 1e-3, b)/pi", "gamma(a*x)*atan2(y, b)", "x y"} {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		compiled, err := Compile(source, []string{"x", "y", "x y"}, testParameters)
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatal(err)
			}
			return
		}
		inputs := [][]float64{{0, -1.5, 1e300}, {2, 0, -1e-300}, {1, 2, 3}}
		if err := boundAgrees(compiled, inputs, [][]float64{{0.5}, {-2, 0, 3}}, 0); err != nil {
			t.Fatal(err)
		}
	})
}
