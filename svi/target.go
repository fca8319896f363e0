package svi

// Target is a posterior whose log likelihood is a sum of terms, such as the
// edges of a vine. Points are in the variables' own units.
type Target interface {
	// Variables describes each coordinate of a point.
	Variables() []Variable
	// Terms returns the number of terms.
	Terms() int
	// Term returns term k at a point, or -Inf if the point is bad. It must not
	// change or keep the point. Calls with the same worker never overlap, and
	// come in runs with the same k.
	Term(worker, k int, point []float64) float64
	// Uses reports whether term k depends on a variable. True is always safe. It
	// may be called from several goroutines at once.
	Uses(k, variable int) bool
}

// Variable is one unknown of a [Target], independent of the others a priori.
type Variable struct {
	// Prior holds the prior's support, which chooses the factor's family, and its
	// mean and standard deviation, which set the units of the steps.
	Prior Factor
	// LogPrior is the prior's log density. Nil means that of Prior itself.
	LogPrior func(x float64) float64
}
