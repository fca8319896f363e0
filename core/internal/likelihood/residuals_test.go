package likelihood

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

func residualsOf(t *testing.T, l *Likelihood, point []float64, slopes bool) ([]float64, [][]float64) {
	t.Helper()
	r, columns, err := l.Residuals(on(1), point, slopes)
	if err != nil || r == nil || !l.Direct() {
		t.Fatalf("no residuals, with the error %v", err)
	}
	return r, columns
}

func eachDirect(t *testing.T, check func(t *testing.T, p *modeltest.Problem, l *Likelihood)) {
	plain, mean := object{"discrepancy": nil}, recipe{Inputs: 1, Parameters: 2}.Formula(2)
	for name, r := range map[string]recipe{
		"formula":             {Inputs: 2, Parameters: 3, Observations: 11, With: plain},
		"formula, outputs":    {Inputs: 1, Parameters: 2, Outputs: 3, Observations: 9, Gaps: true, Errors: true},
		"formula, fixed":      {Inputs: 1, Parameters: 3, Observations: 7, FixFirst: true},
		"formula, replicates": {Inputs: 1, Parameters: 2, Observations: 21, Replicates: true, Errors: true, With: plain},
		"formula, mean":       {Inputs: 1, Parameters: 2, Observations: 7, With: object{"discrepancy": object{"mean": mean}}},
		"formula, groups":     {Inputs: 1, Parameters: 2, Outputs: 2, Observations: 9, Gaps: true, Grouped: true},
		"live":                {Inputs: 2, Parameters: 2, Observations: 11, Live: true, With: plain},
		"live, fixed":         {Inputs: 1, Parameters: 3, Outputs: 2, Observations: 7, Live: true, FixFirst: true},
		"live, jacobian":      {Inputs: 1, Parameters: 2, Outputs: 3, Observations: 9, Live: true, Jacobian: true, Gaps: true, Replicates: true, With: plain},
		"live, no inputs":     {Parameters: 2, Outputs: 4, Observations: 1, Live: true},
	} {
		t.Run(name, func(t *testing.T) {
			p := modeltest.New(t, r)
			check(t, p, exact(t, p.Model))
		})
	}
}

func TestResidualSlopesMatchFiniteDifferences(t *testing.T) {
	eachDirect(t, func(t *testing.T, p *modeltest.Problem, l *Likelihood) {
		point := p.Point(1)
		r, columns := residualsOf(t, l, point, true)
		if alone, none := residualsOf(t, l, point, false); !slices.Equal(alone, r) || none != nil {
			t.Errorf("without slopes the residuals are %v, want %v", alone, r)
		}
		for _, s := range p.Model.Scalars[:p.Model.Space(nil, nil).Lead()] {
			for i := range r {
				want := modeltest.Slope(func(x []float64) float64 {
					moved, _ := residualsOf(t, l, x, false)
					return moved[i]
				}, point, s.Slot)
				var got float64
				if s.Of != model.None && p.Model.Thetas[l.ResidualLevels()[i]][s.Of] == s.Slot {
					got = columns[s.Of][i]
				}
				checkClose(t, "a slope in "+s.Name, got, want, 2e-5)
			}
		}
	})
}

// Replicates are merged, which changes the sum of squares by a constant. So two values of θ are compared.
func TestResidualsAreThoseOfTheDenseModelInUnitsOfTheNoise(t *testing.T) {
	eachDirect(t, func(t *testing.T, p *modeltest.Problem, l *Likelihood) {
		var got, want float64
		for i, sign := range []float64{1, -1} {
			point := p.Point(1)
			copy(point, p.Point(uint64(2 + i))[:p.Model.ParameterSlots])
			r, _ := residualsOf(t, l, point, false)
			got += sign * floats.Dot(r, r)
			for _, part := range p.Model.Parts {
				if part.Discrepancy != nil {
					point[part.Discrepancy.Etas[0]] = 0
				}
			}
			dense := p.Dense(point)
			for i, residual := range dense.Residuals {
				want += sign * residual * residual / dense.Covariance.At(i, i)
			}
		}
		checkClose(t, "the change in the sum of squares", got, want, 1e-9)
	})
}

func TestResidualsOfASimulatorThatFails(t *testing.T) {
	broken := errors.New("broken")
	for _, c := range []struct {
		value float64
		err   error
	}{{math.NaN(), nil}, {math.Inf(1), nil}, {0, broken}} {
		p := recipe{Inputs: 1, Parameters: 1, Observations: 5, Live: true}.Generate()
		p.Data.Simulator.Eval = func(_ [][]float64, _ int, _, out []float64) error {
			out[2] = c.value
			return c.err
		}
		p.Model = p.MustBuild(t)
		if r, _, err := exact(t, p.Model).Residuals(on(1), p.Point(1), true); r != nil || !errors.Is(err, c.err) {
			t.Errorf("%v: residuals %v, and the error %v", c, r, err)
		}
	}
	p := modeltest.New(t, recipe{Inputs: 1, Parameters: 1, Observations: 5, With: object{"simulator": "log(p0 - 10)"}})
	if r, _, err := exact(t, p.Model).Residuals(on(1), p.Point(1), false); r != nil || err != nil {
		t.Errorf("a formula that is NaN: residuals %v, and the error %v", r, err)
	}
	if exact(t, modeltest.New(t, recipe{Parameters: 1, Observations: 3, Runs: 9}).Model).Direct() {
		t.Error("an emulator is direct")
	}
}
