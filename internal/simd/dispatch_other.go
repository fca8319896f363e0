//go:build !amd64 && !arm64

package simd

func supported() []path { return nil }

func (p *Product) runOn(path)      { p.plain(StripWidth()) }
func (s *Substitution) runOn(path) { s.plain() }
func (c *Covariance) runOn(path)   { c.plain() }
func (c *Contraction) runOn(path)  { c.plain() }
func (v *vectors) dotOn(path)      { v.Sum[0] = dotPlain(v.X, v.Y) }
func (v *vectors) axpyOn(path)     { axpyPlain(v.Alpha, v.X, v.Y) }
func (v *vectors) peakOn(path)     {}
