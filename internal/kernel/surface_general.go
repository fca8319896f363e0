package kernel

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// generalSurface is a Surface of a kernel that is not plain, in which θ's columns do not act as one.
type generalSurface struct {
	kernel  Kernel
	runs    *Cloud
	weights []float64
	places  Places
	rows    []int32
}

type generalTrace struct {
	kernel Kernel
	sites  Cloud
	kept   Kept
	k      dense.Matrix // runs×sites
	slopes Slopes
}

func (k *Kernel) generalSurface(runs *Cloud, weights []float64, places Places, n int) *Surface {
	return &Surface{general: &generalSurface{*k, runs, weights, places, seq.Rows(n)}}
}

func (s *generalSurface) cost(entry float64) float64 {
	return float64(len(s.weights)*len(s.rows)) * (entry*float64(s.kernel.factors()) + 3*float64(s.kernel.Columns))
}

func (s *generalSurface) at(dst, theta []float64, t *generalTrace, keep bool) {
	t.kernel = s.kernel
	t.kernel.Thetas = theta
	t.kernel.Gather(&t.sites, s.places, s.rows)
	kept := &t.kept
	if !keep {
		kept = nil
	}
	t.kernel.Cross(&t.k, kept, s.runs, &t.sites)
	dense.TMulVec(dst, &t.k, s.weights)
}

func (s *generalSurface) adjoint(dTheta, w []float64, t *generalTrace) {
	for i, weight := range s.weights {
		floats.ScaleTo(t.k.Row(i), weight, w)
	}
	t.slopes.Reset(&t.kernel)
	t.kernel.CrossAdjoint(&t.slopes, &t.kept, 1, s.runs, &t.sites, &t.k)
	floats.Add(dTheta, t.slopes.Thetas)
}
