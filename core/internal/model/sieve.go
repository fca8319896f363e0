package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/fault"
	"vcal/internal/wording"
)

// Draws of the prior are made by rejection, so the constraints must leave one in this many.
const rarestMet = 10_000

// sieve is some walls that share no parameter with the others. If each level meets them by itself, apart has a
// scalar of each parameter that they name, and thetas has the levels. Otherwise all must be met in one draw.
type sieve struct {
	walls  walls
	apart  []Scalar
	thetas [][]int
}

// newSieves returns that of the walls which are met all at once, and then one for each column whose levels are independent.
func (j *joint) newSieves(free []Scalar, columns []string) (sieves []sieve) {
	rest := slices.Clone(j.walls)
	for _, column := range columns {
		s, tied := sieve{walls: slices.Clone(rest)}, map[int]bool{}
		for _, scalar := range free {
			g := j.groups[scalar.Of]
			tied[scalar.Of] = g == nil || g.Pooled() || g.Column != column
		}
		isTied := func(w wall) bool {
			return slices.ContainsFunc(free, func(s Scalar) bool { return tied[s.Of] && w.margin.Uses(s.Of) })
		}
		for i := slices.IndexFunc(s.walls, isTied); i >= 0; i = slices.IndexFunc(s.walls, isTied) {
			for of := range tied {
				tied[of] = tied[of] || s.walls[i].margin.Uses(of)
			}
			s.walls = slices.Delete(s.walls, i, i+1)
		}
		if len(s.walls) > 0 {
			s.apart = slices.CompactFunc(slices.DeleteFunc(slices.Clone(free), func(scalar Scalar) bool { return tied[scalar.Of] }),
				func(a, b Scalar) bool { return a.Of == b.Of })
			s.thetas = oneForEach(j.thetas, s.apart[0].Of)
			sieves, rest = append(sieves, s), slices.DeleteFunc(rest, func(w wall) bool { return !isTied(w) })
		}
	}
	if len(rest) > 0 {
		sieves = slices.Insert(sieves, 0, sieve{walls: rest, thetas: j.thetas[:1]})
	}
	return sieves
}

// oneForEach returns a θ for each slot that a parameter has.
func oneForEach(thetas [][]int, of int) [][]int {
	thetas = slices.SortedStableFunc(slices.Values(thetas), func(a, b []int) int { return a[of] - b[of] })
	return slices.CompactFunc(thetas, func(a, b []int) bool { return a[of] == b[of] })
}

// trial draws from the prior as it is before the constraints, at one level if they are apart, and reports whether that meets the walls.
func (s sieve) trial(j *joint, point []float64, theta []int, rng *rand.Rand) bool {
	if s.apart == nil {
		j.drawFreely(point, rng)
		return s.walls.hold(point)
	}
	for _, scalar := range s.apart {
		point[theta[scalar.Of]] = drawOf(scalar.Prior, rng)
	}
	return s.walls.holdAt(point, theta)
}

// draw draws the parameters of a point. It gives up on walls that are far harder to meet than checkWalls found them.
func (j *joint) draw(point []float64, rng *rand.Rand) {
	j.drawFreely(point, rng)
	if j.walls.hold(point) {
		return
	}
	for _, s := range j.sieves {
		for _, theta := range s.thetas {
			for tries := 0; tries < 100*rarestMet; tries++ {
				if s.trial(j, point, theta, rng) {
					break
				}
			}
		}
	}
}

// checkWalls refuses constraints that next to no draw of the prior meets.
func (m *Model) checkWalls() error {
	const enough = 10
	rng, point := rand.New(rand.NewPCG(1, 13)), slices.Clone(m.Values)
	for _, s := range m.joint.sieves {
		hits, never := 0, slices.Clone(s.walls)
		for tries := 0; hits < enough; tries++ {
			if s.trial(m.joint, point, s.thetas[0], rng) {
				hits++
			}
			if never = slices.DeleteFunc(never, func(w wall) bool { return w.holds(point, s.thetas[:1]) }); tries >= enough*rarestMet {
				return s.refusal(never, hits, tries)
			}
		}
	}
	return nil
}

func (s sieve) refusal(never walls, hits, tries int) error {
	if len(never) > 0 {
		return fault.Input("constraints: none of %d draws of the prior meets %s; correct it, or move the priors to where it holds",
			tries, wording.Quote(never[0].source))
	}
	var sources []string
	how, advice := "together", "Check that they do not contradict one another, and narrow the priors to where they hold"
	for _, w := range s.walls {
		if sources = append(sources, w.source); s.apart == nil && len(w.thetas) > 1 {
			how, advice = "at every level at once", "Narrow the priors to where a level nearly always does; for positive pooled levels, use log=True"
		}
	}
	return fault.Input("constraints: %d of %d draws of the prior meet %s %s, and at least 1 in %d must. %s",
		hits, tries, wording.List(slices.Compact(sources)), how, rarestMet, advice)
}

// LogShareMet estimates the logarithm of the share of the prior that meets the constraints, with its standard error.
func (m *Model) LogShareMet(stop func() bool, rng *rand.Rand) (value, sd float64) {
	const tolerance, mostValues = 0.01, 5e7
	for _, s := range m.joint.sieves {
		point, times, own := slices.Clone(m.Values), float64(len(s.thetas)), math.Inf(1)
		var hits, tries float64
		for hits < 10 || own > tolerance && tries*float64(len(m.joint.parameters))/times < mostValues {
			for range 1000 {
				if tries++; s.trial(m.joint, point, s.thetas[0], rng) {
					hits++
				}
			}
			if own = times * math.Sqrt((tries-hits+1)/(tries*hits)); stop() {
				break
			}
		}
		value, sd = value+times*math.Log(hits/tries), math.Hypot(sd, own)
	}
	return value, sd
}
