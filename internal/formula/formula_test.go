package formula

import (
	"math"
	"strings"
	"testing"

	"vcal/internal/fault"
	"vcal/internal/limits"
)

func compile(t testing.TB, source string, inputs, parameters []string) *Formula {
	t.Helper()
	f, err := Compile(source, inputs, parameters)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// at evaluates a formula of the input x and the parameter a, and its slope in a.
func at(t *testing.T, source string, x, a float64) (value, slope float64) {
	t.Helper()
	out, jacobian := []float64{0}, [][]float64{{0}}
	compile(t, source, []string{"x"}, []string{"a"}).Eval(out, jacobian, [][]float64{{x}}, [][]float64{{a}})
	return out[0], jacobian[0][0]
}

func within(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*(1+math.Abs(want))
}

func TestValuesFollowPython(t *testing.T) {
	for source, want := range map[string]float64{
		"-x**2": -9, "2**-1": 0.5, "2**3**2": 512, "a**x**a": 512, "2^x": 8, "-2^2": -4, "2**-1*x": 1.5, "2/3": 2.0 / 3,
		"1e-3": 0.001, "1E+2": 100, ".5 + 5.": 5.5, "010": 10, "99999999999999999999": 1e20, "x - a - 1": 0, "12/x/a": 2,
		"x*-a": -6, "--x": 3, "+x": 3, "(-x)**2": 9, "-x**-a": -1.0 / 9, "x**-0.5": 1 / math.Sqrt(3), "x**4": 81, "x**0": 1,
		"pi": math.Pi, "log(e)": 1, "-7 % x": 2, "max(1, x, a)": 3, "minimum(x, a)": 2, "pow(x, a)": 9, "x\n\t+\u00a0a": 5,
		"arctan2(1, 0)": math.Pi / 2, "arcsin(1)": math.Pi / 2, "cbrt(-8)": -2, "log10(1000)": 3, "gamma(x + a)": 24,
	} {
		if got, _ := at(t, source, 3, 2); !within(got, want, 1e-15) {
			t.Errorf("%s = %v, want %v", source, got, want)
		}
	}
}

func TestAnyNameCanBeAColumn(t *testing.T) {
	for _, name := range strings.Fields("in not len count duration date type lambda let if else true nil all map matches " +
		"or e pi exp max v0 θ₁ température") {
		for _, source := range []string{"2*" + name + " + exp(0)", "2*`" + name + "`+1"} {
			out := []float64{0}
			compile(t, source, []string{name}, nil).Eval(out, nil, [][]float64{{5}}, nil)
			if out[0] != 11 {
				t.Errorf("%s = %v, want 11", source, out[0])
			}
		}
	}
	if f := compile(t, "`load (kN)`", nil, []string{"b", "load (kN)"}); f.Uses(0) || !f.Uses(1) {
		t.Error("only the quoted parameter is used")
	}
}

func TestEveryFunctionAgainstFiniteDifferences(t *testing.T) {
	for _, name := range functionNames() {
		sources := []string{name + "(a*x)"}
		if lookup(name).two != nil {
			sources = []string{name + "(a, x)", name + "(x, a)", name + "(a, a*a)"}
		}
		for _, source := range sources {
			checked := 0
			for _, a := range []float64{-1.7, -0.4, 0.37, 1.9} {
				const x, h = 1.3, 1e-6
				value, slope := at(t, source, x, a)
				if math.IsNaN(value) {
					continue
				}
				above, _ := at(t, source, x, a+h)
				below, _ := at(t, source, x, a-h)
				if checked++; !within(slope, (above-below)/(2*h), 1e-7) {
					t.Errorf("%s at a=%v: slope %v, want %v", source, a, slope, (above-below)/(2*h))
				}
			}
			if checked == 0 {
				t.Errorf("%s is NaN everywhere", source)
			}
		}
	}
}

func TestSlopesAtAwkwardPoints(t *testing.T) {
	for _, c := range []struct {
		source     string
		x, a, want float64
	}{
		{"sqrt(2*x/a)", 0, 9.8, 0}, {"a**2", 0, -3, -6}, {"a**x", 5, -2, 80}, {"x**a", 0, 1.5, 0}, {"a**x", 0, 0, 0},
		{"(a*x)**(1/3)", 0, 2, 0}, {"sqrt(a*x - a)", 1, 2, 0}, {"exp(-a/x)", 0, 2, 0}, {"1/(1 + exp(-a*x))", -1e4, 1, 0},
		{"1/(1 + (a/x)**a)", 0, 2, 0}, {"a*sqrt(x)", 0, 2, 0}, {"sqrt(max(0, x - a))", 1, 2, 0}, {"hypot(a*x, x)", 0, 1, 0},
		{"acos(1 - a*x)", 0, 1, 0}, {"tanh(a*x)", 1e4, 1, 0}, {"x", 2, 1, 0}, {"a + 0*x", 2, 1, 1},
	} {
		if _, slope := at(t, c.source, c.x, c.a); !within(slope, c.want, 1e-14) {
			t.Errorf("%s at x=%v, a=%v: slope %v, want %v", c.source, c.x, c.a, slope, c.want)
		}
	}
}

func TestErrors(t *testing.T) {
	for source, want := range map[string]string{
		"theta1*x + thetta2": "character 12: the name \"thetta2\" is not known; did you mean \"theta2\"?\n" +
			"    theta1*x + thetta2\n               ^",
		"": "missing at the end", "x +": "missing at the end", "x * / 2": `missing before "/"`, "2x": "write a product with *",
		"x(1 + x)": "not a function", "(x": "never closed", "x)": "never opened", "`x": "never closed", "1,5*x": "with a point",
		"sqr(x)": `did you mean "sqrt"?`, "np.sin(x)": "without a module", "y = x": "right-hand side", "x²": "with **",
		"X": `did you mean "x"?`, "log(x, 2)": "one argument", "atan2(x)": "two arguments", "sin": "sin(...)", "1e999": "too large",
		"2*drop height": "as `drop height`", "at_least(x, x)": "not known", "sin()": "missing before", "x // 2": "missing before",
		strings.Repeat("(", limits.FormulaDepth+1) + "x": "the limit",
		strings.Repeat("-", 20000) + "x":                 "the limit",
		strings.Repeat("x+", limits.FormulaLength) + "x": "the limit",
	} {
		_, err := Compile(source, []string{"x", "drop height"}, []string{"theta1", "theta2"})
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", source, err, want)
		}
	}
}

func TestFormulasAtTheLimitsWork(t *testing.T) {
	const terms = limits.FormulaLength / 2
	if value, slope := at(t, strings.Repeat("a+", terms-1)+"a", 0, 2); value != 2*terms || slope != terms {
		t.Errorf("got %v and %v", value, slope)
	}
	if value, _ := at(t, strings.Repeat("abs(", limits.FormulaDepth)+"a"+strings.Repeat(")", limits.FormulaDepth), 0, -2); value != 2 {
		t.Errorf("got %v", value)
	}
}

func liquidDrop(t testing.TB, rows int) (f *Formula, inputs, parameters, jacobian [][]float64) {
	f = compile(t, "v*(Z+N) - s*(Z+N)**(2/3) - y*(N-Z)**2/(Z+N) - c*Z*(Z-1)/(Z+N)**(1/3)",
		[]string{"Z", "N"}, []string{"v", "s", "y", "c"})
	inputs = [][]float64{make([]float64, rows), make([]float64, rows)}
	for i := range rows {
		inputs[0][i], inputs[1][i] = float64(8+i%90), float64(8+i%140)
	}
	for _, value := range []float64{15.4, 16.9, 22.5, 0.69} {
		parameters, jacobian = append(parameters, []float64{value}), append(jacobian, make([]float64, rows))
	}
	return f, inputs, parameters, jacobian
}

func TestBindingHoistsPowersAndNothingAllocates(t *testing.T) {
	f, inputs, parameters, jacobian := liquidDrop(t, 1000)
	for _, s := range f.bound.full.steps {
		if s.op == opCall {
			t.Error("a power of the inputs is left in the bound program")
		}
	}
	bound, out := f.Bind(inputs), make([]float64, 1000)
	if n := testing.AllocsPerRun(10, func() {
		f.Eval(out, jacobian, inputs, parameters)
		bound.EvalRange(0, len(out), out, jacobian, parameters)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkLiquidDrop(b *testing.B) {
	const rows = 100_000
	f, inputs, parameters, jacobian := liquidDrop(b, rows)
	bound, out := f.Bind(inputs), make([]float64, rows)
	for name, eval := range map[string]func(){
		"unbound":        func() { f.Eval(out, jacobian, inputs, parameters) },
		"bound":          func() { bound.EvalRange(0, len(out), out, jacobian, parameters) },
		"bound_no_slope": func() { bound.EvalRange(0, len(out), out, nil, parameters) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				eval()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}
