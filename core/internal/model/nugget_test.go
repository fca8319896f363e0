package model

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"vcal/internal/prior"
)

func TestFloorIsAnInverseGammaWhoseScaleFollowsTheAmplitude(t *testing.T) {
	amplitude, floor := Current.EmulatorEta.about(2), &Floor{prior.InverseGamma{Alpha: 0.5, Beta: 0.03}, []Product{{Etas: []int{0}}}, 42}
	space := Space{Base: make([]float64, 2)}
	for slot, p := range []prior.Prior{amplitude, floor} {
		space.Scalars = append(space.Scalars, Scalar{Slot: slot, Prior: p, Transform: prior.TransformOf(p)})
	}
	for _, u := range [][]float64{{0, 0}, {3, -1}, {6, 2}} {
		point := space.Point(u)
		conditional := prior.InverseGamma{Alpha: 0.5, Beta: floor.Beta * math.Hypot(1, point[0]/floor.knee)}
		ofEta, _ := amplitude.LogDensity(point[0])
		ofNugget, _ := conditional.LogDensity(point[1])
		want, grad := ofEta+ofNugget+math.Log(point[0]*point[1]), make([]float64, 2)
		if got := space.LogPrior(u, grad); !(math.Abs(got-want) <= 1e-10) {
			t.Errorf("at %v the log prior is %v, want %v", u, got, want)
		}
		slopes := fd.Gradient(nil, func(u []float64) float64 { return space.LogPrior(u, nil) }, u, &fd.Settings{Formula: fd.Central})
		for i := range slopes {
			if !(math.Abs(grad[i]-slopes[i]) <= 1e-6) {
				t.Errorf("at %v the gradient is %v, want %v", u, grad, slopes)
			}
		}
	}
}

func TestTheFloorFollowsTheAmplitudeOfASumOfProducts(t *testing.T) {
	amplitude, floor := Current.EmulatorEta.about(2), &Floor{prior.InverseGamma{Alpha: 0.5, Beta: 0.3}, []Product{{Etas: []int{0, 1}}, {Etas: []int{0, 2}}}, 2}
	space, u, grad := Space{Base: make([]float64, 4)}, []float64{0.5, 0.2, 1, -1}, make([]float64, 4)
	for slot, p := range []prior.Prior{amplitude, amplitude, amplitude, floor} {
		space.Scalars = append(space.Scalars, Scalar{Slot: slot, Prior: p, Transform: prior.TransformOf(p)})
	}
	point := space.Point(u)
	want, _ := prior.InverseGamma{Alpha: 0.5, Beta: floor.Beta * math.Hypot(1, point[0]*math.Hypot(point[1], point[2])/floor.knee)}.LogDensity(point[3])
	for _, eta := range point[:3] {
		density, _ := amplitude.LogDensity(eta)
		want += density
	}
	if got := space.LogPrior(u, grad) - math.Log(floats.Prod(point)); !(math.Abs(got-want) <= 1e-10) {
		t.Errorf("the log prior is %v, want %v", got, want)
	}
	slopes := fd.Gradient(nil, func(u []float64) float64 { return space.LogPrior(u, nil) }, u, &fd.Settings{Formula: fd.Central})
	if !floats.EqualApprox(grad, slopes, 1e-6) {
		t.Errorf("the gradient is %v, want %v", grad, slopes)
	}
}
