// Package density names the function that optimisers and samplers work on.
package density

// Func returns an unnormalised log density at the unconstrained point u, and
// writes its gradient to grad unless that is nil. A numerically bad point gives
// -Inf and leaves grad unspecified. It must be safe for concurrent use.
type Func func(u, grad []float64) float64
