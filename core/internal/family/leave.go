package family

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Noise returns the variance of a Gaussian error that would say as much of f as a row does.
func (r *Rows) Noise(i int) float64 {
	if r.Kind == StudentT {
		return r.Scatter[i] * (r.Shape + 3) / (r.Shape + 1)
	}
	return 1/Padded(r.Counts[i]) + r.Dispersion()
}

// Cavities writes, after a LogDensity that was finite, the mean and variance of f at each row given all the others.
func (l *Laplace) Cavities(means, variances []float64) bool {
	if !l.sharpen() {
		return false
	}
	for i, h := range l.leverages() {
		variances[i] = l.noise[i] * max(h, 0) / (1 - h)
		means[i] = l.peak.f[i] - variances[i]*l.peak.a[i]
	}
	return true
}

// average integrates g against a normal density of f. Its nodes follow both that and the row's own peak.
func (r *Rows) average(i int, mean, variance float64, g func(f float64) float64) float64 {
	const each, reach = 30, 6.0
	if variance < 1e-6*r.Noise(i) {
		return g(mean)
	}
	sd, nodes := math.Sqrt(variance), make([]float64, 0, 4*each+2)
	for k := -each; k <= each; k++ {
		step := reach * float64(k) / each
		nodes = append(nodes, mean+sd*step, r.Residuals[i]+math.Sqrt(r.Noise(i))*math.Sinh(step)/2)
	}
	slices.Sort(nodes)
	var sum, total float64
	for k, f := range nodes {
		if weight := (nodes[min(k+1, len(nodes)-1)] - nodes[max(k-1, 0)]) * math.Exp(-(f-mean)*(f-mean)/(2*variance)); weight > 0 {
			sum, total = sum+weight*g(f), total+weight
		}
	}
	return sum / total
}

// LogPredictive returns the log density of a row where f is normal.
func (r *Rows) LogPredictive(i int, mean, variance float64) float64 {
	one := Rows{Family: r.Family, Residuals: r.Residuals[i : i+1]}
	if r.Kind == StudentT {
		one.Scatter = r.Scatter[i : i+1]
	} else {
		one.Counts = r.Counts[i : i+1]
	}
	constant, _ := one.constant()
	level := r.at(i, mean+(r.Residuals[i]-mean)*variance/(variance+r.Noise(i))).value
	return constant + level + math.Log(r.average(i, mean, variance, func(f float64) float64 { return math.Exp(r.at(i, f).value - level) }))
}

// Place returns the chance of a lower value than a row's where f is normal, plus a share of the chance of an equal one.
func (r *Rows) Place(i int, mean, variance, share float64) float64 {
	return r.average(i, mean, variance, func(f float64) float64 {
		if r.Kind == StudentT {
			return distuv.StudentsT{Sigma: math.Sqrt(r.Scatter[i]), Nu: r.Shape}.CDF(r.Residuals[i] - f)
		}
		y := r.Counts[i]
		expected := min(Padded(y)*math.Exp(f-r.Residuals[i]), 1e300)
		return (1-share)*r.atMost(y-1, expected) + share*r.atMost(y, expected)
	})
}

func (f Family) atMost(count, mean float64) float64 {
	switch {
	case count < 0:
		return 0
	case f.Kind == Poisson || f.Shape > 1e6*mean:
		return mathext.GammaIncRegComp(count+1, mean)
	}
	return mathext.RegIncBeta(f.Shape, count+1, f.Shape/(f.Shape+mean))
}
