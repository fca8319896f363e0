package simd

// supported needs no test of the processor: Go itself requires NEON on arm64.
func supported() []path { return []path{neon} }

// The calls are direct, since arguments passed through a function value would
// escape to the heap.

func (p *Product) runOn(path path) {
	if path == neon {
		productNEON(p)
	} else {
		p.plain(StripWidth())
	}
}

func (s *Substitution) runOn(path path) {
	if path == neon {
		substitutionNEON(s)
	} else {
		s.plain()
	}
}

func (c *Covariance) runOn(path path) {
	if path == neon {
		covarianceNEON(c)
	} else {
		c.plain()
	}
}

func (c *Contraction) runOn(path path) {
	if path == neon {
		contractionNEON(c)
	} else {
		c.plain()
	}
}

func (v *vectors) dotOn(path path) {
	if path == neon {
		dotNEON(v)
	} else {
		v.Sum[0] = dotPlain(v.X, v.Y)
	}
}

func (v *vectors) axpyOn(path path) {
	if path == neon {
		axpyNEON(v)
	} else {
		axpyPlain(v.Alpha, v.X, v.Y)
	}
}

func (v *vectors) peakOn(path path) {
	if path == neon {
		peakNEON(v)
	}
}
