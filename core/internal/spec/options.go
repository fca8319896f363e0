package spec

import (
	"math"
	"strconv"

	"vcal/internal/limits"
)

// In all options, a nil Seed asks for a fresh one, and Cores 0 for all cores.

// Fit holds the options of a fit.
type Fit struct {
	Vine    Vine
	Method  Method
	Draws   int
	Seed    *uint64
	Cores   int
	MaxTime float64 // seconds, or 0 for no limit
	Modular bool
}

// ParseFit reads the options of a fit.
func ParseFit(doc []byte) (*Fit, error) {
	return parse("fit options", doc, func(o object) Fit {
		o.as("fit")
		return Fit{
			Vine:    o.get("vine").object().versioned().vine(),
			Method:  o.get("method").object().method(),
			Draws:   o.get("draws").countOr(2000, 1, limits.Draws),
			Seed:    o.seed(),
			Cores:   o.cores(),
			MaxTime: min(o.get("max_time").numberOr(0, positive), longestTime),
			Modular: o.get("modular").boolean(false),
		}
	})
}

// longestTime, about 30 years in seconds, fits a time.Duration.
const longestTime = 1e9

// Evidence holds the options for a fit's evidence.
type Evidence struct {
	Seed  *uint64 // if nil, the fit's own
	Cores int
}

// ParseEvidence reads the options for a fit's evidence.
func ParseEvidence(doc []byte) (*Evidence, error) {
	return parse("evidence options", doc, func(o object) Evidence {
		o.as("evidence")
		return Evidence{Seed: o.seed(), Cores: o.cores()}
	})
}

// Predict holds the options of a prediction.
type Predict struct {
	Kind  string // "observation", "reality", "simulator" or "discrepancy"
	Draws int    // 0 gives the mean and sd alone
	Seed  *uint64
	Cores int
}

// ParsePredict reads the options of a prediction.
func ParsePredict(doc []byte) (*Predict, error) {
	return parse("predict options", doc, func(o object) Predict {
		o.as("predict")
		return Predict{
			Kind:  o.get("kind").choice("observation", "observation", "reality", "simulator", "discrepancy"),
			Draws: o.get("draws").countOr(1000, 0, limits.Draws),
			Seed:  o.seed(),
			Cores: o.cores(),
		}
	})
}

// Sample holds the options for drawing from the prior.
type Sample struct {
	Draws int
	Seed  *uint64
}

// ParseSample reads the options for drawing from the prior.
func ParseSample(doc []byte) (*Sample, error) {
	return parse("sample options", doc, func(o object) Sample {
		o.as("sample")
		return Sample{Draws: o.get("draws").countOr(2000, 1, limits.Draws), Seed: o.seed()}
	})
}

// Validate holds the options of cross-validation.
type Validate struct {
	Folds int
	Group []string // rows that agree in these columns are held out together
	Prob  float64
	Seed  *uint64
	Cores int
}

// ParseValidate reads the options of cross-validation.
func ParseValidate(doc []byte) (*Validate, error) {
	return parse("validate options", doc, func(o object) Validate {
		o.as("validate")
		return Validate{
			Folds: o.get("folds").countOr(5, 2, limits.Rows),
			Group: each(o.get("group").oneOrList(), node.name),
			Prob:  o.get("prob").numberOr(0.9, fraction),
			Seed:  o.seed(),
			Cores: o.cores(),
		}
	})
}

// Sensitivity holds the options of a sensitivity analysis.
type Sensitivity struct {
	Samples int
	Seed    *uint64
	Cores   int
}

// ParseSensitivity reads the options of a sensitivity analysis.
func ParseSensitivity(doc []byte) (*Sensitivity, error) {
	return parse("sensitivity options", doc, func(o object) Sensitivity {
		o.as("sensitivity")
		return Sensitivity{Samples: o.get("samples").countOr(4096, 2, limits.Draws), Seed: o.seed(), Cores: o.cores()}
	})
}

// Suggest holds the options for proposing new runs.
type Suggest struct {
	Count int
	Seed  *uint64
	Cores int
}

// ParseSuggest reads the options for proposing new runs.
func ParseSuggest(doc []byte) (*Suggest, error) {
	return parse("suggest options", doc, func(o object) Suggest {
		o.as("suggest")
		return Suggest{Count: o.get("count").countOr(1, 1, limits.Draws), Seed: o.seed(), Cores: o.cores()}
	})
}

func (o object) cores() int { return o.get("cores").countOr(0, 0, limits.Cores) }

// wholeFloat holds the whole numbers that a float64 tells apart.
var wholeFloat = bounds{"a whole number from 0 to 2**64 - 1", func(x float64) bool {
	return x == math.Trunc(x) && x >= 0 && x < 1<<53
}}

func (o object) seed() *uint64 {
	n := o.get("random_seed")
	if !n.given() {
		return nil
	}
	seed, err := strconv.ParseUint(string(n.raw), 10, 64)
	if err != nil {
		seed = uint64(n.number(wholeFloat))
	}
	return &seed
}
