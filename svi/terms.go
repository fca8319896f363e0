package svi

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/parallel"
)

// termBatch is the most terms whose values are held at once.
const termBatch = 32

// termSampler draws a step's terms, and evaluates them at the step's points.
type termSampler struct {
	target       Target
	edges        int
	raoBlackwell bool
	scratch      [][]float64 // a point for each worker
	passes       []termPass

	evaluations, rejections int
}

// termPass is one term at every draw.
type termPass struct {
	term     int
	replaced int   // the variable that comes from r, or -1 for none
	serves   []int // the variables whose gradients need these values
	values   []float64
	rejected int
}

func newTermSampler(b BlackBox, target Target, variables int) *termSampler {
	t := &termSampler{target: target, edges: min(b.Edges, target.Terms()), raoBlackwell: b.RaoBlackwell}
	for range max(1, b.Workers) {
		// The padding keeps two workers' points off the same cache line.
		t.scratch = append(t.scratch, make([]float64, variables, variables+8))
	}
	t.passes = make([]termPass, min(t.edges, termBatch)*(variables+1))
	for i := range t.passes {
		t.passes[i].values = make([]float64, b.Samples+b.ControlVariates)
	}
	return t
}

// sample sets each component's f to an unbiased estimate of the log likelihood at
// its draws, or under Rao-Blackwellisation of the part that depends on it.
func (t *termSampler) sample(ctx context.Context, components []component, points []float64, rng *rand.Rand) error {
	for j := range components {
		clear(components[j].f)
	}
	total := t.target.Terms()
	for first := 0; first < t.edges; first += termBatch {
		passes := t.passes[:0]
		for term := first; term < min(first+termBatch, t.edges); term++ {
			if t.edges == total {
				passes = t.plan(passes, term, components)
			} else {
				passes = t.plan(passes, rng.IntN(total), components)
			}
		}
		parallel.For(len(t.scratch), len(passes), func(worker, i int) {
			t.evaluate(ctx, worker, &passes[i], components, points)
		})
		if err := ctx.Err(); err != nil {
			return err
		}
		for _, pass := range passes {
			t.evaluations += len(pass.values)
			t.rejections += pass.rejected
			for _, j := range pass.serves {
				floats.AddScaled(components[j].f, float64(total)/float64(t.edges), pass.values)
			}
		}
	}
	return nil
}

// plan appends the passes that a term needs: one for each overdispersed variable
// that it uses, and one at the points from q that the other variables share.
func (t *termSampler) plan(passes []termPass, term int, components []component) []termPass {
	add := func(replaced int) *termPass {
		passes = passes[:len(passes)+1]
		pass := &passes[len(passes)-1]
		pass.term, pass.replaced, pass.serves = term, replaced, pass.serves[:0]
		return pass
	}
	var shared *termPass
	for j := range components {
		uses := t.target.Uses(term, j)
		if uses && components[j].overdispersed() {
			own := add(j)
			own.serves = append(own.serves, j)
		} else if uses || !t.raoBlackwell {
			if shared == nil {
				shared = add(-1)
			}
			shared.serves = append(shared.serves, j)
		}
	}
	return passes
}

func (t *termSampler) evaluate(ctx context.Context, worker int, pass *termPass, components []component, points []float64) {
	point := t.scratch[worker]
	for s := range pass.values {
		if ctx.Err() != nil {
			return
		}
		copy(point, points[s*len(point):])
		if pass.replaced >= 0 {
			point[pass.replaced] = components[pass.replaced].fromR[s].x
		}
		pass.values[s] = t.target.Term(worker, pass.term, point)
	}
	pass.rejected = patchRejected(pass.values)
}
