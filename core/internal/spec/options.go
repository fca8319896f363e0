package spec

import (
	"strconv"

	"vcal/internal/prior"
)

// In all options, a nil Seed asks for a fresh one, and Cores 0 for all cores.

// Fit holds the options of a fit.
type Fit struct {
	Vine     Vine
	Method   Method
	Draws    int
	Seed     *uint64
	Cores    int
	MaxTime  float64 // seconds, or 0 for no limit
	MaxCalls int     // of a live simulator, or 0 for no limit
	Modular  bool
}

// ParseFit reads the options of a fit.
func ParseFit(doc []byte) (*Fit, error) {
	return parse("fit options", doc, func(o object) Fit {
		o = o.as("fit")
		return Fit{
			Vine:     o.get("vine").object().versioned().vine(),
			Method:   o.get("method").object().method(),
			Draws:    o.get("draws").count(),
			Seed:     o.seed(),
			Cores:    o.cores(),
			MaxTime:  min(o.get("max_time").number(), longestTime),
			MaxCalls: o.get("max_calls").count(),
			Modular:  o.get("modular").boolean(),
		}
	})
}

// longestTime, about 30 years in seconds, fits a time.Duration.
const longestTime = 1e9

// Seeded holds the options of a call on a fit that needs no others.
type Seeded struct {
	Seed  *uint64 // nil for the fit's own
	Cores int
}

func parseSeeded(call string, doc []byte) (*Seeded, error) {
	return parse(call+" options", doc, func(o object) Seeded {
		o = o.as(call)
		return Seeded{Seed: o.seed(), Cores: o.cores()}
	})
}

// ParseEvidence reads the options for a fit's evidence.
func ParseEvidence(doc []byte) (*Seeded, error) { return parseSeeded("evidence", doc) }

// ParseLOO reads the options for leaving each observation out.
func ParseLOO(doc []byte) (*Seeded, error) { return parseSeeded("loo", doc) }

// ParseBestFit reads the options for the θ that fits best.
func ParseBestFit(doc []byte) (*Seeded, error) { return parseSeeded("best_fit", doc) }

// Check holds the options for checking a fit's model.
type Check struct{ Cores int }

// ParseCheck reads them.
func ParseCheck(doc []byte) (*Check, error) {
	return parse("check options", doc, func(o object) Check { return Check{Cores: o.as("check").cores()} })
}

// Predict holds the options of a prediction.
type Predict struct {
	Kind  string // "observation", "reality", "simulator", "discrepancy" or "run"
	Draws int    // 0 gives the mean and sd alone
	Seed  *uint64
	Cores int

	Points    int                    // the most of the posterior's to use; 0 for all
	Uncertain map[string]prior.Prior // by column; nil if there are none
}

// ParsePredict reads the options of a prediction.
func ParsePredict(doc []byte) (*Predict, error) {
	return parse("predict options", doc, func(o object) Predict {
		o = o.as("predict")
		var priors map[string]prior.Prior
		uncertain := o.get("uncertain").object()
		for _, column := range uncertain.keys {
			if priors == nil {
				priors = map[string]prior.Prior{}
			}
			if priors[column] = uncertain.get(column).value(column).Prior; priors[column] == nil {
				uncertain.get(column).expected("a prior")
			}
		}
		return Predict{
			Uncertain: priors,
			Points:    o.get("points").count(),
			Kind:      o.get("kind").choice(),
			Draws:     o.get("draws").count(),
			Seed:      o.seed(),
			Cores:     o.cores(),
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
		o = o.as("sample")
		return Sample{Draws: o.get("draws").count(), Seed: o.seed()}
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
		o = o.as("validate")
		return Validate{
			Folds: o.get("folds").count(),
			Group: each(o.get("group").oneOrList(), node.name),
			Prob:  o.get("prob").number(),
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
		o = o.as("sensitivity")
		return Sensitivity{Samples: o.get("samples").count(), Seed: o.seed(), Cores: o.cores()}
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
		o = o.as("suggest")
		return Suggest{Count: o.get("count").count(), Seed: o.seed(), Cores: o.cores()}
	})
}

// Measure holds the options for proposing new measurements.
type Measure struct {
	Count  int
	Target []string // parameters; nil is all
	Cores  int
}

// ParseMeasure reads them.
func ParseMeasure(doc []byte) (*Measure, error) {
	return parse("measure options", doc, func(o object) Measure {
		o = o.as("measure")
		m := Measure{Count: o.get("count").count(), Cores: o.cores()}
		if names := each(o.get("target").oneOrList(), node.name); len(names) > 0 {
			m.Target = names
		}
		return m
	})
}

func (o object) cores() int { return o.get("cores").count() }

func (o object) seed() *uint64 {
	n := o.get("random_seed")
	if !n.given() {
		return nil
	}
	seed, err := strconv.ParseUint(string(n.raw), 10, 64)
	if err != nil { // as 1e3, it must be a number that a float64 tells apart from its neighbours
		x, err := strconv.ParseFloat(string(n.raw), 64)
		if seed = uint64(x); err != nil || !n.rule.Admits(x) || x >= 1<<53 {
			n.expected("a whole number from 0 to 2**64 - 1")
		}
	}
	return &seed
}
