package modeltest

import (
	"maps"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"vcal/core/internal/model"
)

// EachError runs check on problems that between them have every error that is Gaussian but not plain.
func EachError(t *testing.T, check func(t *testing.T, p *Problem)) {
	t.Helper()
	each(t, errorCatalogue(), check)
}

// EachFamily runs check on problems whose errors are not Gaussian, and so have no Dense twin.
func EachFamily(t *testing.T, check func(t *testing.T, p *Problem)) {
	t.Helper()
	recipes := map[string]Recipe{}
	for name, r := range simulators() {
		for _, family := range []string{"t", "poisson", "negativebinomial"} {
			own := r.with(Object{"family": family})
			if own.Counts, own.Errors = family != "t", family == "t"; family == "t" {
				own = own.with(Object{"noise": noise(Object{"over": "w", "relative": Gamma(4, 80)})})
			}
			recipes[name+", "+family] = own.with(Object{"stochastic": r.Runs > 0 && family == "poisson"})
		}
	}
	each(t, recipes, check)
}

func noise(keys Object) Object {
	keys["family"] = "noise"
	return keys
}

func (r Recipe) with(keys Object) Recipe {
	r.With = maps.Collect(maps.All(r.With))
	maps.Copy(r.With, keys)
	return r
}

func simulators() map[string]Recipe {
	formula := Recipe{Inputs: 2, Parameters: 2, Observations: 23, Covariates: true, Lift: 3, Replicates: true}
	emulator, live := formula, formula
	emulator.Runs, live.Live, live.Outputs, live.Gaps, live.Jacobian = 29, true, 2, true, true
	return map[string]Recipe{
		"formula": formula, "formula alone": formula.with(Object{"discrepancy": nil}), "live": live,
		"emulator": emulator, "emulator alone": emulator.with(Object{"discrepancy": nil}),
	}
}

func errorCatalogue() map[string]Recipe {
	recipes := map[string]Recipe{}
	for name, r := range simulators() {
		r.Errors = true
		recipes[name+", log"] = r.with(Object{"transform": "log"})
		recipes[name+", over and by"] = r.with(Object{"noise": noise(Object{"over": []string{"x1", "w"}, "by": "lab"})})
		recipes[name+", relative"] = r.with(Object{"noise": noise(Object{"relative": Gamma(4, 80)})})
		r.Replicates = false
		recipes[name+", ar1"] = r.with(Object{"noise": noise(Object{"ar1": "x0", "series": "lab", "over": "w", "relative": Gamma(4, 80)})})
	}
	emulator, formula := simulators()["emulator"], simulators()["formula"]
	random := Object{"stochastic": true, "emulator": Object{"nugget": noise(Object{"over": []string{"x0", "p1"}})}}
	recipes["stochastic"] = emulator.with(random)
	recipes["run errors"] = emulator.with(Object{"run_error": "se", "transform": "sqrt", "emulator": Object{"nugget": noise(Object{"by": "lab"})}})
	formula.Covariance, formula.Replicates = true, false
	recipes["ar1 and covariance"] = formula.with(Object{"transform": "log1p", "noise": noise(Object{"ar1": "x1"})})

	emulator.Outputs, emulator.Observations, emulator.Gaps = 4, 7, true
	placed := Object{"coords": []Object{{"name": "lat", "values": []float64{0, 1, 2, 4}}, {"name": "lon", "values": []float64{9, 7, 9, 8}}}}
	recipes["basis, stochastic"] = emulator.with(random).with(Object{"components": 2, "transform": "log", "noise": noise(Object{"by": "lab"})})
	recipes["coords"] = emulator.with(placed)
	recipes["coords, basis"] = emulator.with(placed).with(Object{"components": 2})
	emulator.Runs = 0
	recipes["coords, formula"] = emulator.with(placed).with(Object{"noise": noise(Object{"over": "w"})})
	return recipes
}

// sigmaOf returns a noise's σ at a row of a table. x is the row's inputs and parameters.
func (p *Problem) sigmaOf(n model.Noise, d *model.Measured, row int, x, point []float64) float64 {
	if n.Form == nil {
		return point[n.Sigma]
	}
	sigma := point[n.Sigma]
	if n.By != "" {
		sigma = point[n.Sigma+int(d.Labels[n.By][row])]
	}
	for _, s := range n.Over {
		var u float64
		if c := slices.Index(p.Model.Columns(), s.Column); c >= 0 {
			u = x[c]
		} else {
			u = d.Numbers[s.Column][row]
		}
		u = min(max((u-s.Middle)/s.Reach, -1), 1)
		for k, legendre := range []float64{u, (3*u*u - 1) / 2, (5*u*u*u - 3*u) / 2, (35*u*u*u*u - 30*u*u + 3) / 8} {
			sigma *= math.Exp(point[s.Slots[k]] * legendre)
		}
	}
	return sigma
}

// addOwnErrors adds the measurements' unknown errors, which may follow their mean given the runs.
func (p *Problem) addOwnErrors(g *Gaussian, values []value, point []float64) {
	m, n, all := p.Model, g.Measured, len(values)
	weights := mat.NewVecDense(all, nil)
	if all > n {
		_ = weights.SliceVec(n, all).(*mat.VecDense).SolveVec(g.Covariance.SliceSym(n, all), mat.NewVecDense(all-n, g.Residuals[n:]))
	}
	sd := make([]float64, n)
	for i, v := range values[:n] {
		noise := m.Noise[v.part]
		if sd[i] = p.sigmaOf(noise, &m.Observed, v.row, v.x, point); noise.Proportional() {
			expected := v.y - g.Residuals[i] + mat.Dot(mat.NewVecDense(all, mat.Row(nil, i, g.Covariance)), weights)
			sd[i] = math.Hypot(sd[i], point[noise.Proportion]*expected)
		}
	}
	for i, a := range values[:n] {
		g.Covariance.SetSym(i, i, g.Covariance.At(i, i)+sd[i]*sd[i])
		noise := m.Noise[a.part]
		for j, b := range values[:i] {
			if series := m.Observed.Labels; noise.Correlated() && a.part == b.part && (noise.Series == "" || series[noise.Series][a.row] == series[noise.Series][b.row]) {
				c := slices.Index(m.Spec.Inputs, noise.Along)
				g.Covariance.SetSym(i, j, g.Covariance.At(i, j)+sd[i]*sd[j]*math.Exp(-math.Abs(a.x[c]-b.x[c])/point[noise.Length]))
			}
		}
	}
}

// field returns the covariance that a discrepancy over coordinates gives two values.
func (p *Problem) field(a, b value, point []float64) float64 {
	m := p.Model
	if m.Field == nil || !a.measured || !b.measured {
		return 0
	}
	place := func(v value) []float64 {
		x := slices.Clone(v.x[:p.Inputs])
		for _, c := range m.Spec.Coords {
			x = append(x, c.Values[v.part])
		}
		return x
	}
	return Kernel(m, m.Field, place(a), place(b), point)
}
