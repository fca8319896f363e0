package formula

import (
	"math"
	"sync"
)

// blockRows keeps a program's live vectors in the first-level cache.
const blockRows = 256

// program is the part of a graph that some results need, in order of
// evaluation. Its operands and results index steps.
type program struct {
	steps   []step
	results []id
	buffers int

	mu   sync.Mutex
	idle []*workspace
}

type step struct {
	node
	buffer int // where the step writes if it varies by row
}

// newProgram compiles the roots. A node in columns is read from that column
// instead of being computed.
func newProgram(g *graph, roots []id, columns map[id]int) *program {
	p := &program{}
	position := make([]id, len(g.nodes))
	for at, needed := range g.reachable(roots, columns) {
		if !needed {
			continue
		}
		n := g.nodes[at]
		if column, ok := columns[id(at)]; ok {
			n = node{op: opInput, leaf: column}
		}
		n.a, n.b = position[n.a], position[n.b]
		position[at] = id(len(p.steps))
		p.steps = append(p.steps, step{node: n})
	}
	for _, root := range roots {
		p.results = append(p.results, position[root])
	}
	p.assignBuffers()
	return p
}

// assignBuffers reuses a step's buffer once its last reader has run.
func (p *program) assignBuffers() {
	lastRead := make([]int, len(p.steps))
	for i, s := range p.steps {
		if !s.isLeaf() {
			lastRead[s.a], lastRead[s.b] = i, i
		}
	}
	for _, result := range p.results {
		lastRead[result] = -1
	}
	var free []int
	for i := range p.steps {
		s := &p.steps[i]
		if s.isLeaf() {
			continue
		}
		for _, operand := range []id{s.a, s.b} {
			if lastRead[operand] == i && !p.steps[operand].isLeaf() {
				free, lastRead[operand] = append(free, p.steps[operand].buffer), -1
			}
		}
		if len(free) == 0 {
			free = append(free, p.buffers)
			p.buffers++
		}
		s.buffer, free = free[len(free)-1], free[:len(free)-1]
	}
}

// operand is a step's value: one number for all rows, or the current block of them.
type operand struct {
	rows   []float64 // nil for a scalar
	scalar float64
}

func (o *operand) at(i int) float64 {
	if o.rows == nil {
		return o.scalar
	}
	return o.rows[i]
}

func (o *operand) copyTo(dst []float64) {
	if o.rows != nil {
		copy(dst, o.rows)
		return
	}
	for i := range dst {
		dst[i] = o.scalar
	}
}

type workspace struct {
	values  []operand
	varying []int // the steps that differ from row to row
	buffers []float64
}

func (p *program) borrow() *workspace {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		w := p.idle[last]
		p.idle = p.idle[:last]
		return w
	}
	return &workspace{values: make([]operand, len(p.steps)), buffers: make([]float64, p.buffers*blockRows)}
}

func (p *program) giveBack(w *workspace) {
	clear(w.values) // They point into the caller's data.
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, w)
}

// run writes the first result to out and the others to rest, for the rows of
// columns that start at first.
func (p *program) run(first int, out []float64, rest, columns, parameters [][]float64) {
	if len(rest) != len(p.results)-1 {
		panic("formula: the Jacobian needs one slice per parameter")
	}
	if len(out) == 0 {
		return
	}
	w := p.borrow()
	defer p.giveBack(w)
	p.runScalars(w, len(out), parameters)
	for lo := 0; lo < len(out); lo += blockRows {
		hi := min(lo+blockRows, len(out))
		for _, i := range w.varying {
			switch s, value := &p.steps[i], &w.values[i]; s.op {
			case opInput:
				value.rows = columns[s.leaf][first+lo : first+hi]
			case opParameter:
				value.rows = parameters[s.leaf][lo:hi]
			default:
				value.rows = w.buffers[s.buffer*blockRows:][:hi-lo]
				s.applyRows(value.rows, &w.values[s.a], &w.values[s.b])
			}
		}
		w.values[p.results[0]].copyTo(out[lo:hi])
		for k, dst := range rest {
			if dst != nil {
				w.values[p.results[k+1]].copyTo(dst[lo:hi])
			}
		}
	}
}

// runScalars evaluates the steps that are the same for all rows, and lists the others.
func (p *program) runScalars(w *workspace, rows int, parameters [][]float64) {
	w.varying = w.varying[:0]
	for i := range p.steps {
		s, value := &p.steps[i], &w.values[i]
		a, b := &w.values[s.a], &w.values[s.b]
		switch {
		case s.op == opConstant:
			value.scalar = math.Float64frombits(s.bits)
		case s.op == opParameter && len(parameters[s.leaf]) == 1:
			value.scalar = parameters[s.leaf][0]
		case s.op == opParameter && len(parameters[s.leaf]) != rows:
			panic("formula: a parameter needs one value, or one per row")
		case !s.isLeaf() && a.rows == nil && b.rows == nil:
			value.scalar = s.apply(a.scalar, b.scalar)
		default:
			value.rows, w.varying = []float64{}, append(w.varying, i)
		}
	}
}
