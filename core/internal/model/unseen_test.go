package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestWhatDesignsHide(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	free := func() float64 { return 2*rng.Float64() - 1 }
	for name, c := range map[string]struct {
		row  func(i int) [3]float64
		want []Effect
	}{
		"filled":     {func(int) [3]float64 { return [3]float64{free(), free(), free()} }, nil},
		"grid":       {func(i int) [3]float64 { return [3]float64{float64(i%3 - 1), float64(i/3%3 - 1), float64(i/9%3 - 1)} }, nil},
		"constant":   {func(int) [3]float64 { return [3]float64{free(), 0, free()} }, nil},
		"two levels": {func(i int) [3]float64 { return [3]float64{free(), float64(2*(i%2) - 1), free()} }, []Effect{Curvature}},
		"one at a time": {func(i int) (x [3]float64) {
			x[i%3] = free()
			return x
		}, []Effect{Interaction, Interaction, Interaction}},
		"rounded mixture": {func(int) [3]float64 {
			a, b := free()/2, free()/2
			return [3]float64{math.Round(1e3*a) / 1e3, math.Round(1e3*b) / 1e3, math.Round(-1e3*(a+b)) / 1e3}
		}, []Effect{Slope}},
	} {
		places := make([][]float64, 3)
		for i := range 81 {
			for k, v := range c.row(i) {
				places[k] = append(places[k], v)
			}
		}
		var got []Effect
		for _, u := range unseenIn(places, []float64{2, 2, 2}) {
			got = append(got, u.Effect)
			for row := range places[0] {
				if value := u.At(func(k int) float64 { return places[k][row] }); value != 0 {
					t.Fatalf("%s: a term is %v at run %d", name, value, row)
				}
			}
			if !(math.Abs(u.At(func(int) float64 { return 0.6 })) > 0.2) {
				t.Errorf("%s: a term vanishes away from the runs too", name)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s hides %v, want %v", name, got, c.want)
		}
	}
}

func TestOnlyRunsFarFromAllOthersStray(t *testing.T) {
	steady, steep := make([]float64, 40), make([]float64, 40)
	for i := range steady {
		steady[i], steep[i] = math.Sin(float64(i)), math.Pow(3, float64(i))
	}
	coded := slices.Clone(steady)
	coded[3], coded[17], coded[20] = -999, -999, 1e30
	if got := [][]int{strays(steady, strayGap), strays(steep, strayGap), strays(coded, strayGap)}; got[0] != nil || got[1] != nil || !slices.Equal(got[2], []int{3, 17, 20}) {
		t.Errorf("the strays are %v", got)
	}
}
