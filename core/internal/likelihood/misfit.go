package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
)

// An emulator's misfit joins each site's noise once its replicates have been averaged, since they all share it.
// So do sites that have the same setting, where a block holds them together.

func (s *state) addMisfit() {
	if misfit := s.Emulator.MisfitAt(s.frame.point); misfit > 0 {
		floats.AddConst(misfit, s.observations.noise[:s.Observed.N])
	}
}

// eachAlike visits the pairs of some rows that share their misfit.
func (s *state) eachAlike(rows []int32, visit func(i, j int)) {
	if s.Observed.Settings == nil || !s.Emulator.Misfits() {
		return
	}
	for i, a := range rows {
		for j := i + 1; j < len(rows); j++ {
			if s.Observed.Alike(a, rows[j]) {
				visit(i, j)
			}
		}
	}
}

func (s *state) shareMisfit(rows []int32, k *dense.Matrix) {
	s.eachAlike(rows, func(i, j int) { k.Row(i)[j] += s.Emulator.MisfitAt(s.frame.point) })
}

func (s *state) misfitAdjoint(grad []float64) {
	if e := s.Emulator; e != nil && e.Misfit {
		grad[e.Nugget] += 2 * s.frame.point[e.Nugget] * (s.dMisfit + floats.Sum(s.observations.dNoise[:s.Observed.N]))
	}
}
