package model

import (
	"math"

	"vcal/internal/prior"
)

// Defaults are what a model chooses where its document is silent. Every prior is proportional
// to a scale of the data, so that a change of units changes nothing else.
//
// Files of format 1 do not hold their choices, and are resolved again by this package with the
// defaults of their day. So a new way to choose needs a field here, whose zero value is the old way.
type Defaults struct {
	EmulatorEta, EmulatorLS Proportional // to the runs' spread about the mean, and to a column's width
	// The nugget's Floor holds it above these shares of that spread and of η.
	NuggetOfSpread, NuggetOfEta float64
	TrendWidth                  float64 // a trend's prior standard deviation for each column, in spreads

	Misfit      bool    // a default nugget is the emulator's error, unless the simulator is known to be noisy
	UnseenShare float64 // the size of an effect that the runs cannot show, as a share of their standard deviation

	DiscrepancyKernel string
	DiscrepancyEta    float64 // the mean of an exponential prior, in an output's scales
	DiscrepancyLS     Proportional

	RelativeEta Proportional // of one term of a sum to another, inside a product whose amplitude lies elsewhere
	RepeatedLS  float64      // shortens the length scales of a term that repeats an earlier one of its sum

	NoiseBesideKnown Proportional // to the known errors
	// Without those, σ is half-normal above this share of an output's scale.
	LeastNoise, LeastNoiseWithRuns float64

	OverSpreads []float64    // the prior standard deviations of log σ's Legendre coefficients, from degree 1
	NoiseLS     Proportional // to the step between the times of a series
	Nu, Alpha   prior.Prior  // of Student's t, and of a negative binomial

	ManyOutputs    int     // more than this are reduced to a basis, and share their unknown noise
	MostComponents int     // unless the user asks for more
	LeftOver       float64 // the share of the runs' variance that a basis may leave out
	// With Careful, what a basis leaves out is the same in every replicate, and is taken for noise only if it cannot be predicted.
	Careful bool
}

// Current are the defaults of new models.
var Current = Defaults{
	// A smooth simulator wants an amplitude many times its spread, and a column that barely
	// matters has a length scale many times its width.
	EmulatorEta: Proportional{2, 1.25},
	EmulatorLS:  Proportional{1, 1.5},
	// The share of η keeps the rounding error in the log likelihood near 0.01.
	NuggetOfSpread: 3e-5,
	NuggetOfEta:    3e-7,
	TrendWidth:     5,
	Misfit:         true,
	UnseenShare:    1,

	DiscrepancyKernel: "matern52",
	DiscrepancyEta:    0.5, // The prior has its peak at zero, so that a simulator may be right.
	DiscrepancyLS:     Proportional{0.5, 1},

	RelativeEta: Proportional{1, 1},
	RepeatedLS:  0.2, // Two terms with the same priors could swap places, and each peak would have a mirror image.

	NoiseBesideKnown: Proportional{1.0 / 3, 1.5},
	// The bound keeps the posterior proper when the data have no noise at all. It is higher
	// beside an emulator, in whose variance a smaller one would be lost to rounding.
	LeastNoise:         1e-7,
	LeastNoiseWithRuns: 1e-5,

	// σ may well differ a hundredfold from one end of a column to the other, and bend more gently.
	OverSpreads: []float64{1.5, 0.7, 0.35, 0.2},
	// From errors that are all but independent to those that wander for tens of steps. A short series
	// cannot rule out longer ones, and a prior that favoured them would widen every interval.
	NoiseLS: Proportional{2, 1.5},
	Nu:      prior.Gamma{Alpha: 2, Beta: 0.1},
	// From counts that scatter by several times their mean to those that are all but Poisson.
	Alpha: prior.LogNormal{Mu: math.Log(30), Sigma: 2.5},

	ManyOutputs:    16,
	MostComponents: 20,
	LeftOver:       1e-4,
	Careful:        true,
}

// Proportional is a log-normal prior whose median is Median times some scale.
type Proportional struct{ Median, Sigma float64 }

func (p Proportional) about(scale float64) prior.Prior {
	return prior.LogNormal{Mu: math.Log(p.Median * scale), Sigma: p.Sigma}
}
