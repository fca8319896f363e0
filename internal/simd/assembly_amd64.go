package simd

// The assembly is written by the generator in gen.

//go:noescape
func productAVX2(args *Product)

//go:noescape
func productAVX512(args *Product)

//go:noescape
func substitutionAVX2(args *Substitution)

//go:noescape
func substitutionAVX512(args *Substitution)

//go:noescape
func covarianceAVX2(args *Covariance)

//go:noescape
func covarianceAVX512(args *Covariance)

//go:noescape
func contractionAVX2(args *Contraction)

//go:noescape
func contractionAVX512(args *Contraction)

//go:noescape
func dotAVX2(args *vectors)

//go:noescape
func dotAVX512(args *vectors)

//go:noescape
func axpyAVX2(args *vectors)

//go:noescape
func axpyAVX512(args *vectors)

//go:noescape
func peakAVX2(args *vectors)

//go:noescape
func peakAVX512(args *vectors)
