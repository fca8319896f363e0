// Package dense is the linear algebra of Gaussian densities, built on package
// simd: from blocks of tens of rows to matrices of tens of thousands.
//
// Matrices are row-major. A symmetric or triangular matrix is its upper
// triangle: what lies below the diagonal is unspecified on input and output.
// A wrong shape panics. Nothing allocates once its buffers have grown, and
// calls that write to different matrices may run concurrently.
package dense

import (
	"unsafe"

	"vcal/internal/simd"
)

const (
	panel = simd.PanelRows
	line  = 8 // elements in a cache line
)

// Matrix has element (i, j) at Data[i*Stride+j]. The zero value is empty.
type Matrix struct {
	Rows, Cols, Stride int
	Data               []float64
}

// New returns a matrix of zeros.
func New(rows, cols int) *Matrix {
	m := new(Matrix)
	m.Resize(rows, cols)
	return m
}

// Resize changes the shape, reusing the storage if it is large enough. The
// contents are unspecified. A view may only be resized to the shape it has.
func (m *Matrix) Resize(rows, cols int) {
	if rows < 0 || cols < 0 {
		panic("dense: negative size")
	}
	if rows == m.Rows && cols == m.Cols {
		return
	}
	// Rows are an odd number of cache lines apart, so a column is spread over
	// all cache sets, and have a spare column, where a Block puts its residual.
	stride := (cols/line + 1 | 1) * line
	if size := rows * stride; size <= cap(m.Data) {
		m.Data = m.Data[:size]
	} else {
		m.Data = aligned(size)
	}
	m.Rows, m.Cols, m.Stride = rows, cols, stride
}

// aligned returns zeros that start on a cache line.
func aligned(size int) []float64 {
	data := make([]float64, size+line)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) / 8 % line)
	return data[skip : skip+size]
}

// Zero sets every element to zero.
func (m *Matrix) Zero() {
	for i := range m.Rows {
		clear(m.Row(i))
	}
}

// Row returns row i, which shares the matrix's storage.
func (m *Matrix) Row(i int) []float64 {
	if m.Cols == 0 {
		return nil
	}
	start := i * m.Stride
	return m.Data[start : start+m.Cols : len(m.Data)]
}

// At returns element (i, j).
func (m *Matrix) At(i, j int) float64 { return m.Data[i*m.Stride+j] }

// Set changes element (i, j).
func (m *Matrix) Set(i, j int, v float64) { m.Data[i*m.Stride+j] = v }

// View returns the rows×cols part that starts at (row, col), sharing storage.
func (m *Matrix) View(row, col, rows, cols int) Matrix {
	if row|col|rows|cols < 0 || row+rows > m.Rows || col+cols > m.Cols {
		panic("dense: view out of range")
	}
	view := Matrix{Rows: rows, Cols: cols, Stride: m.Stride}
	if rows > 0 && cols > 0 {
		start := row*m.Stride + col
		end := start + (rows-1)*m.Stride + cols
		view.Data = m.Data[start:end:end]
	}
	return view
}

// from returns the storage from element (i, j) on, or nil if there is none.
func (m *Matrix) from(i, j int) []float64 {
	if m.Rows == 0 {
		return nil
	}
	return m.Data[i*m.Stride+j:]
}

// CopyFrom resizes m and copies src into it.
func (m *Matrix) CopyFrom(src *Matrix) {
	m.Resize(src.Rows, src.Cols)
	for i := range src.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// PickRows resizes m to count rows, and copies row source(i) of src into its row i.
func (m *Matrix) PickRows(src *Matrix, count int, source func(i int) int) {
	m.Resize(count, src.Cols)
	for i := range count {
		copy(m.Row(i), src.Row(source(i)))
	}
}

// Transpose resizes dst and sets it to srcᵀ. They must not overlap.
func Transpose(dst, src *Matrix) {
	dst.Resize(src.Cols, src.Rows)
	if src.Cols == 0 {
		return
	}
	i := 0
	for ; i+4 <= src.Rows; i += 4 {
		interleave(dst.from(0, i), dst.Stride, src.Row(i), src.Row(i+1), src.Row(i+2), src.Row(i+3))
	}
	for ; i < src.Rows; i++ {
		for j, v := range src.Row(i) {
			dst.Set(j, i, v)
		}
	}
}

// interleave writes four rows as the first four columns of dst.
func interleave(dst []float64, stride int, a, b, c, d []float64) {
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	for j := range a {
		out := (*[4]float64)(dst[j*stride:])
		out[0], out[1], out[2], out[3] = a[j], b[j], c[j], d[j]
	}
}

// Symmetrize copies the upper triangle to the lower.
func Symmetrize(a *Matrix) {
	mustFit(a.Rows == a.Cols)
	for first := 0; first < a.Rows; first += line {
		for j := first + 1; j < a.Rows; j++ {
			for i := first; i < min(first+line, j); i++ {
				a.Set(j, i, a.At(i, j))
			}
		}
	}
}

func mustFit(ok bool) {
	if !ok {
		panic("dense: shapes do not fit")
	}
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
