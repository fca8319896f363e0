package formula

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/parser"

	"vcal/internal/fault"
	"vcal/internal/wording"
)

var constants = map[string]float64{"pi": math.Pi, "π": math.Pi, "e": math.E}

// reader turns a formula's text into nodes of a graph.
type reader struct {
	g      *graph
	source string
	names  []string // the inputs, then the parameters
	leaves map[string]node
	tokens []token
}

func parse(g *graph, source string, inputs, parameters []string) (id, error) {
	p := &reader{g: g, source: source, names: slices.Concat(inputs, parameters), leaves: map[string]node{}}
	for name, value := range constants {
		p.leaves[name] = node{op: opConstant, bits: math.Float64bits(value)}
	}
	for i, name := range inputs {
		p.leaves[name] = node{op: opInput, leaf: i}
	}
	for i, name := range parameters {
		p.leaves[name] = node{op: opParameter, leaf: i}
	}
	if err := p.scan(); err != nil {
		return 0, err
	}
	if err := p.checkOrder(); err != nil {
		return 0, err
	}
	// The zero configuration has no limit on nodes; the length is limited already.
	tree, err := parser.ParseWithConfig(p.disguised(), &conf.Config{})
	if err != nil { // The order of tokens is right, which leaves only depth.
		return 0, fault.Input("the formula chains about %d signs or powers, which is the limit; flatten it", parser.MaxNesting)
	}
	return p.build(tree.Node)
}

// disguised writes each name and number as v<index of its token>. The parser
// then meets none of its own keywords and builtins, and no integers.
func (p *reader) disguised() string {
	words := make([]string, len(p.tokens))
	for i, t := range p.tokens {
		words[i] = t.text
		if t.kind == name || t.kind == number {
			words[i] = "v" + strconv.Itoa(i)
		}
	}
	return strings.Join(words, " ")
}

func (p *reader) tokenOf(n ast.Node) token {
	i, _ := strconv.Atoi(n.(*ast.IdentifierNode).Value[1:]) // As disguised wrote it.
	return p.tokens[i]
}

func (p *reader) build(tree ast.Node) (id, error) {
	switch n := tree.(type) {
	case *ast.UnaryNode:
		a, err := p.build(n.Node)
		if err != nil || n.Operator == "+" {
			return a, err
		}
		return p.g.neg(a), nil
	case *ast.BinaryNode:
		operands, err := p.buildAll(n.Left, n.Right)
		if err != nil {
			return 0, err
		}
		return p.binary(n.Operator, operands[0], operands[1]), nil
	case *ast.CallNode:
		return p.call(p.tokenOf(n.Callee), n.Arguments)
	}
	return p.leaf(p.tokenOf(tree))
}

func (p *reader) buildAll(trees ...ast.Node) (built []id, err error) {
	built = make([]id, len(trees))
	for i, tree := range trees {
		if built[i], err = p.build(tree); err != nil {
			return nil, err
		}
	}
	return built, nil
}

func (p *reader) binary(operator string, a, b id) id {
	switch operator {
	case "+":
		return p.g.add(a, b)
	case "-":
		return p.g.sub(a, b)
	case "*":
		return p.g.mul(a, b)
	case "/":
		return p.g.div(a, b)
	case "%":
		return p.g.call2("mod", a, b)
	}
	return p.g.pow(a, b)
}

func (p *reader) leaf(t token) (id, error) {
	if t.kind == number {
		value, err := strconv.ParseFloat(t.text, 64)
		if err != nil {
			return 0, p.errorAt(t.at, "this number is too large; the largest is about 1.8e308")
		}
		return p.g.constant(value), nil
	}
	if n, known := p.leaves[t.text]; known {
		return p.g.intern(n), nil
	}
	hint := wording.Hint(t.text, "names that it may use", append(slices.Clip(p.names), "pi", "e"))
	if _, near := wording.Near(t.text, p.names); !near && lookup(t.text) != nil {
		hint = fmt.Sprintf("to call the function, write %s(...)", t.text)
	}
	return 0, p.errorAt(t.at, "the name %s is not known; %s", wording.Quote(t.text), hint)
}

func (p *reader) call(t token, arguments []ast.Node) (id, error) {
	f := lookup(t.text)
	_, isValue := p.leaves[t.text]
	switch count := len(arguments); {
	case f == nil && isValue:
		return 0, p.errorAt(t.at, "%s is not a function; write a product with *", wording.Quote(t.text))
	case f == nil:
		return 0, p.errorAt(t.at, "the function %s is not known; %s", wording.Quote(t.text), wording.Hint(t.text, "functions", functionNames()))
	case f.two == nil && count != 1:
		return 0, p.errorAt(t.at, "%s takes one argument, not %d; remove the others, and write decimals with a point", t.text, count)
	case f.two != nil && count != 2 && (count < 2 || !f.many):
		return 0, p.errorAt(t.at, "%s takes two arguments, not %d; write %[1]s(a, b)", t.text, count)
	}
	operands, err := p.buildAll(arguments...)
	switch {
	case err != nil:
		return 0, err
	case f == functions["pow"]:
		return p.g.pow(operands[0], operands[1]), nil
	case f.two == nil:
		operands = append(operands, operands[0])
	}
	result := operands[0]
	for _, next := range operands[1:] {
		result = p.g.intern(node{op: opCall, a: result, b: next, fn: f})
	}
	return result, nil
}
