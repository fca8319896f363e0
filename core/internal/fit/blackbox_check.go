package fit

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/svi"
)

// How far factors may be from the optimum. The limit on their width allows for
// gamma and beta factors being compared with transformed Gaussians.
const (
	parameterGap, otherGap = 0.5, 1 // in the posterior's standard deviations
	widthRatio             = 1.5
)

// judgeFactors decides whether a black-box fit has converged. Its own trace cannot
// tell, since steps that have become too short look like rest. So the mean-field
// optimum is found from there with gradients of the whole likelihood, and compared.
func (j *job) judgeFactors(r svi.BlackBoxResult) error {
	fitted := j.modeOfFactors(r.Factors)
	defer func() { j.modes = []mode{fitted} }()
	if j.modes = []mode{fitted}; j.all.Dim() == 0 {
		return nil
	}
	j.report("checking the approximation")
	if math.IsInf(j.target(j.active, j.all, j.Workers)(fitted.u, make([]float64, j.all.Dim())), -1) {
		j.doubt = fmt.Sprintf("after %d steps the likelihood is zero at the centre of the approximation. "+
			"Check that the simulator is finite there, narrow the priors, or allow more steps", r.Steps)
		return j.ctx.Err()
	}
	if err := j.polish(true); err != nil {
		return err
	}
	s, peak := j.newSampler(), j.modes[0]
	best, _ := svi.Pathwise{MeanField: true, Workers: s.workers}.Fit(j.ctx, s.f, peak.gaussian(), j.RNG)
	if err := j.ctx.Err(); err != nil {
		return err
	}
	j.compareFactors(fitted, modeOf(best, peak.value), peak, r.Steps)
	return j.judgeTruncation()
}

// modeOfFactors returns the factors' means and standard deviations in unconstrained coordinates.
func (j *job) modeOfFactors(factors []svi.Factor) mode {
	m, u := priorMode(j.all), make([]float64, 4000)
	for i, f := range factors {
		for k := range u {
			u[k] = j.all.Scalars[i].Transform.Unconstrain(f.Rand(j.RNG))
		}
		mean, variance := stat.MeanVariance(u, nil)
		if variance > 0 && variance < math.Inf(1) { // otherwise the factor has collapsed onto a bound
			m.u[i] = mean
			m.cov.SetSym(i, i, variance)
		}
	}
	return m
}

// compareFactors names the variable that is farthest from the best mean-field
// approximation, and warns if even that is much narrower than the peak.
func (j *job) compareFactors(fitted, best, peak mode, steps int) {
	worst, narrowest, narrowed := 1.0, widthRatio, ""
	for i, s := range j.all.Scalars {
		allowed := float64(otherGap)
		if s.Role == model.Parameter {
			allowed = parameterGap
			if ratio := peak.sd(i) / best.sd(i); ratio > narrowest {
				narrowest, narrowed = ratio, s.Name
			}
		}
		gap, ratio := math.Abs(fitted.u[i]-best.u[i])/max(peak.sd(i), best.sd(i)), fitted.sd(i)/best.sd(i)
		if excess := max(gap/allowed, math.Abs(math.Log(ratio))/math.Log(widthRatio)); !(excess <= worst) {
			worst = excess
			j.doubt = fmt.Sprintf("after %d steps, %s is %.2g standard deviations from the best mean-field approximation, and %.2g "+
				"times as wide. Take more steps or more edges a step, or leave out method to use the checked default", steps, s.Name, gap, ratio)
		}
	}
	if narrowed != "" {
		j.warn("A mean-field approximation ignores correlations, which here makes the interval of %s about %.2g times too narrow. "+
			"Leave out method to use the checked default.", narrowed, narrowest)
	}
}
