package formula

// derivative adds ∂root/∂leaf to the graph. It works forwards from the leaf, so
// that terms cancel before they meet an infinite slope, as they must in
// sqrt(g*x − g*y) at x = y.
func (g *graph) derivative(root, leaf id) id {
	if leaf > root {
		return zero
	}
	d := make([]id, root+1)
	d[leaf] = one
	for at := leaf + 1; at <= root; at++ {
		if n := g.nodes[at]; !n.isLeaf() && (d[n.a] != zero || d[n.b] != zero) {
			d[at] = g.differentiate(at, d[n.a], d[n.b])
		}
	}
	return d[root]
}

// differentiate returns the derivative of node v, given those of its operands.
func (g *graph) differentiate(v, da, db id) id {
	n := g.nodes[v]
	switch n.op {
	case opAdd:
		return g.sum(da, db)
	case opSub:
		if db == zero {
			return da
		}
		return g.sub(da, db)
	case opMul:
		return g.sum(g.chain(da, n.b), g.chain(db, n.a))
	case opDiv:
		return g.sum(g.chain(da, g.inverse(n.b)), g.chain(db, g.neg(g.div(v, n.b))))
	}
	if n.fn.two == nil {
		return g.chain(da, n.fn.slope(g, n.a, v))
	}
	byA, byB := n.fn.slopes(g, n.a, n.b, v)
	return g.sum(g.chain(da, byA), g.chain(db, byB))
}

func (g *graph) sum(a, b id) id {
	switch {
	case a == zero:
		return b
	case b == zero:
		return a
	}
	return g.add(a, b)
}

func (g *graph) chain(a, b id) id {
	switch {
	case a == zero || b == zero:
		return zero
	case a == one:
		return b
	case b == one:
		return a
	}
	return g.intern(node{op: opChain, a: a, b: b})
}
