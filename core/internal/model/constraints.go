package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/internal/fault"
	"vcal/internal/formula"
	"vcal/internal/table"
)

// wall is one inequality of a constraint. It holds at every level.
type wall struct {
	source string
	margin *formula.Formula // positive where it holds
	thetas [][]int          // of the levels at which it differs
	scale  float64          // the margin's usual size under the prior
}

// margins returns the margin at some levels of a point, and its derivatives by parameter if those are asked for.
func (w wall) margins(point []float64, thetas [][]int, slopes bool) (values []float64, jacobian [][]float64) {
	n, columns := len(thetas), make([][]float64, len(thetas[0]))
	memory := make([]float64, n*(len(columns)+1))
	for k := range columns {
		columns[k] = memory[(k+1)*n:][:n]
		for level, theta := range thetas {
			columns[k][level] = point[theta[k]]
		}
		if slopes {
			jacobian = append(jacobian, make([]float64, n))
		}
	}
	w.margin.Eval(memory[:n], jacobian, nil, columns)
	return memory[:n], jacobian
}

func (w wall) holds(point []float64, thetas [][]int) bool {
	values, _ := w.margins(point, thetas, false)
	return !slices.ContainsFunc(values, func(margin float64) bool { return !(margin > 0) })
}

type walls []wall

func (ws walls) hold(point []float64) bool {
	return !slices.ContainsFunc(ws, func(w wall) bool { return !w.holds(point, w.thetas) })
}

// holdAt is hold for one level, whose θ is in the given slots.
func (ws walls) holdAt(point []float64, theta []int) bool {
	return !slices.ContainsFunc(ws, func(w wall) bool { return !w.holds(point, [][]int{theta}) })
}

// barrier returns Σ log(g/(g + scale)) over the margins g, and adds its gradient to grad.
func (ws walls) barrier(point, grad []float64) (total float64) {
	for _, w := range ws {
		values, jacobian := w.margins(point, w.thetas, true)
		for level, g := range values {
			total -= math.Log1p(w.scale / g)
			for k, slot := range w.thetas[level] {
				grad[slot] += jacobian[k][level] * w.scale / (g * (g + w.scale))
			}
		}
	}
	return total
}

// Constrained reports whether the prior is cut off by inequalities.
func (m *Model) Constrained() bool { return len(m.joint.walls) > 0 }

// Meets reports whether a point meets the constraints.
func (m *Model) Meets(point []float64) bool { return m.joint.walls.hold(point) }

// compileWalls returns the constraints that depend on a free parameter. The others must hold.
func (b *builder) compileWalls() (ws walls, err error) {
	names, free := b.Spec.ParameterNames(), b.FreeParameters()
	for _, source := range b.Spec.Constraints {
		margins, err := formula.Margins(source, names)
		if err != nil {
			return nil, fmt.Errorf("constraints: %s: %w", table.Quote(source), err)
		}
		for _, margin := range margins {
			w := wall{source: source, margin: margin, thetas: b.Thetas[:1]}
			if slices.ContainsFunc(free, func(s Scalar) bool { return margin.Uses(s.Of) && b.Groups[s.Of] != nil }) {
				w.thetas = b.Thetas
			}
			if slices.ContainsFunc(free, func(s Scalar) bool { return margin.Uses(s.Of) }) {
				ws = append(ws, w)
			} else if values, _ := w.margins(b.Values, w.thetas, false); !(values[0] >= 0) {
				return nil, fault.Input("constraints: %s names no free parameter, and does not hold; correct it, or the fixed values", table.Quote(source))
			}
		}
	}
	return ws, nil
}

// measureWalls sets their scales, and says whether the levels meet them independently.
func (j *joint) measureWalls(free []Scalar, point []float64) {
	const draws = 50
	rng, columns := rand.New(rand.NewPCG(1, 12)), map[string]bool{}
	for range draws {
		j.drawFreely(point, rng)
		for i, w := range j.walls {
			if values, _ := w.margins(point, w.thetas[:1], false); values[0]-values[0] == 0 {
				j.walls[i].scale += math.Abs(values[0]) / draws
			}
		}
	}
	for _, s := range free {
		if !slices.ContainsFunc(j.walls, func(w wall) bool { return w.margin.Uses(s.Of) }) {
			continue
		}
		if g := j.groups[s.Of]; g == nil || g.Pooled() {
			return
		}
		columns[j.groups[s.Of].Column] = true
		j.apart = append(j.apart, s)
	}
	j.levelsApart = len(columns) == 1
}

// trial draws from the prior as it is before the constraints, and reports whether that meets them. Where
// the levels meet them independently it draws one of those.
func (j *joint) trial(point []float64, theta []int, rng *rand.Rand) bool {
	if !j.levelsApart {
		j.drawFreely(point, rng)
		return j.walls.hold(point)
	}
	for _, s := range j.apart {
		point[theta[s.Of]] = drawOf(s.Prior, rng)
	}
	return j.walls.holdAt(point, theta)
}

// Draws of the prior are made by rejection, so the constraints must leave one in this many.
const rarestMet = 10_000

// checkWalls refuses constraints that next to no draw of the prior meets.
func (m *Model) checkWalls() error {
	const enough = 10
	j, rng, point := m.joint, rand.New(rand.NewPCG(1, 13)), slices.Clone(m.Values)
	hits, never := 0, slices.Clone(j.walls)
	for tries := 0; m.Constrained() && hits < enough; tries++ {
		if j.trial(point, m.Thetas[0], rng) {
			hits++
		}
		never = slices.DeleteFunc(never, func(w wall) bool { return w.holds(point, m.Thetas[:1]) })
		switch {
		case tries < enough*rarestMet:
		case len(never) > 0:
			return fault.Input("constraints: none of %d draws of the prior meets %s; correct it, or move the priors to where it holds",
				tries, table.Quote(never[0].source))
		default:
			return fault.Input("constraints: %d of %d draws of the prior meet %s together, and at least 1 in %d must. "+
				"Check that they do not contradict one another, and narrow the priors to where they hold", hits, tries, table.List(m.Spec.Constraints), rarestMet)
		}
	}
	return nil
}

// LogShareMet estimates the logarithm of the share of the prior that meets the constraints, with its standard error.
func (m *Model) LogShareMet(stop func() bool, rng *rand.Rand) (value, sd float64) {
	const tolerance, mostValues = 0.01, 5e7
	if !m.Constrained() {
		return 0, 0
	}
	j, point, times := m.joint, slices.Clone(m.Values), 1.0
	if j.levelsApart {
		times = float64(len(j.groups[j.apart[0].Of].Slots))
	}
	var hits, tries float64
	for sd = math.Inf(1); hits < 10 || sd > tolerance && tries*float64(len(j.parameters))/times < mostValues; {
		for range 1000 {
			if tries++; j.trial(point, m.Thetas[0], rng) {
				hits++
			}
		}
		if value, sd = times*math.Log(hits/tries), times*math.Sqrt((tries-hits+1)/(tries*hits)); stop() {
			break
		}
	}
	return value, sd
}
