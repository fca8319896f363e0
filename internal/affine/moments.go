package affine

import "gonum.org/v1/gonum/mat"

// Moments returns the mean and covariance of points under weights, which need
// not sum to one. Nil weights are equal.
func Moments(points [][]float64, weights []float64) ([]float64, *mat.SymDense) {
	if len(points) == 0 || len(points[0]) == 0 {
		return nil, &mat.SymDense{}
	}
	d, total := len(points[0]), 0.0
	mean, centred, sums := make([]float64, d), make([]float64, d), make([]float64, d*d)
	for i, x := range points {
		w := 1.0
		if weights != nil {
			w = weights[i]
		}
		if w == 0 {
			continue
		}
		// West's update, which keeps its digits far from the origin.
		total += w
		share := w / total
		for j := range mean {
			centred[j] = x[j] - mean[j]
			mean[j] += share * centred[j]
		}
		for j, c := range centred {
			c *= w * (1 - share)
			row := sums[j*d+j : (j+1)*d]
			for k, other := range centred[j:] {
				row[k] += c * other
			}
		}
	}
	cov := mat.NewSymDense(d, sums)
	cov.ScaleSym(1/total, cov)
	return mean, cov
}
