package simd

func supported() []path { return nil }

func (p *Product) runOn(path)      { p.plain(StripWidth()) }
func (s *Substitution) runOn(path) { s.plain() }
func (c *Covariance) runOn(path)   { c.plain() }
func (c *Contraction) runOn(path)  { c.plain() }
func (v *vectors) dotOn(path)      { v.Scalar = dotPlain(v.X, v.Y) }
func (v *vectors) axpyOn(path)     { axpyPlain(v.Scalar, v.X, v.Y) }
func agrees(path) bool             { return true }
