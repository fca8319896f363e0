package formula

import "math"

type op uint8

// The leaves come first.
const (
	opConstant op = iota
	opInput
	opParameter
	opAdd
	opSub
	opMul
	opDiv
	// opChain is the product in the chain rule. It is zero if either factor is,
	// even when the other is infinite: sqrt(h/g) at h = 0 does not change with g.
	opChain
	opCall
)

// id is a node's position in its graph. Operands come before their users.
type id int32

const (
	zero id = iota
	one
)

type node struct {
	op   op
	a, b id // operands; a function of one argument has b = a
	fn   *function
	leaf int    // the index of an input or a parameter
	bits uint64 // a constant
}

func (n node) isLeaf() bool { return n.op <= opParameter }

type graph struct {
	nodes []node
	index map[node]id
}

func newGraph() *graph {
	g := &graph{index: map[node]id{}}
	g.constant(0)
	g.constant(1)
	return g
}

// intern returns the one node equal to n, folded if its operands are constants.
func (g *graph) intern(n node) id {
	if !n.isLeaf() {
		a, aKnown := g.known(n.a)
		b, bKnown := g.known(n.b)
		if aKnown && bKnown {
			return g.constant(n.apply(a, b))
		}
	}
	at, seen := g.index[n]
	if !seen {
		at = id(len(g.nodes))
		g.nodes, g.index[n] = append(g.nodes, n), at
	}
	return at
}

func (g *graph) known(at id) (value float64, isConstant bool) {
	return math.Float64frombits(g.nodes[at].bits), g.nodes[at].op == opConstant
}

func (g *graph) constant(x float64) id     { return g.intern(node{bits: math.Float64bits(x)}) }
func (g *graph) add(a, b id) id            { return g.intern(node{op: opAdd, a: a, b: b}) }
func (g *graph) sub(a, b id) id            { return g.intern(node{op: opSub, a: a, b: b}) }
func (g *graph) mul(a, b id) id            { return g.intern(node{op: opMul, a: a, b: b}) }
func (g *graph) div(a, b id) id            { return g.intern(node{op: opDiv, a: a, b: b}) }
func (g *graph) scale(x float64, a id) id  { return g.mul(g.constant(x), a) }
func (g *graph) neg(a id) id               { return g.scale(-1, a) }
func (g *graph) inverse(a id) id           { return g.div(one, a) }
func (g *graph) call(name string, a id) id { return g.call2(name, a, a) }
func (g *graph) call2(name string, a, b id) id {
	return g.intern(node{op: opCall, a: a, b: b, fn: functions[name]})
}

// pow avoids math.Pow, which is many times slower, for the common exponents.
func (g *graph) pow(a, b id) id {
	if exponent, isConstant := g.known(b); isConstant {
		switch exponent {
		case 0:
			return one
		case 1:
			return a
		case 0.5:
			return g.call("sqrt", a)
		case 2, 3, 4:
			return g.mul(a, g.pow(a, g.constant(exponent-1)))
		case -0.5, -1, -2, -3, -4:
			return g.inverse(g.pow(a, g.constant(-exponent)))
		}
	}
	return g.call2("pow", a, b)
}

// reachable marks what the roots depend on, without looking inside nodes in stop.
func (g *graph) reachable(roots []id, stop map[id]int) []bool {
	marked := make([]bool, len(g.nodes))
	for _, root := range roots {
		marked[root] = true
	}
	for at := len(marked) - 1; at >= 0; at-- {
		if _, stopped := stop[id(at)]; marked[at] && !stopped && !g.nodes[at].isLeaf() {
			marked[g.nodes[at].a], marked[g.nodes[at].b] = true, true
		}
	}
	return marked
}

// parameterFree returns the largest sub-expressions of the roots that compute
// something from the inputs alone.
func (g *graph) parameterFree(roots []id) []id {
	varies := make([]bool, len(g.nodes))
	candidates := map[id]int{}
	for at, n := range g.nodes {
		varies[at] = n.op == opParameter || !n.isLeaf() && (varies[n.a] || varies[n.b])
		if !varies[at] && !n.isLeaf() {
			candidates[id(at)] = 0
		}
	}
	var free []id
	for at, needed := range g.reachable(roots, candidates) {
		if _, candidate := candidates[id(at)]; needed && candidate {
			free = append(free, id(at))
		}
	}
	return free
}
