package model_test

import (
	"errors"
	"slices"
	"testing"

	"vcal/core/internal/model"
	"vcal/core/internal/modeltest"
)

func TestAMeterMakesNoCallTwiceAndNoneBeyondItsCap(t *testing.T) {
	p := modeltest.New(t, modeltest.Recipe{Inputs: 1, Parameters: 2, Observations: 9, Live: true})
	eval, made := p.Data.Simulator.Eval, 0
	p.Data.Simulator.Eval = func(inputs [][]float64, rows int, theta, out []float64) error {
		made++
		return eval(inputs, rows, theta, out)
	}
	m, meter := p.MustBuild(t), &model.Meter{Most: 4}
	ctx, a, b, c := model.Metered(t.Context(), meter), p.Point(1), p.Point(2), p.Point(3)
	made = 0
	first, _ := m.LiveEach(ctx, [][]float64{a, b, a})
	want := slices.Clone(first[1])
	clear(first[1])
	if again, err := m.Live(ctx, b); err != nil || !slices.Equal(again, want) || !slices.Equal(first[0], first[2]) || made != 2 {
		t.Errorf("%d calls were made for two points; %v", made, err)
	}
	if _, err := m.WithRows([]int{0, 1, 2}, nil).Live(ctx, b); err != nil || made != 3 {
		t.Errorf("other rows were taken for the same call; %v", err)
	}
	if _, err := m.LiveEach(ctx, [][]float64{c, p.Point(4)}); !errors.Is(err, model.ErrCallsUp) || made != 3 || meter.Left() != 1 {
		t.Errorf("a batch beyond the cap gave %v, after %d calls", err, made)
	}
}
