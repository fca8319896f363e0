package svi

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func TestOptimizersFirstTwoSteps(t *testing.T) {
	for o, want := range map[Optimizer][2]float64{
		AdaGrad{Rate: 2, Initial: 15, Epsilon: 1}:     {6.0 / 5, -8 / math.Sqrt(41)},
		RMSProp{Rate: 2, Decay: 0.75, Epsilon: 4}:     {6 / 2.5, -8 / math.Sqrt(4+1.6875+4)},
		AdaDelta{Decay: 0.75, Epsilon: 4}:             {6 / 2.5, -4 * math.Sqrt((1.44+4)/(4+1.6875+4))},
		RobbinsMonro{Rate: 2, Offset: 9}:              {0.6, -8.0 / 11},
		RobbinsMonro{Rate: 1, Offset: 15, Decay: .75}: {3.0 / 8, -4 / math.Pow(17, 0.75)},
	} {
		step := o.coordinate()
		wantWithin(t, fmt.Sprintf("first step of %#v", o), step(3), want[0], 1e-12)
		wantWithin(t, fmt.Sprintf("second step of %#v", o), step(-4), want[1], 1e-12)
	}
}

func TestAdaGradForgetsOnlyWhatIsStale(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	steady, shocked := AdaGrad{Rate: 1}.coordinate(), AdaGrad{Rate: 1}.coordinate()
	shocked(1e9)
	squares := 1 + defaultEpsilon
	for range 5000 {
		g := rng.NormFloat64()
		squares += g * g
		steady(g)
		shocked(g)
	}
	wantWithin(t, "step among steady gradients", steady(1), 1/math.Sqrt(squares), 1e-12)
	wantWithin(t, "step long after a huge gradient", shocked(1), 1/math.Sqrt(squares), 0.1/math.Sqrt(squares))
}
