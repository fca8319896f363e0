// Package gp gives the kernels and mean functions of Gaussian processes, with
// their derivatives.
//
// Points are row-major: point i of x is x[i*dim : (i+1)*dim], with dim ≥ 1.
// Matrices are row-major too. A wrong shape is an error; the values of
// amplitudes and length scales are not checked, so that an optimiser that
// strays gets a matrix that does not factorise, and can carry on.
package gp
