// Package vine writes the log density of a Gaussian vector as a sum of small
// terms, so that it can be evaluated, or sampled, without factoring the whole
// covariance matrix.
//
// A [DVine] or a [CVine] splits the density into marginals and [Gaussian] pair
// copulas, one for each [Edge]. Truncating it at l keeps the first l trees, and
// then no term involves more than l+1 rows. The same density is a product of
// conditional densities, one for each [Group]: a D-vine conditions each row on
// the l rows before it, and a C-vine on the first l. Both therefore depend on
// the order of the rows. An [Ordering] conditions points on their nearest
// earlier points instead, which comes much closer to the dense density.
//
// Rows count from 0 and trees from 1. Matrices are row-major, and only their
// upper triangles are read. A covariance that is not positive definite gives a
// log density of -Inf; a wrong shape panics.
package vine
