package importance

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/affine"
)

const (
	componentDOF  = 8
	drawnDOF      = 4 // components are drawn from with heavier tails than they are fitted with
	maxComponents = 32
)

// mixture is a mixture of Student t distributions. The empty one has no coordinates.
type mixture []component

type component struct {
	student
	logShare float64
	anchor   *mat.SymDense // the covariance towards which a fit is shrunk
}

func single(mean []float64, cov *mat.SymDense) mixture {
	return mixture{{student: newStudent(affine.New(mean, cov), componentDOF), anchor: cov}}
}

func (m mixture) dim() int {
	if len(m) == 0 {
		return 0
	}
	return len(m[0].Mean)
}

func (m mixture) parameters() int { return len(m) * (m.dim() + 1) * (m.dim() + 2) / 2 }

func (m mixture) heavier() mixture {
	m = slices.Clone(m)
	for k := range m {
		m[k].student = newStudent(m[k].Map, drawnDOF)
	}
	return m
}

func (m mixture) draw(x []float64, rng *rand.Rand) {
	k := 0
	for left := rng.Float64(); k < len(m)-1; k++ {
		if left -= math.Exp(m[k].logShare); left < 0 {
			break
		}
	}
	m[k].draw(x, rng)
}

// features returns the log density at x. It appends, for each component, its
// responsibility r for x and r times x in the component's standard coordinates.
// A linear function of these is a smooth blend of one plane per component.
func (m mixture) features(dst, x []float64, s *scratch) (float64, []float64) {
	z, start := sized(&s.z, len(x)), len(dst)
	top := math.Inf(-1)
	for _, c := range m {
		c.Invert(z, x)
		value := c.logShare + c.atSquare(floats.Dot(z, z))
		top = max(top, value)
		dst = append(append(dst, value), z...)
	}
	total := 0.0
	for i := start; i < len(dst); i += 1 + len(x) {
		dst[i] = math.Exp(dst[i] - top)
		total += dst[i]
	}
	for i := start; i < len(dst); i += 1 + len(x) {
		dst[i] /= total
		for j := range x {
			dst[i+1+j] *= dst[i]
		}
	}
	return top + math.Log(total), dst
}

// grow refits m to the draws, and splits its components for as long as that
// raises the penalised likelihood.
func (m mixture) grow(draws cloud) mixture {
	m = slices.Clone(m)
	for k := range m {
		m[k].anchor = m[k].Covariance()
	}
	m, score := m.refine(draws, 5)
	for len(m) < maxComponents {
		larger := m.split(draws.size)
		if len(larger) == len(m) {
			break
		}
		larger, largerScore := larger.refine(draws, 10)
		if largerScore <= score || len(larger) <= len(m) {
			break
		}
		m, score = larger, largerScore
	}
	return m
}

// split halves the heavier components across their longest axes.
func (m mixture) split(size float64) mixture {
	var out mixture
	d, count := m.dim(), len(m)
	for _, c := range m {
		share := math.Exp(c.logShare)
		var eigen mat.EigenSym
		cov := c.Covariance()
		if count >= maxComponents || share*float64(len(m)) < 0.8 || share*size < float64(8*(d+1)) || !eigen.Factorize(cov, true) {
			out = append(out, c)
			continue
		}
		count++
		var vectors mat.Dense
		eigen.VectorsTo(&vectors)
		axis := mat.Col(nil, d-1, &vectors)
		floats.Scale(0.8*math.Sqrt(math.Abs(eigen.Values(nil)[d-1])), axis)
		cov.SymRankOne(cov, -1, mat.NewVecDense(d, axis))
		for _, sign := range []float64{-1, 1} {
			half := single(floats.AddScaledTo(make([]float64, d), c.Mean, sign, axis), cov)[0]
			half.logShare = c.logShare - math.Ln2
			out = append(out, half)
		}
	}
	return out
}

// refine takes steps of weighted expectation–maximisation, and returns the
// penalised mean log density before the last of them.
func (m mixture) refine(draws cloud, steps int) (mixture, float64) {
	d, n := m.dim(), len(draws.points)
	shares, pulls := mat.NewDense(len(m), n, nil), mat.NewDense(len(m), n, nil)
	z, values := make([]float64, d), make([]float64, len(m))
	var score float64
	for range steps {
		score = -float64(m.parameters()) / draws.size
		for i, x := range draws.points {
			for k, c := range m {
				c.Invert(z, x)
				square := floats.Dot(z, z)
				values[k] = c.logShare + c.atSquare(square)
				pulls.Set(k, i, float64(componentDOF+d)/(componentDOF+square))
			}
			top, total := floats.Max(values[:len(m)]), 0.0
			for k := range m {
				values[k] = math.Exp(values[k] - top)
				total += values[k]
			}
			score += draws.weights[i] * (top + math.Log(total))
			for k := range m {
				shares.Set(k, i, draws.weights[i]*values[k]/total)
			}
		}
		m = m.maximize(draws, shares, pulls)
	}
	return m, score
}

// maximize refits each component to its shares of the draws, and drops those
// that have next to none. pulls are the t distribution's weights against outliers.
func (m mixture) maximize(draws cloud, shares, pulls *mat.Dense) mixture {
	var out mixture
	total := 0.0
	for k, c := range m {
		share, pull := shares.RawRowView(k), pulls.RawRowView(k)
		mass := floats.Sum(share)
		if mass < 1e-4 {
			continue
		}
		floats.Mul(pull, share)
		mean, cov := affine.Moments(draws.points, pull)
		size, prior := mass*mass/floats.Dot(share, share), float64(m.dim()+1)/2
		cov.ScaleSym(size/prior, cov)
		cov.AddSym(cov, c.anchor)
		cov.ScaleSym(prior/(size+prior)*(1+prior/(size+prior)), cov)
		mass += 1 / draws.size
		total += mass
		out = append(out, component{newStudent(affine.New(mean, cov), componentDOF), math.Log(mass), c.anchor})
	}
	for k := range out {
		out[k].logShare -= math.Log(total)
	}
	if len(out) == 0 {
		return m
	}
	return out
}
