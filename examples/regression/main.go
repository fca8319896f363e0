// Command regression fits a plain Gaussian process regression,
//
//	y(x) = level + f(x) + σε,  f ~ GP(0, Matérn 3/2 with amplitude η and length scale ℓ),
//
// to a simulated series, with the packages vine, gp and svi alone. Each step looks
// at a few edges of a D-vine, so it would cost no more on a longer series.
//
//	go run ./examples/regression
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"vcal/gp"
	"vcal/svi"
	"vcal/vine"
)

// A point holds the variables in this order.
const (
	level = iota
	eta
	lengthScale
	sigma
)

var (
	names = []string{"level", "eta", "ls", "sigma"}
	truth = []float64{1, 1, 1, 0.5}
)

// regression is the posterior, as a svi.Target with a term for each edge. Its
// inputs are sorted, so the rows before a row are also its nearest.
type regression struct {
	x, y []float64
	vine vine.DVine
}

func (r regression) Variables() []svi.Variable {
	inf := math.Inf(1)
	return []svi.Variable{
		level:       {Prior: svi.Factor{Mean: 0, SD: 1, Lower: -inf, Upper: inf}},
		eta:         {Prior: svi.Factor{Mean: 0.5, SD: 0.3, Lower: 0, Upper: inf}},
		lengthScale: {Prior: svi.Factor{Mean: 0.5, SD: 0.3, Lower: 0.1, Upper: 3}},
		sigma:       {Prior: svi.Factor{Mean: 1, SD: 0.5, Lower: 0, Upper: inf}},
	}
}

func (r regression) Terms() int { return r.vine.Edges() }

func (r regression) Uses(_, _ int) bool { return true }

func (r regression) Term(_, k int, point []float64) float64 {
	edge := r.vine.Edge(k)
	rows := edge.Rows(nil)
	x, residuals := make([]float64, len(rows)), make([]float64, len(rows))
	for i, row := range rows {
		x[i], residuals[i] = r.x[row], r.y[row]-point[level]
	}
	return edge.Term(residuals, covariance(x, point))
}

// covariance returns that of y at the inputs x.
func covariance(x, point []float64) []float64 {
	kernel := gp.Matern32{Eta: point[eta], LengthScales: []float64{point[lengthScale]}}
	k, err := kernel.Covariance(x, x, 1)
	if err != nil {
		panic(err) // only a wrong shape is an error
	}
	for i := range x {
		k[i*len(x)+i] += point[sigma] * point[sigma]
	}
	return k
}

func fit(x, y []float64, rng *rand.Rand) ([]svi.Factor, error) {
	method := svi.NewBlackBox()
	method.Steps, method.Edges, method.Samples = 5000, 4, 15
	result, err := method.Fit(context.Background(), regression{x, y, vine.DVine{N: len(x), Truncation: 3}}, rng)
	return result.Factors, err
}

func main() {
	rng := rand.New(rand.NewPCG(1, 1))
	x, y := simulate(300, rng)
	factors, err := fit(x, y, rng)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%-8s %-9s %7s %7s %7s\n", "variable", "family", "truth", "mean", "sd")
	for j, f := range factors {
		fmt.Printf("%-8s %-9s %7.3f %7.3f %7.3f\n", names[j], f.Family(), truth[j], f.Mean, f.SD)
	}
}
