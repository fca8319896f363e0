package simd

// Product is C += Alpha·AB on a panel of C.
type Product struct {
	Rows, Cols, Depth int
	Alpha             float64
	Overwrite         bool // C = Alpha·AB, whatever C held

	A            []float64 // Rows×Depth: element (i, k) is A[i*ARow+k*ADepth]
	ARow, ADepth int

	// B is Depth×Cols. If BStrip is not zero, B is packed: its columns are cut
	// into strips of StripWidth, which start BStrip elements apart.
	B               []float64
	BStride, BStrip int

	C       []float64 // Rows×Cols
	CStride int
}

// StripWidth is the width of the tile of C that a Product holds in registers.
// The plain path has no tile and takes the widest, so that packing for AVX-512
// is exercised on every processor.
func StripWidth() int {
	if current == avx2 {
		return 12
	}
	return 24
}

// Run computes the product. Depth must be positive.
func (p *Product) Run() {
	mustBePanel(p.Rows)
	if p.Depth < 1 || p.ADepth < 0 {
		panic("simd: a product needs a positive depth")
	}
	mustHold(p.A, p.Rows, (p.Depth-1)*p.ADepth+1, p.ARow)
	mustHold(p.C, p.Rows, p.Cols, p.CStride)
	if p.BStrip == 0 {
		mustHold(p.B, p.Depth, p.Cols, p.BStride)
	} else {
		width := StripWidth()
		mustHold(p.B, (p.Cols+width-1)/width, (p.Depth-1)*p.BStride+width, p.BStrip)
	}
	p.runOn(current)
}

func (p *Product) plain(stripWidth int) {
	if p.BStrip == 0 {
		stripWidth = p.Cols
	}
	for j, strip := 0, 0; j < p.Cols; j, strip = j+stripWidth, strip+p.BStrip {
		for i := range p.Rows {
			c := p.C[i*p.CStride+j:][:min(stripWidth, p.Cols-j)]
			if p.Overwrite {
				clear(c)
			}
			p.addToRow(c, p.A[i*p.ARow:], p.B[strip:])
		}
	}
}

// addToRow adds Alpha·aB to c, four rows of B at a time.
func (p *Product) addToRow(c, a, b []float64) {
	weight := func(k int) float64 { return p.Alpha * a[k*p.ADepth] }
	row := func(k int) []float64 { return b[k*p.BStride:][:len(c)] }
	k := 0
	for ; k+4 <= p.Depth; k += 4 {
		addFour(c, weight(k), weight(k+1), weight(k+2), weight(k+3), row(k), row(k+1), row(k+2), row(k+3))
	}
	for ; k < p.Depth; k++ {
		axpyPlain(weight(k), row(k), c)
	}
}

// addFour is kept out of line so that its loop has the registers to itself.
//
//go:noinline
func addFour(c []float64, a0, a1, a2, a3 float64, b0, b1, b2, b3 []float64) {
	b0, b1, b2, b3 = b0[:len(c)], b1[:len(c)], b2[:len(c)], b3[:len(c)]
	for j := range c {
		c[j] += (a0*b0[j] + a1*b1[j]) + (a2*b2[j] + a3*b3[j])
	}
}
