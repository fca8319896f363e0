package locate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/internal/optimum"
	"vcal/internal/seq"
)

// descend moves the parameters of a direct simulator to their least squares, and scales the noise to suit.
// With bold it first all but ignores the prior. Far from a fit the noise seems large, and the prior
// would then lead every start to the same poor peak.
func descend(t posterior.Target, start mode, bold bool) mode {
	lead, m := t.Space.Lead(), t.Likelihood.Model
	theta := t.Space.Part(t.Space.Point(start.U), t.Space.Scalars[:lead])
	problem := optimum.Squares{Prior: theta.LogPrior, FreeScale: t.Space.Dim() > lead && m.Sites.N*len(m.Parts) > lead}
	problem.Residuals = residuals(t, theta)
	u := start.U[:lead]
	if faint := problem; bold && problem.FreeScale {
		faint.Prior = func(u, grad []float64) float64 {
			defer floats.Scale(faintPrior, grad)
			return faintPrior * theta.LogPrior(u, grad)
		}
		top, _ := faint.Climb(t.Ctx, u)
		u = top.U
	}
	top, scale := problem.Climb(t.Ctx, u)
	if top.Covariance == nil {
		return start
	}
	if inside := slices.Clone(top.U); theta.Constrained() && !top.Converged { // It has run into a wall, where a barrier is too steep to climb.
		if floats.AddScaled(inside, 1e-3, floats.SubTo(slices.Clone(inside), start.U[:lead], top.U)); m.Meets(theta.Point(inside)) {
			top.U = inside
		}
	}
	end := start.With(posterior.Positions(t.Space, theta), mode{U: top.U, Cov: top.Covariance})
	for i, s := range t.Space.Scalars {
		if m.IsErrorSize(s.Slot) {
			end.U[i] = coordinate(s, scale*theta.Base[s.Slot])
		}
	}
	return end
}

// residuals returns those of a target, as a function of the coordinates of some of its parameters.
func residuals(t posterior.Target, theta model.Space) func(u []float64, slopes bool) ([]float64, optimum.Jacobian) {
	m, coordinates := t.Likelihood.Model, map[int]int{}
	var layout optimum.Jacobian
	var parameters []int
	for i, s := range theta.Scalars {
		if coordinates[s.Slot] = i; s.Of != model.None && !slices.Contains(parameters, s.Of) {
			layout, parameters = append(layout, optimum.Column{At: i}), append(parameters, s.Of)
		}
	}
	for k, parameter := range parameters {
		if m.Groups[parameter] != nil {
			for _, level := range t.Likelihood.ResidualLevels() {
				layout[k].Each = append(layout[k].Each, coordinates[m.Thetas[level][parameter]])
			}
		}
	}
	return func(u []float64, slopes bool) ([]float64, optimum.Jacobian) {
		point := theta.Point(u)
		if !m.Meets(point) {
			return nil, nil
		}
		r, columns, err := t.Likelihood.Residuals(t.Run(1), point, slopes)
		if err != nil {
			t.Abort(err)
		}
		if columns == nil {
			return r, nil
		}
		jacobian, stretch := slices.Clone(layout), make([]float64, len(u))
		for i, s := range theta.Scalars {
			_, stretch[i] = s.Transform.Constrain(u[i])
		}
		for k, c := range jacobian {
			if jacobian[k].Values = columns[parameters[k]]; c.Each == nil {
				floats.Scale(stretch[c.At], jacobian[k].Values)
			} else {
				floats.Mul(jacobian[k].Values, seq.Pick(stretch, c.Each))
			}
		}
		return r, jacobian
	}
}
