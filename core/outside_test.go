package core_test

import (
	"context"
	"errors"
	"fmt"

	"vcal/core"
)

// A program outside this module can import nothing internal.
func Example() {
	observations := &core.Table{Name: "observations", Rows: 3, Columns: []core.Column{
		{Name: "x", Values: []float64{1, 2, 3}}, {Name: "y", Values: []float64{2, 4, 6}},
	}}
	document := []byte(`{"inputs": ["x"], "output": "y", "simulator": "a*x", "discrepancy": null, "noise": 0.01,
		"parameters": [{"name": "a", "prior": {"family": "normal", "mu": 0, "sigma": 10}}]}`)
	model, err := core.NewModel(document, core.Data{Observations: observations})
	if err != nil {
		panic(err)
	}
	fit, err := model.Fit(context.Background(), []byte(`{"random_seed": 1}`), nil)
	if err != nil {
		panic(err)
	}
	mean, _ := fit.Summary().Numbers("mean")
	fmt.Printf("a = %.2f\n", mean[0])

	_, err = model.Fit(context.Background(), []byte(`{"draws": -1}`), nil)
	fmt.Println("bad input:", errors.Is(err, core.ErrInput))

	stopped, stop := context.WithCancel(context.Background())
	stop()
	_, err = model.Fit(stopped, nil, nil)
	fmt.Println("bad input:", errors.Is(err, core.ErrInput))

	observations.Rows = 4
	_, err = core.NewModel(document, core.Data{Observations: observations})
	fmt.Println("bad input:", errors.Is(err, core.ErrInput))
	// Output:
	// a = 2.00
	// bad input: true
	// bad input: false
	// bad input: true
}
