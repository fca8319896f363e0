package model

import (
	"math"
	"slices"

	"vcal/core/internal/family"
	"vcal/internal/fault"
)

// rescale puts a table's outputs and their known errors on their scales.
func (d *Measured) rescale(outputs []string, scales []Scale, counts bool) error {
	for j, scale := range scales {
		if scale == "" {
			continue
		}
		y := d.Y[j]
		if counts {
			if err := d.padCounts(outputs[j], j); err != nil {
				return err
			}
			continue
		}
		d.Y[j], d.Error[j] = slices.Clone(y), slices.Clone(d.Error[j])
		for _, row := range measuredRows(y) {
			z, slope := scale.Apply(y[row])
			if !(slope > 0) && (scale != Sqrt || y[row] != 0) {
				return fault.Input("%s: column %q, row %d (counting from 0) is %v, but on the scale %q every value must be %s; "+
					"drop the row, or choose another transform or family", d.Table.Name, outputs[j], d.Source[row], y[row], scale, scale.Range())
			}
			if d.Y[j][row] = z; slope > 0 {
				d.LogJacobian += math.Log(slope)
			}
			if d.AtEnd = d.AtEnd || slope == 0; d.Error[j] != nil {
				d.Error[j][row] = scale.Spread(y[row], d.Error[j][row])
			}
			d.rescaleCovariance(int(row)*len(scales)+j, scale, y[row])
		}
	}
	return nil
}

func (d *Measured) rescaleCovariance(cell int, scale Scale, y float64) {
	if d.Covariance == nil {
		return
	}
	n := d.N * len(d.Y)
	if sd := math.Sqrt(d.Covariance[cell*n+cell]); sd > 0 {
		for other, factor := 0, scale.Spread(y, sd)/sd; other < n; other++ {
			d.Covariance[cell*n+other] *= factor
			d.Covariance[other*n+cell] *= factor
		}
	}
}

// padCounts keeps an output's counts, and puts their logarithms in their place.
func (d *Measured) padCounts(name string, j int) error {
	counts := d.Y[j]
	d.Counts, d.Y[j] = append(d.Counts, counts), slices.Clone(counts)
	for _, row := range measuredRows(counts) {
		if y := counts[row]; y < 0 || y != math.Trunc(y) {
			return fault.Input("%s: column %q, row %d (counting from 0) is %v, which is not a count; give whole numbers "+
				"from 0, or use a transform in place of the family", d.Table.Name, name, d.Source[row], y)
		}
		d.Y[j][row] = math.Log(family.Padded(counts[row]))
	}
	return nil
}
