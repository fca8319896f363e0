package sensitivity

import "vcal/internal/dense"

// sums are what the indices of one output need from some rows of the designs.
// With f_k the value at A with factor k from B, and V the variance,
//
//	main_k = E[(f_B − E f)(f_k − f_A)]/V,   total_k = E[(f_k − f_A)²]/2V,
//
// which are the estimators of Saltelli and of Jansen.
type sums struct {
	rows, values, squares  float64
	steps, products, jumps []float64 // per factor: Σ (f_k − f_A), Σ f_B·(f_k − f_A), Σ (f_k − f_A)²
}

func newSums(factors int) *sums {
	return &sums{steps: make([]float64, factors), products: make([]float64, factors), jumps: make([]float64, factors)}
}

// add takes the values at one row's settings. They are
// measured from origin, so that a large offset costs no digits.
func (s *sums) add(values []float64, origin float64) {
	a, b := values[0]-origin, values[1]-origin
	s.rows, s.values, s.squares = s.rows+1, s.values+a+b, s.squares+a*a+b*b
	for k := range s.steps {
		change := values[k+2] - values[0]
		s.steps[k] += change
		s.products[k] += b * change
		s.jumps[k] += change * change
	}
}

// merged returns the sums over all of some pieces' rows.
func merged(pieces []*sums) *sums {
	s := newSums(len(pieces[0].steps))
	for _, piece := range pieces {
		s.rows, s.values, s.squares = s.rows+piece.rows, s.values+piece.values, s.squares+piece.squares
		dense.Axpy(1, piece.steps, s.steps)
		dense.Axpy(1, piece.products, s.products)
		dense.Axpy(1, piece.jumps, s.jumps)
	}
	return s
}

// indices returns a factor's indices, which are zero for an output that never varies.
func (s *sums) indices(k int) (main, total float64) {
	mean := s.values / (2 * s.rows)
	variance := s.squares/(2*s.rows) - mean*mean
	if !(variance > 0) {
		return 0, 0
	}
	return (s.products[k] - mean*s.steps[k]) / s.rows / variance, s.jumps[k] / (2 * s.rows) / variance
}

// scatter returns the mean squared distance of some indices from reference's.
func scatter(reference *sums, others []*sums, k int) (main, total float64) {
	mainAt, totalAt := reference.indices(k)
	for _, other := range others {
		m, t := other.indices(k)
		main += (m - mainAt) * (m - mainAt) / float64(len(others))
		total += (t - totalAt) * (t - totalAt) / float64(len(others))
	}
	return main, total
}
