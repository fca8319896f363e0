package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/kernel"
	"vcal/vine"
)

// field is the discrepancy that all outputs share, over the inputs and the outputs' coordinates.
type field struct {
	kernel kernel.Kernel
	slopes kernel.Slopes
	places []float64
	cloud  kernel.Cloud
	kept   kernel.Kept
}

// addField adds its covariance among a group's readings to the block.
func (c *coupling) addField(m *model.Model, g vine.Group) {
	f := &c.field
	f.places = f.places[:0]
	for _, site := range g.Rows {
		for _, output := range c.readings[site].Outputs {
			f.places = append(append(f.places, m.Sites.Points[int(site)*m.Sites.Dim:][:m.Sites.Dim]...), m.Coords[output]...)
		}
	}
	f.kernel.GatherAll(&f.cloud, f.places, c.block.K.Rows)
	f.kernel.Self(&c.block.K, &f.kept, &f.cloud, true)
}
