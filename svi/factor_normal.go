package svi

import (
	"math"
	"math/rand/v2"
)

type normalFamily struct{ mean, sd, constant float64 }

func newNormalFamily(f Factor) *normalFamily {
	return &normalFamily{f.Mean, f.SD, -math.Log(f.SD * math.Sqrt(2*math.Pi))}
}

func (n *normalFamily) draw(rng *rand.Rand) float64 { return n.mean + n.sd*rng.NormFloat64() }

func (n *normalFamily) evaluate(x float64) (logDensity, byMean, bySD float64) {
	z := (x - n.mean) / n.sd
	return n.constant - z*z/2, z / n.sd, (z*z - 1) / n.sd
}

func (n *normalFamily) overdispersed(tau float64) (mean, sd float64) {
	return n.mean, n.sd * math.Sqrt(tau)
}
