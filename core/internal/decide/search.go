package decide

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/predict"
	"vcal/internal/dense"
	"vcal/internal/parallel"
	"vcal/internal/seq"
)

// A discrepancy can keep the posterior away from the best fit altogether, so the search looks over the priors too.

const (
	scanned    = 256 // values of θ from the priors
	starts     = 6   // of climbs from the best of those, and from posterior draws
	mostMinima = 4
	barrier    = 0.1 // in the cost, between two minima that are not the same
)

// minimum is a θ with the simulator's values and the cost there.
type minimum struct {
	theta, values []float64
	cost          float64
}

func byCost(a, b minimum) int { return cmp.Compare(a.cost, b.cost) }

// search returns the local minima for reality's mean that may be the best for some draw of it, the best first.
func (f *finder) search(rows Rows) ([][]float64, error) {
	reality, err := f.predict(rows, predict.Request{Kind: predict.Reality})
	if err != nil {
		return nil, err
	}
	from, scan := seq.Evenly(f.Points, starts), f.scan()
	s, err := f.squares(rows, slices.Concat(from, scan[:starts]))
	if err != nil {
		return nil, err
	}
	g := goal{reality.Mean, f.middle}
	found, err := f.visit(s, g, scan, false)
	if err != nil {
		return nil, err
	}
	for _, m := range found[:starts] {
		from = append(from, m.theta)
	}
	if found, err = f.visit(s, g, from, true); err != nil {
		return nil, err
	}
	// However a draw differs from the mean, it changes the gap between two costs by at most its length times their distance.
	reach := 4 * floats.Norm(floats.MulTo(reality.SD, reality.SD, s.weights), 2)
	minima := found[:1:1]
	for _, m := range found[1:] {
		distance := floats.SubTo(make([]float64, len(m.values)), m.values, found[0].values)
		floats.Mul(distance, s.weights)
		distinct := len(minima) < mostMinima && m.cost <= 1.25*found[0].cost+reach*math.Sqrt(dense.Dot(distance, distance))+1
		for k := 0; distinct && k < len(minima); k++ {
			between := floats.AddTo(make([]float64, len(m.theta)), m.theta, minima[k].theta)
			floats.Scale(0.5, between)
			halfway, err := s.visit(g, between)
			if err != nil {
				return nil, err
			}
			distinct = halfway.cost > m.cost+barrier
		}
		if distinct {
			minima = append(minima, m)
		}
	}
	var thetas [][]float64
	for _, m := range minima {
		thetas = append(thetas, m.theta)
	}
	return thetas, nil
}

// scan returns a Latin hypercube over the priors, within the box.
func (f *finder) scan() [][]float64 {
	thetas, rng := make([][]float64, scanned), rand.New(rand.NewPCG(0, 0))
	for i := range thetas {
		thetas[i] = slices.Clone(f.middle)
	}
	for k, slot := range f.slots {
		from, to := f.priors[k].CDF(f.lower[k]), f.priors[k].CDF(f.upper[k])
		for i, stratum := range rng.Perm(scanned) {
			thetas[i][slot] = min(max(f.priors[k].Quantile(from+(to-from)*(float64(stratum)+0.5)/scanned), f.lower[k]), f.upper[k])
		}
	}
	return thetas
}

// visit returns some θ, or the ends of climbs from them, in the order of their costs.
func (f *finder) visit(s *squares, g goal, thetas [][]float64, climb bool) ([]minimum, error) {
	found := make([]minimum, len(thetas))
	err := parallel.Try(f.workers, len(thetas), func(i int) (err error) {
		theta := thetas[i][:len(f.middle)]
		if climb {
			theta, err = s.climb(g, theta, nil)
		}
		if err == nil {
			found[i], err = s.visit(g, theta)
		}
		if !climb {
			found[i].values = nil
		}
		return err
	})
	slices.SortStableFunc(found, byCost)
	return found, err
}

func (s *squares) visit(g goal, theta []float64) (minimum, error) {
	values, err := s.At(theta)
	if err != nil {
		return minimum{}, err
	}
	cost, _ := s.cost(g, theta, values)
	return minimum{theta, values, cost}, nil
}
