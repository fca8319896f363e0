package model

import (
	"math"

	"vcal/internal/prior"
)

// Floor is the default prior of a nugget ν, which depends on the amplitude η:
//
//	ν | η ~ InverseGamma(1/2, β·k),  k = √(1 + (η/knee)²).
//
// A deterministic simulator drives ν/η towards zero, with a force of up to one nat
// per run and e-fold, until rounding ruins the likelihood. This prior pushes back
// with a force βk/ν. With β in proportion to the runs, it holds ν above a fixed
// small share of both the runs' spread and η, and leaves the posterior smooth.
type Floor struct {
	prior.InverseGamma           // for η well below the knee
	kernel             []Product // whose amplitude is η
	knee               float64
}

func (f *Floor) stretch(eta float64) float64 { return math.Hypot(1, eta/f.knee) }

// correction returns what the dependence on η adds to the log density, and its derivatives.
func (f *Floor) correction(eta, nugget float64) (value, dEta, dNugget float64) {
	k := f.stretch(eta)
	push := f.Beta * (k - 1) / nugget
	return f.Alpha*math.Log(k) - push, (f.Alpha/k - f.Beta/nugget) * eta / (k * f.knee * f.knee), push / nugget
}
