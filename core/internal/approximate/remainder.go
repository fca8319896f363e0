package approximate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"vcal/internal/density"
	"vcal/internal/sample"
)

// feature is tanh((u − centre)/width), moved and scaled to the mean 0 and the sd 1. The truth's difference from a cheap
// target levels off where a variable nears a bound or ceases to matter, and so must what stands for it.
type feature struct{ centre, width, mean, sd float64 }

func (f feature) at(u float64) (t, slope float64) {
	t = math.Tanh((u - f.centre) / f.width)
	return (t - f.mean) / f.sd, (1 - t*t) / (f.width * f.sd)
}

// featureOf returns the one whose slope best follows the size of a function's slopes at some u.
func featureOf(u, slopes []float64) (best feature) {
	mean, sd := stat.MeanStdDev(u, nil)
	best, least, t := feature{mean, 1, 0, 1}, math.Inf(1), make([]float64, len(u))
	for _, width := range []float64{5, 3, 2, 1.2} {
		for _, shift := range []float64{0, -0.5, 0.5, -1, 1, -2, 2} {
			f := feature{mean + shift*sd, width * sd, 0, 1}
			var sizes, logs float64 // of a Laplace likelihood, with a floor for what is noise
			for i, x := range u {
				var slope float64
				t[i], slope = f.at(x)
				scale := slope*f.width + 0.03
				sizes, logs = sizes+math.Abs(slopes[i])/scale, logs+math.Log(scale)
			}
			if loss := math.Log(sizes+1e-300) + logs/float64(len(u)); loss < least {
				f.mean, f.sd = stat.MeanStdDev(t, nil)
				best, least = f, loss
			}
		}
	}
	return best
}

// remainder is ½xᵀQx, where x is the features and a 1. It levels off beyond the values that it had at its lessons.
type remainder struct {
	features     []feature
	q            *mat.Dense
	level, reach float64
}

func (r remainder) quadratic(u, grad []float64) float64 {
	d := len(r.features)
	x, value := make([]float64, d+1), 0.0
	for k, f := range r.features {
		x[k], grad[k] = f.at(u[k])
	}
	x[d] = 1
	for k := range x {
		pull := floats.Dot(r.q.RawRowView(k), x)
		if value += pull * x[k] / 2; k < d {
			grad[k] *= pull
		}
	}
	return value
}

// Mended returns a cheap density plus a regression of what it lacks, given the truth's gradient less its own at some of its draws.
func Mended(cheap density.Func, points, lacking [][]float64) density.Func {
	if len(points) < 2 {
		return cheap
	}
	n, d := len(points), len(points[0])
	r, x, weights, targets := remainder{}, mat.NewDense(n, d+1, nil), mat.NewDense(n, d+1, nil), mat.NewDense(n, d+1, nil)
	for k := range d {
		u, slopes, stretch := sample.Column(points, k), sample.Column(lacking, k), make([]float64, n)
		f := featureOf(u, slopes)
		for i := range u {
			x.RawRowView(i)[k], stretch[i] = f.at(u[i])
			x.Set(i, d, 1)
		}
		usual := floats.Dot(stretch, stretch)/float64(n) + 1e-300
		for i, s := range stretch {
			weights.Set(i, k, s*s/usual)
			targets.Set(i, k, s*slopes[i]/usual)
		}
		r.features = append(r.features, f)
	}
	r.q = symmetricRegression(x, weights, targets)
	values := make([]float64, n)
	for i, u := range points {
		values[i] = r.quadratic(u, make([]float64, d))
	}
	if r.level, r.reach = stat.Mean(values, nil), floats.Max(values)-floats.Min(values)+1; math.IsNaN(r.level + r.reach) {
		return cheap
	}
	return func(u, grad []float64) float64 {
		value, own := cheap(u, grad), make([]float64, d)
		bounded := math.Tanh((r.quadratic(u, own) - r.level) / r.reach)
		if grad != nil {
			floats.AddScaled(grad, 1-bounded*bounded, own)
		}
		return value + r.reach*bounded
	}
}

// symmetricRegression returns the symmetric Q for which weights∘XQ is nearest to the targets, by conjugate gradients.
// Its ridge takes the linear part of a slope to be about as large as the rest. The last row and column have none.
func symmetricRegression(x, weights, targets *mat.Dense) *mat.Dense {
	const steps = 40
	_, size := x.Dims()
	back := func(misses mat.Matrix) *mat.Dense {
		var half, both mat.Dense
		half.Mul(x.T(), misses)
		both.Add(&half, half.T())
		return &both
	}
	data := func(m *mat.Dense) []float64 { return m.RawMatrix().Data }
	q, left := mat.NewDense(size, size, nil), back(targets)
	direction, squares := mat.DenseCopyOf(left), floats.Dot(data(left), data(left))
	for step, least := 0, 1e-12*squares; step < steps && squares > least; step++ {
		var fitted mat.Dense
		fitted.Mul(x, direction)
		fitted.MulElem(&fitted, weights)
		image := back(&fitted)
		for k := range size - 1 {
			floats.AddScaled(image.RawRowView(k)[:size-1], float64(size), direction.RawRowView(k)[:size-1])
		}
		length, before := squares/floats.Dot(data(direction), data(image)), squares
		floats.AddScaled(data(q), length, data(direction))
		floats.AddScaled(data(left), -length, data(image))
		squares = floats.Dot(data(left), data(left))
		floats.AddScaledTo(data(direction), data(left), squares/before, data(direction))
	}
	return q
}
