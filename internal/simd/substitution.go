package simd

// Substitution solves a small triangular system for every column of a panel.
// Row after row, b_i ← (b_i − Σ_{j<i} T[i][j]·b_j)·T[i][i], so the diagonal of
// T holds reciprocals.
type Substitution struct {
	Rows, Cols int
	T          [PanelRows][PanelRows]float64

	// Row i starts at B[First+i*Stride]. A negative stride walks upwards, which
	// makes this a back substitution.
	B             []float64
	First, Stride int
}

// Run overwrites B with the solution.
func (s *Substitution) Run() {
	mustBePanel(s.Rows)
	last := s.First + (s.Rows-1)*s.Stride
	mustHold(s.B[min(s.First, last):], s.Rows, s.Cols, max(s.Stride, -s.Stride))
	s.runOn(current)
}

func (s *Substitution) plain() {
	for i := range s.Rows {
		row := s.B[s.First+i*s.Stride:][:s.Cols]
		for j := range i {
			axpyPlain(-s.T[i][j], s.B[s.First+j*s.Stride:][:s.Cols], row)
		}
		scale := s.T[i][i]
		for c := range row {
			row[c] *= scale
		}
	}
}
