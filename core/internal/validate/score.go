package validate

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"vcal/core/internal/model"
)

// Score sums up some held-out values.
type Score struct {
	Rows             int
	RMSE, LinearRMSE float64
	Coverage         float64
	Standardized     float64 // the root mean square of the normal scores
}

// Summarize scores held-out values, with intervals of probability prob.
func Summarize(held []Held, prob float64) Score {
	s, z := Score{Rows: len(held)}, distuv.UnitNormal.Quantile((1+prob)/2)
	for _, h := range held {
		miss := h.Value - h.Mean
		if math.Abs(miss) <= model.Rounding*math.Abs(h.Value) {
			miss = 0
		}
		s.RMSE += miss * miss
		s.LinearRMSE += (h.Value - h.Linear) * (h.Value - h.Linear)
		if miss == 0 || math.Abs(h.Z) <= z {
			s.Coverage++
		}
		if miss != 0 {
			s.Standardized += h.Z * h.Z
		}
	}
	n := float64(len(held))
	s.RMSE, s.LinearRMSE, s.Standardized = math.Sqrt(s.RMSE/n), math.Sqrt(s.LinearRMSE/n), math.Sqrt(s.Standardized/n)
	s.Coverage /= n
	return s
}

// Overconfident reports whether intervals of probability prob miss over twice as
// often as they should, and by more than chance explains.
func (s Score) Overconfident(prob float64) bool {
	return prob-s.Coverage > max(min(1-prob, prob/2), 3.5*math.Sqrt(prob*(1-prob)/float64(s.Rows)))
}

// Overconfidence returns which of the scores of several outputs are Overconfident.
// Among many outputs some are so by chance. Unless the average output is too, only
// those count whose misses chance would give to any output less than once in 100.
func Overconfidence(scores []Score, prob float64) (which []int) {
	var rows, covered float64
	for _, s := range scores {
		rows, covered = rows+float64(s.Rows), covered+s.Coverage*float64(s.Rows)
	}
	// Outputs may miss together, so their average counts for the rows of only one.
	count := float64(len(scores))
	widespread := rows > 0 && Score{Rows: int(math.Round(rows / count)), Coverage: covered / rows}.Overconfident(prob)
	for j, s := range scores {
		n := float64(s.Rows)
		chance := distuv.Binomial{N: n, P: prob}.CDF(math.Round(s.Coverage * n))
		if s.Overconfident(prob) && (widespread || chance*count < 0.01) {
			which = append(which, j)
		}
	}
	return which
}
