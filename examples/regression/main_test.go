package main

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRecoversWhatGeneratedTheData(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	x, y := simulate(300, rng)
	factors, err := fit(x, y, rng)
	if err != nil {
		t.Fatal(err)
	}
	// Every prior mean is off by half or more.
	for j, f := range factors {
		if !(math.Abs(f.Mean-truth[j]) <= 0.25*truth[j]) || !(f.SD <= 0.15*truth[j]) {
			t.Errorf("%s is %.3f ± %.3f, and the truth is %g", names[j], f.Mean, f.SD, truth[j])
		}
	}
}
