package formula

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// function takes one argument or two. Its slopes are built from the arguments
// and from its own value v; one that has none is only used inside derivatives.
type function struct {
	one    func(float64) float64
	slope  func(g *graph, x, v id) id
	two    func(a, b float64) float64
	slopes func(g *graph, a, b, v id) (byA, byB id)
	many   bool // it also takes more than two arguments, folded from the left
}

var functions = map[string]*function{}

var aliases = map[string]string{
	"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
	"arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
	"minimum": "min", "maximum": "max", "power": "pow", "fabs": "abs", "ln": "log", "gammaln": "lgamma",
}

// lookup returns a function that users may call, or nil.
func lookup(name string) *function {
	if plain, ok := aliases[name]; ok {
		name = plain
	}
	if f := functions[name]; f != nil && (f.slope != nil || f.slopes != nil) {
		return f
	}
	return nil
}

func functionNames() []string {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(functions)), func(name string) bool { return lookup(name) == nil })
	return append(names, slices.Sorted(maps.Keys(aliases))...)
}

func define(name string, value func(float64) float64, slope func(g *graph, x, v id) id) {
	functions[name] = &function{one: value, slope: slope}
}

func init() {
	defineExponentials()
	defineTrigonometry()
	defineSpecial()
	defineBinary()
}

func defineExponentials() {
	define("sqrt", math.Sqrt, func(g *graph, _, v id) id { return g.div(g.constant(0.5), v) })
	define("cbrt", math.Cbrt, func(g *graph, _, v id) id { return g.div(g.constant(1.0/3), g.mul(v, v)) })
	define("exp", math.Exp, func(_ *graph, _, v id) id { return v })
	define("exp2", math.Exp2, func(g *graph, _, v id) id { return g.scale(math.Ln2, v) })
	define("expm1", math.Expm1, func(g *graph, x, _ id) id { return g.call("exp", x) })
	define("log", math.Log, func(g *graph, x, _ id) id { return g.inverse(x) })
	define("log2", log2, func(g *graph, x, _ id) id { return g.div(g.constant(math.Log2E), x) })
	define("log10", log10, func(g *graph, x, _ id) id { return g.div(g.constant(math.Log10E), x) })
	define("log1p", math.Log1p, func(g *graph, x, _ id) id { return g.inverse(g.add(one, x)) })
}

func defineTrigonometry() {
	// 1 − x², factored to keep its digits near |x| = 1.
	complement := func(g *graph, x id) id { return g.mul(g.sub(one, x), g.add(one, x)) }
	inverseRoot := func(g *graph, x id) id { return g.inverse(g.call("sqrt", x)) }
	define("sin", math.Sin, func(g *graph, x, _ id) id { return g.call("cos", x) })
	define("cos", math.Cos, func(g *graph, x, _ id) id { return g.neg(g.call("sin", x)) })
	define("tan", math.Tan, func(g *graph, _, v id) id { return g.add(one, g.mul(v, v)) })
	define("asin", math.Asin, func(g *graph, x, _ id) id { return inverseRoot(g, complement(g, x)) })
	define("acos", math.Acos, func(g *graph, x, _ id) id { return g.neg(inverseRoot(g, complement(g, x))) })
	define("atan", math.Atan, func(g *graph, x, _ id) id { return g.inverse(g.add(one, g.mul(x, x))) })
	define("sinh", math.Sinh, func(g *graph, x, _ id) id { return g.call("cosh", x) })
	define("cosh", math.Cosh, func(g *graph, x, _ id) id { return g.call("sinh", x) })
	define("tanh", math.Tanh, func(g *graph, x, _ id) id { return g.pow(g.call("cosh", x), g.constant(-2)) })
	define("asinh", math.Asinh, func(g *graph, x, _ id) id { return g.inverse(g.call2("hypot", one, x)) })
	define("acosh", math.Acosh, func(g *graph, x, _ id) id { return inverseRoot(g, g.mul(g.sub(x, one), g.add(x, one))) })
	define("atanh", math.Atanh, func(g *graph, x, _ id) id { return g.inverse(complement(g, x)) })
}

func defineSpecial() {
	bell := func(g *graph, x id) id { return g.scale(2/math.SqrtPi, g.call("exp", g.neg(g.mul(x, x)))) }
	flat := func(*graph, id, id) id { return zero }
	define("erf", math.Erf, func(g *graph, x, _ id) id { return bell(g, x) })
	define("erfc", math.Erfc, func(g *graph, x, _ id) id { return g.neg(bell(g, x)) })
	define("gamma", math.Gamma, func(g *graph, x, v id) id { return g.mul(v, g.call("digamma", x)) })
	define("lgamma", logGamma, func(g *graph, x, _ id) id { return g.call("digamma", x) })
	define("digamma", digamma, nil)
	define("abs", math.Abs, func(g *graph, x, _ id) id { return g.call("sign", x) })
	define("sign", sign, flat)
	define("floor", math.Floor, flat)
	define("ceil", math.Ceil, flat)
}

func defineBinary() {
	// At a tie, min and max follow their first argument.
	either := func(g *graph, first id) (id, id) { return first, g.sub(one, first) }
	functions["at_least"] = &function{two: atLeast}
	functions["min"] = &function{two: func(a, b float64) float64 { return min(a, b) }, many: true,
		slopes: func(g *graph, a, b, _ id) (id, id) { return either(g, g.call2("at_least", b, a)) }}
	functions["max"] = &function{two: func(a, b float64) float64 { return max(a, b) }, many: true,
		slopes: func(g *graph, a, b, _ id) (id, id) { return either(g, g.call2("at_least", a, b)) }}
	functions["pow"] = &function{two: power, slopes: func(g *graph, a, b, v id) (id, id) {
		return g.chain(b, g.pow(a, g.sub(b, one))), g.chain(v, g.call("log", a))
	}}
	functions["hypot"] = &function{two: math.Hypot, slopes: func(g *graph, a, b, v id) (id, id) {
		return g.chain(a, g.inverse(v)), g.chain(b, g.inverse(v))
	}}
	functions["atan2"] = &function{two: math.Atan2, slopes: func(g *graph, y, x, _ id) (id, id) {
		w := g.inverse(g.add(g.mul(x, x), g.mul(y, y)))
		return g.chain(x, w), g.chain(g.neg(y), w)
	}}
	functions["mod"] = &function{two: modulo, slopes: func(g *graph, a, b, v id) (id, id) {
		return one, g.div(g.sub(v, a), b)
	}}
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

func digamma(x float64) float64 {
	if x < 0 { // Reflect, since the recurrence would take −x steps.
		return mathext.Digamma(1-x) - math.Pi/math.Tan(math.Pi*x)
	}
	return mathext.Digamma(x)
}

func sign(x float64) float64 {
	if math.Abs(x) > 0 {
		return math.Copysign(1, x)
	}
	return x
}

func atLeast(a, b float64) float64 {
	if a >= b {
		return 1
	}
	return 0
}

// modulo has the sign of b, as Python's % has.
func modulo(a, b float64) float64 {
	r := math.Mod(a, b)
	if r != 0 && (r < 0) != (b < 0) {
		r += b
	}
	return r
}
