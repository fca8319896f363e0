package predict

import (
	"slices"

	"vcal/internal/dense"
	"vcal/internal/kernel"
)

// A field, the discrepancy that outputs with coordinates share, has a channel for each output beside those of the parts.

// fieldCloud is some of its places.
type fieldCloud struct {
	kernel.Cloud
	places []float64
}

// gatherField sets a cloud to the field's places, for pairs of a row of inputs and an output.
func (c *conditional) gatherField(cloud *fieldCloud, count int, pair func(i int) (inputs []float64, output int)) {
	cloud.places = cloud.places[:0]
	for i := range count {
		inputs, output := pair(i)
		cloud.places = append(append(cloud.places, inputs...), c.model.Coords[output]...)
	}
	c.field.GatherAll(&cloud.Cloud, cloud.places, count)
}

// addField adds the field's covariance among the readings.
func (c *conditional) addField(k *dense.Matrix) {
	c.gatherField(&c.atReadings, len(c.readings), func(a int) ([]float64, int) {
		return c.observed.points[int(c.observations[c.readings[a].site])*c.observed.dim:][:c.observed.dim], c.readings[a].output
	})
	c.field.Self(k, nil, &c.atReadings.Cloud, true)
}

// projectField fills in the field's channels.
func (c *conditional) projectField(w *workspace) {
	channels, dim, eta := c.channels(), len(c.model.Center), c.point[c.model.Field.Eta]
	c.gatherField(&w.field, w.count*c.outputs, func(i int) ([]float64, int) {
		return w.places[i/c.outputs*dim:][:c.model.NumInputs()], i % c.outputs
	})
	for t := range w.count {
		own := t*channels + len(c.parts)
		copy(w.prior[own:][:c.outputs], slices.Repeat([]float64{eta * eta}, c.outputs))
		copy(w.left[own:][:c.outputs], w.prior[own:])
	}
	if len(c.readings) == 0 {
		return
	}
	c.field.Cross(&w.term, nil, &c.atReadings.Cloud, &w.field.Cloud)
	for a, weight := range c.weights {
		for t := range w.count {
			own, cross := t*channels+len(c.parts), w.term.Row(a)[t*c.outputs:][:c.outputs]
			dense.Axpy(weight, cross, w.shift[own:][:c.outputs])
			copy(w.reach.Row(a)[own:], cross)
		}
	}
}

// covaryField sets the prior covariance of the field's channels.
func (c *conditional) covaryField(w *workspace) {
	at := func(i int) int { return i/c.outputs*c.channels() + len(c.parts) + i%c.outputs }
	c.field.Self(&w.term, nil, &w.field.Cloud, false)
	for a := range w.term.Rows {
		row := w.covariance.Row(at(a))
		for b := a; b < w.term.Rows; b++ {
			row[at(b)] = w.term.At(a, b)
		}
	}
}
