package importance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	dt "vcal/internal/density/densitytest"
	"vcal/internal/sample"
	"vcal/internal/sample/mixture"
)

// weigh returns draws of a proposal with their log weights.
func weigh(q Proposal, target dt.Target, n int, rng *rand.Rand) (points [][]float64, logWeights []float64) {
	points = slices.Collect(slices.Chunk(make([]float64, n*len(target.Mean)), len(target.Mean)))
	for _, u := range points {
		q.Draw(u, rng)
	}
	return points, floats.SubTo(make([]float64, n), sample.ValuesOf(target.F)(points), q.Values(points))
}

// learnt begins at a Gaussian with the target's moments, and refits it a few times.
func learnt(target dt.Target, workers int, rng *rand.Rand) Proposal {
	q := New([]mixture.Peak{{Mean: target.Mean, Cov: target.Cov}}, nil, 2, rng)
	for range 4 {
		points, logWeights := weigh(q, target, 3000, rng)
		weights, _, _ := sample.Flatten(logWeights, 1, 300)
		q = q.Refit(points, weights, workers, rng)
	}
	return q
}

// The mean of p/q over draws of q is p's integral only if q's density is
// normalised and is the density of its draws.
func TestARefittedProposalIsNormalisedAndEfficient(t *testing.T) {
	const n = 20000
	for name, c := range map[string]struct {
		target   dt.Target
		integral float64
	}{
		"funnel": {dt.Funnel(4, 2, 0.4), 4 * math.Pi * math.Pi},
		"skewed": {dt.LogGamma(5, 1), math.Exp(5)},
		"ridge":  {dt.Ridge(3, 0.02), math.Log(4) * 0.005 * math.Sqrt(2*math.Pi) * math.Exp(20) * math.Gamma(20) / math.Pow(20, 20)},
	} {
		rng := dt.Rand(2)
		_, logWeights := weigh(learnt(c.target, 1, rng), c.target, n, rng)
		weights, logTotal := sample.Normalize(logWeights)
		if got, efficiency := math.Exp(logTotal)/n, sample.Kish(weights)/n; !(math.Abs(got/c.integral-1) < 0.02 && efficiency > 0.5) {
			t.Errorf("%s: integral %g, want %g, and a draw is worth %.2f", name, got, c.integral, efficiency)
		}
	}
}

func TestAGuideCoversMassThatThePeaksMiss(t *testing.T) {
	const n = 20000
	target, rng := dt.Peaks(2, 30, 0.3, 0.7), dt.Rand(1)
	guide := make([][]float64, 500)
	for i := range guide {
		guide[i] = []float64{30 + rng.NormFloat64(), rng.NormFloat64()}
	}
	points, logWeights := weigh(New([]mixture.Peak{{Mean: target.Mode, Cov: dt.Normal(2).Cov}}, guide, 2, rng), target, n, rng)
	weights, logTotal := sample.Normalize(logWeights)
	if integral, far := math.Exp(logTotal)/n/(2*math.Pi), stat.Mean(sample.Column(points, 0), weights)/30; !(math.Abs(integral-1) < 0.02 && math.Abs(far-0.7) < 0.02) {
		t.Errorf("the integral is %.3f times the truth, and the far peak has %.3f, want 0.7", integral, far)
	}
}

func TestRefitIgnoresWorkersAndLeavesTheProposalAsItWas(t *testing.T) {
	target := dt.Ridge(4, 0.05)
	q := learnt(target, 1, dt.Rand(1))
	points, logWeights := weigh(q, target, 500, dt.Rand(2))
	want := q.Values(points)
	if !slices.Equal(learnt(target, 3, dt.Rand(1)).Values(points), want) {
		t.Error("the result depends on the number of workers")
	}
	weights, _ := sample.Normalize(logWeights)
	if next := q.Refit(points, weights, 1, dt.Rand(1)); !slices.Equal(q.Values(points), want) || slices.Equal(next.Values(points), want) {
		t.Error("refitting changed the old proposal, or made no new one")
	}
}
