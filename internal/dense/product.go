package dense

import (
	"sync"

	"vcal/internal/simd"
)

// A product takes B in pieces of pieceDepth×pieceCols, which stay in the
// second-level cache while all the rows of A go past.
const (
	pieceDepth = 192
	pieceCols  = 192
	// Packing a piece pays once this many rows use it.
	packFromRows = 96
)

var packings = sync.Pool{New: func() any { return (*[pieceDepth * pieceCols]float64)(aligned(pieceDepth * pieceCols)) }}

// MulAdd sets C += αAB.
func MulAdd(c *Matrix, alpha float64, a, b *Matrix) {
	product{alpha: alpha}.run(c, a, b)
}

// TMulAdd sets C += αAᵀB.
func TMulAdd(c *Matrix, alpha float64, a, b *Matrix) {
	product{alpha: alpha, transposed: true}.run(c, a, b)
}

// TMulAddUpper is TMulAdd for the upper triangle of C.
func TMulAddUpper(c *Matrix, alpha float64, a, b *Matrix) {
	product{alpha: alpha, transposed: true, upper: true}.run(c, a, b)
}

// product says which variant of C += αAB to compute.
type product struct {
	alpha      float64
	transposed bool // Aᵀ in place of A
	overwrite  bool // = in place of +=; the depth must be positive
	upper      bool // only the elements with j + shift ≥ i are needed
	shift      int  // a multiple of panel
}

func (p product) run(c, a, b *Matrix) {
	rows, depth := a.Rows, a.Cols
	if p.transposed {
		rows, depth = depth, rows
	}
	mustFit(rows == c.Rows && depth == b.Rows && b.Cols == c.Cols)
	var packing []float64
	if rows >= packFromRows && depth*b.Stride > pieceDepth*pieceCols {
		buffer := packings.Get().(*[pieceDepth * pieceCols]float64)
		defer packings.Put(buffer)
		packing = buffer[:]
	}
	for k := 0; k < depth; k += pieceDepth {
		for j := 0; j < c.Cols; j += pieceCols {
			piece := b.View(k, j, min(pieceDepth, depth-k), min(pieceCols, c.Cols-j))
			p.runPiece(c, a, &piece, k, j, packing)
		}
	}
}

// runPiece adds the share of the piece of B that starts at (k, j).
func (p product) runPiece(c, a, piece *Matrix, k, j int, packing []float64) {
	op := simd.Product{
		Depth: piece.Rows, Alpha: p.alpha, Overwrite: p.overwrite && k == 0,
		ARow: a.Stride, ADepth: 1, BStride: piece.Stride, CStride: c.Stride,
	}
	if p.transposed {
		op.ARow, op.ADepth = 1, a.Stride
	}
	width := simd.StripWidth()
	if packing != nil {
		pack(packing, piece, width)
		op.BStride, op.BStrip = width, width*piece.Rows
	}
	for i := 0; i < c.Rows; i += panel {
		skip := 0
		if p.upper {
			skip = max(0, i-p.shift-j)
		}
		if skip >= piece.Cols {
			return
		}
		if packing != nil {
			skip -= skip % width
			op.B = packing[skip*piece.Rows:]
		} else {
			op.B = piece.Data[skip:]
		}
		op.Rows, op.Cols = min(panel, c.Rows-i), piece.Cols-skip
		op.A, op.C = a.Data[i*op.ARow+k*op.ADepth:], c.from(i, j+skip)
		op.Run()
	}
}

// pack lays b out as strips of the given width, one after another.
func pack(dst []float64, b *Matrix, width int) {
	for k := range b.Rows {
		row := b.Row(k)
		for j := 0; j < len(row); j += width {
			copy(dst[j*b.Rows+k*width:][:width], row[j:])
		}
	}
}
