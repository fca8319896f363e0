// Package shared holds the numbers that are the same for every instruction set.
package shared

// As in package simd.
const (
	PanelRows     = 4
	SumBytes      = 64 // the size of a Sum
	LeastDistance = 1e-50
)

// The values of simd.Shape.
const (
	ExpQuad = iota
	Matern52
	Matern32
	Matern12
)

// DistanceFactors holds each shape's f. At the squared distance s, ExpQuad
// takes exp(−fs) and the others take exp(−√(fs)).
var DistanceFactors = [...]float64{ExpQuad: 0.5, Matern52: 5, Matern32: 3, Matern12: 1}
