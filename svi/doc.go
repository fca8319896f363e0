// Package svi fits variational approximations to a posterior by stochastic
// gradient ascent on the evidence lower bound (ELBO). It knows nothing of the
// model beyond its log density.
//
// [BlackBox] needs no derivatives. It fits a product of [Factor] distributions
// to a [Target] whose log likelihood is a sum of terms, and looks at only a few
// terms a step, so a step's cost does not grow with the data.
//
// [Pathwise] needs the gradient of the log density. It fits a [Gaussian], with
// or without correlations, in unconstrained coordinates, in far fewer steps.
//
// Randomness is always an argument, and results do not depend on the number of
// workers.
package svi
