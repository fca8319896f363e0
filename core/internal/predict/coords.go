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
	channels, eta := c.channels(), c.model.Field.Amplitude(c.point)
	for t := range w.count {
		own := t*channels + len(c.parts)
		copy(w.prior[own:][:c.outputs], slices.Repeat([]float64{eta * eta}, c.outputs))
		copy(w.left[own:][:c.outputs], w.prior[own:])
	}
	if len(c.readings) == 0 {
		return
	}
	c.field.Cross(&w.term, nil, &c.atReadings.Cloud, &w.field.Cloud)
	for a := range c.readings {
		for t := range w.count {
			copy(w.reach.Row(a)[t*channels+len(c.parts):], w.term.Row(a)[t*c.outputs:][:c.outputs])
		}
	}
}

// fieldChannel returns where, among the channels of some targets, one of the field's places is.
func (c *conditional) fieldChannel(i int) int {
	return i/c.outputs*c.channels() + len(c.parts) + i%c.outputs
}

// covaryField sets the prior covariance of the field's channels.
func (c *conditional) covaryField(dst *dense.Matrix, a, b *workspace) {
	c.field.Cross(&b.term, nil, &a.field.Cloud, &b.field.Cloud)
	for i := range b.term.Rows {
		row := dst.Row(c.fieldChannel(i))
		for k, v := range b.term.Row(i) {
			row[c.fieldChannel(k)] = v
		}
	}
}

// evaluateField sets the field's channels of some functions, whose rows in w.functions start at first.
func (c *conditional) evaluateField(w *workspace, e *expansion, first, count int) {
	w.cross.Resize(count, w.count*c.outputs)
	w.cross.Zero()
	if len(c.readings) > 0 {
		c.field.Cross(&w.term, nil, &c.atReadings.Cloud, &w.field.Cloud)
		addWeighted(&w.cross, &e.readings, first, &w.term)
	}
	if e.knots != nil {
		c.field.Cross(&w.term, nil, &e.knots.field.Cloud, &w.field.Cloud)
		addWeighted(&w.cross, &e.field, first, &w.term)
	}
	for k := range count {
		for i, v := range w.cross.Row(k) {
			w.functions[len(c.parts)+i%c.outputs].Set(first+k, i/c.outputs, v)
		}
	}
}
