package simd

// The assembly is written by the generator in gen.

//go:noescape
func productNEON(args *Product)

//go:noescape
func substitutionNEON(args *Substitution)

//go:noescape
func covarianceNEON(args *Covariance)

//go:noescape
func contractionNEON(args *Contraction)

//go:noescape
func dotNEON(args *vectors)

//go:noescape
func axpyNEON(args *vectors)

//go:noescape
func peakNEON(args *vectors)
