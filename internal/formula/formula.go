// Package formula compiles arithmetic over named columns and parameters, and
// evaluates it with exact derivatives, a block of rows at a time.
//
// A formula becomes a graph in which equal sub-expressions are one node. Its
// derivatives are further nodes of that graph, so they share work with the
// value and with each other.
package formula

import (
	"slices"

	"vcal/internal/fault"
	"vcal/internal/limits"
)

// Formula is a compiled formula. It is safe for concurrent use.
type Formula struct {
	uses, reads   []bool // per parameter, and per input
	direct, bound evaluator
	// prepare computes the columns that bound reads after the inputs.
	prepare *program
}

// evaluator has a program for the value alone, and one that adds the derivatives.
type evaluator struct{ value, full *program }

// Compile reads a formula over the named inputs and parameters. Names that are
// not identifiers go between `back ticks`. Errors show the place at fault.
func Compile(source string, inputs, parameters []string) (*Formula, error) {
	if len(source) > limits.FormulaLength {
		return nil, fault.Input("the formula has %d bytes, and the limit is %d; use a callable as the simulator, or compute parts of it as columns",
			len(source), limits.FormulaLength)
	}
	g := newGraph()
	value, err := parse(g, source, inputs, parameters)
	if err != nil {
		return nil, err
	}
	f := &Formula{uses: make([]bool, len(parameters))}
	for c := range inputs {
		_, named := g.index[node{op: opInput, leaf: c}]
		f.reads = append(f.reads, named)
	}
	roots := []id{value}
	for p := range parameters {
		leaf, used := g.index[node{op: opParameter, leaf: p}]
		derivative := zero
		if used {
			derivative = g.derivative(value, leaf)
		}
		if len(g.nodes) > limits.FormulaOperations {
			return nil, fault.Input("the formula and its derivatives take more than %d operations, which is the limit; use a callable as the simulator",
				limits.FormulaOperations)
		}
		f.uses[p], roots = used, append(roots, derivative)
	}
	fixed := g.parameterFree(roots)
	columns := make(map[id]int, len(fixed))
	for i, n := range fixed {
		columns[n] = len(inputs) + i
	}
	f.direct = evaluator{newProgram(g, roots[:1], nil), newProgram(g, roots, nil)}
	f.bound = evaluator{newProgram(g, roots[:1], columns), newProgram(g, roots, columns)}
	f.prepare = newProgram(g, fixed, nil)
	return f, nil
}

// Uses reports whether the formula names the parameter.
func (f *Formula) Uses(parameter int) bool { return f.uses[parameter] }

// Reads reports whether the formula names the input.
func (f *Formula) Reads(input int) bool { return f.reads[input] }

// Eval sets out[i] to the formula at inputs[c][i]. Each of parameters has one
// value for all rows, or len(out) values. Unless jacobian is nil, jacobian[p][i]
// gets ∂out[i]/∂parameters[p]; a nil jacobian[p] is skipped. It allocates
// nothing after the first calls, and panics on a wrong shape.
func (f *Formula) Eval(out []float64, jacobian [][]float64, inputs, parameters [][]float64) {
	f.direct.eval(0, out, jacobian, inputs, parameters)
}

func (e evaluator) eval(lo int, out []float64, jacobian, columns, parameters [][]float64) {
	if jacobian == nil {
		e.value.run(lo, out, nil, columns, parameters)
	} else {
		e.full.run(lo, out, jacobian, columns, parameters)
	}
}

// Bound is a formula on fixed inputs, with every sub-expression that is free of
// parameters already computed. It is safe for concurrent use.
type Bound struct {
	evaluator
	columns [][]float64
}

// Bind fixes the inputs, which must not change afterwards.
func (f *Formula) Bind(inputs [][]float64) *Bound {
	rows := 0
	for _, column := range inputs {
		rows = max(rows, len(column))
	}
	computed := make([][]float64, len(f.prepare.results))
	for i := range computed {
		computed[i] = make([]float64, rows)
	}
	if len(computed) > 0 {
		f.prepare.run(0, computed[0], computed[1:], inputs, nil)
	}
	return &Bound{f.bound, slices.Concat(inputs, computed)}
}

// EvalRange is Formula.Eval on the bound inputs from row lo up to hi, with identical results. Its arguments
// hold those rows alone: out has length hi − lo, and out[0] is row lo.
func (b *Bound) EvalRange(lo, hi int, out []float64, jacobian, parameters [][]float64) {
	if len(out) != hi-lo {
		panic("formula: EvalRange needs len(out) = hi − lo")
	}
	b.eval(lo, out, jacobian, b.columns, parameters)
}
