package approximate

import (
	"math"
	"math/rand/v2"
	"testing"

	"vcal/internal/affine"
	"vcal/internal/sample"
)

// normals returns two blocks of independent standard normal draws, for the coordinates 1 and 0.
func normals(count int, rng *rand.Rand) (blocks Blocks) {
	for _, at := range []int{1, 0} {
		d := sample.Draws{ESS: []float64{float64(count)}, LeastESS: float64(count)}
		for range count {
			d.Points = append(d.Points, []float64{rng.NormFloat64()})
		}
		blocks = append(blocks, Block{[]int{at}, d})
	}
	return blocks
}

// coupled is the gap to a truth with the precision [[1, −c], [−c, 1]] and a pull on coordinate 0. It counts its values.
func coupled(c, pull float64, count *int) sample.Values {
	return sample.ValuesOf(func(u, _ []float64) float64 {
		*count++
		return c*u[0]*u[1] + pull*u[0]
	})
}

var ofFirst = sample.ValuesOf(func(u, _ []float64) float64 { return -u[0] * u[0] / 2 })

func TestReweighedBlocksHaveTheTruthsMomentsAndAtMostTheErrorsThatTheyClaim(t *testing.T) {
	const seeds = 60
	for _, test := range []struct {
		c, pull float64
		first   sample.Values
		most    int
	}{{0.35, 0.3, nil, 3000}, {0.03, 0.2, ofFirst, 300}} {
		var squares, covariance float64
		for seed := range uint64(seeds) {
			rng, count := rand.New(rand.NewPCG(seed, 1)), 0
			d := normals(2000, rng).Reweigh(t.Context(), coupled(test.c, test.pull, &count), test.first, sample.Goal{ESS: 600, Draws: 2000, Budget: 9000, Workers: 1}, rng)
			if !(d.LeastESS >= 550 && d.Settled()) || count > 2*test.most {
				t.Fatalf("%+v: %.0f effective draws from %d values", test.c, d.LeastESS, count)
			}
			mean, cov := affine.Moments(d.Points, d.Weights)
			variance := 1 / (1 - test.c*test.c)
			miss := mean[0] - test.pull*variance
			squares += miss * miss / variance * d.ESS[0] / seeds
			covariance += (cov.At(0, 1) - test.c*variance) / seeds
		}
		if !(squares > 0.25 && squares < 1.6 && math.Abs(covariance) < 0.04) {
			t.Errorf("%v: the mean's squared error is %.2f times that claimed, and the covariance is off by %.3f", test.c, squares, covariance)
		}
	}
}

func TestDrawsAreNotMovedOffARidge(t *testing.T) {
	rng, count := rand.New(rand.NewPCG(1, 1)), 0
	blocks, known := normals(2000, rng), map[float64]bool{}
	for _, u := range blocks[0].Points {
		known[u[0]] = true
	}
	needles := sample.ValuesOf(func(u, _ []float64) float64 { return map[bool]float64{false: -50}[known[u[0]]] })
	d := blocks.Reweigh(t.Context(), coupled(0.03, 0.2, &count), needles, sample.Goal{ESS: 600, Draws: 2000, Budget: 9000, Workers: 1}, rng)
	if d.Weights == nil || !(d.LeastESS >= 600) {
		t.Errorf("%.0f effective draws, weighted: %v", d.LeastESS, d.Weights != nil)
	}
}

func TestWeighingCannotMakeUpForFewDraws(t *testing.T) {
	rng, count := rand.New(rand.NewPCG(1, 1)), 0
	d := normals(150, rng).Reweigh(t.Context(), coupled(0.1, 0, &count), nil, sample.Goal{ESS: 600, Draws: 2000, Budget: 9000, Workers: 1}, rng)
	if !(d.LeastESS < 160) {
		t.Errorf("150 draws gave %.0f effective ones", d.LeastESS)
	}
}
