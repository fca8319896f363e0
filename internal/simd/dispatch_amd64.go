package simd

import "golang.org/x/sys/cpu"

// supported lists the vector paths of this processor and operating system, widest first.
func supported() (paths []path) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ {
		paths = append(paths, avx512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		paths = append(paths, avx2)
	}
	return paths
}

// The calls are direct, since arguments passed through a function value would
// escape to the heap.

func (p *Product) runOn(path path) {
	switch path {
	case avx512:
		productAVX512(p)
	case avx2:
		productAVX2(p)
	default:
		p.plain(StripWidth())
	}
}

func (s *Substitution) runOn(path path) {
	switch path {
	case avx512:
		substitutionAVX512(s)
	case avx2:
		substitutionAVX2(s)
	default:
		s.plain()
	}
}

func (c *Covariance) runOn(path path) {
	switch path {
	case avx512:
		covarianceAVX512(c)
	case avx2:
		covarianceAVX2(c)
	default:
		c.plain()
	}
}

func (c *Contraction) runOn(path path) {
	switch path {
	case avx512:
		contractionAVX512(c)
	case avx2:
		contractionAVX2(c)
	default:
		c.plain()
	}
}

func (v *vectors) dotOn(path path) {
	switch path {
	case avx512:
		dotAVX512(v)
	case avx2:
		dotAVX2(v)
	default:
		v.Sum[0] = dotPlain(v.X, v.Y)
	}
}

func (v *vectors) axpyOn(path path) {
	switch path {
	case avx512:
		axpyAVX512(v)
	case avx2:
		axpyAVX2(v)
	default:
		axpyPlain(v.Alpha, v.X, v.Y)
	}
}

func (v *vectors) peakOn(path path) {
	switch path {
	case avx512:
		peakAVX512(v)
	case avx2:
		peakAVX2(v)
	}
}
