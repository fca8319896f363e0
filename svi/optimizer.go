package svi

import (
	"cmp"
	"math"

	"vcal/internal/fault"
)

// Optimizer turns noisy gradients g into steps, one coordinate at a time. It is
// [AdaGrad], [AdaDelta], [RMSProp] or [RobbinsMonro].
type Optimizer interface {
	check() error
	// coordinate returns a function that is called once a step, and keeps its own state.
	coordinate() func(gradient float64) (step float64)
}

// AdaGrad steps by Rate·g / √(Initial + Epsilon + Σg²). An Initial near 1000 keeps
// the first steps short.
//
// Draws from a vague prior can give gradients thousands of times larger than those
// near the answer, and one of them in the sum would stall the fit for good. So each
// time the number of steps has grown by an eighth, the earlier g² are replaced by
// the recent mean if they average over four times as much. While the gradients keep
// their size, nothing is forgotten.
type AdaGrad struct {
	Rate    float64
	Initial float64
	Epsilon float64 // 0 means 1e-6
}

func (o AdaGrad) check() error {
	return cmp.Or(checkPositive("AdaGrad's rate", o.Rate), checkNotNegative("AdaGrad's initial accumulator", o.Initial),
		checkNotNegative("AdaGrad's epsilon", o.Epsilon))
}

func (o AdaGrad) coordinate() func(float64) float64 {
	floor, squares := o.Initial+cmp.Or(o.Epsilon, defaultEpsilon), reviewedSum{}
	return func(g float64) float64 { return o.Rate * g / math.Sqrt(floor+squares.add(g*g)) }
}

// reviewedSum is a running sum that forgets entries far larger than the current ones.
type reviewedSum struct {
	earlier, recent           float64
	earlierCount, recentCount int
}

func (s *reviewedSum) add(entry float64) (sum float64) {
	s.recent += entry
	s.recentCount++
	if s.recentCount >= max(16, s.earlierCount/8) {
		if typical := s.recent / float64(s.recentCount) * float64(s.earlierCount); s.earlier > 4*typical {
			s.earlier = typical
		}
		*s = reviewedSum{earlier: s.earlier + s.recent, earlierCount: s.earlierCount + s.recentCount}
	}
	return s.earlier + s.recent
}

// RMSProp steps by Rate·g / √(Epsilon + mean g²), where the running mean keeps
// the fraction Decay of its past at each step.
type RMSProp struct {
	Rate    float64
	Decay   float64
	Epsilon float64 // 0 means 1e-6
}

func (o RMSProp) check() error {
	return cmp.Or(checkPositive("RMSProp's rate", o.Rate), checkDecay("RMSProp", o.Decay),
		checkNotNegative("RMSProp's epsilon", o.Epsilon))
}

func (o RMSProp) coordinate() func(float64) float64 {
	squares, epsilon := 0.0, cmp.Or(o.Epsilon, defaultEpsilon)
	return func(g float64) float64 {
		squares = o.Decay*squares + (1-o.Decay)*g*g
		return o.Rate * g / math.Sqrt(squares+epsilon)
	}
}

// AdaDelta steps by Rate·Δ, with Δ = g·√((Epsilon + mean Δ²) / (Epsilon + mean g²))
// and running means as in [RMSProp].
type AdaDelta struct {
	Rate    float64 // 0 means 1
	Decay   float64
	Epsilon float64 // 0 means 1e-6
}

func (o AdaDelta) check() error {
	return cmp.Or(checkNotNegative("AdaDelta's rate", o.Rate), checkDecay("AdaDelta", o.Decay),
		checkNotNegative("AdaDelta's epsilon", o.Epsilon))
}

func (o AdaDelta) coordinate() func(float64) float64 {
	squares, moves, epsilon := 0.0, 0.0, cmp.Or(o.Epsilon, defaultEpsilon)
	return func(g float64) float64 {
		squares = o.Decay*squares + (1-o.Decay)*g*g
		move := g * math.Sqrt((moves+epsilon)/(squares+epsilon))
		moves = o.Decay*moves + (1-o.Decay)*move*move
		return cmp.Or(o.Rate, 1) * move
	}
}

// RobbinsMonro steps by Rate·g / (Offset + t)^Decay at step t = 1, 2, …. It does
// not adapt to the size of g, which grows with the number of terms, so Rate must
// be chosen for the problem.
type RobbinsMonro struct {
	Rate   float64
	Offset float64
	Decay  float64 // in (0.5, 1]; 0 means 1
}

func (o RobbinsMonro) check() error {
	if decay := cmp.Or(o.Decay, 1); !(decay > 0.5 && decay <= 1) {
		return fault.Input("RobbinsMonro's decay is %g; the steps converge only if it is above 0.5 and at most 1", decay)
	}
	return cmp.Or(checkPositive("RobbinsMonro's rate", o.Rate), checkNotNegative("RobbinsMonro's offset", o.Offset))
}

func (o RobbinsMonro) coordinate() func(float64) float64 {
	t := o.Offset
	return func(g float64) float64 {
		t++
		return o.Rate * g / math.Pow(t, cmp.Or(o.Decay, 1))
	}
}

const defaultEpsilon = 1e-6

func checkPositive(what string, value float64) error {
	if value > 0 && value < math.Inf(1) {
		return nil
	}
	return fault.Input("%s is %g; it must be positive and finite", what, value)
}

func checkNotNegative(what string, value float64) error {
	if value >= 0 && value < math.Inf(1) {
		return nil
	}
	return fault.Input("%s is %g; it must be finite and not negative", what, value)
}

func checkDecay(optimizer string, decay float64) error {
	if decay > 0 && decay < 1 {
		return nil
	}
	return fault.Input("%s's decay is %g; it must lie strictly between 0 and 1", optimizer, decay)
}
