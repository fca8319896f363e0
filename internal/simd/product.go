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
func StripWidth() int { return current.stripWidth() }

func (p path) stripWidth() int {
	if p == avx2 || p == neon {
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
	if p.Overwrite {
		for i := range p.Rows {
			clear(p.C[i*p.CStride:][:p.Cols])
		}
	}
	if p.BStrip == 0 {
		stripWidth = p.Cols
	}
	for j, strip := 0, 0; j < p.Cols; j, strip = j+stripWidth, strip+p.BStrip {
		p.addStrip(p.C[j:], p.B[strip:], min(stripWidth, p.Cols-j))
	}
}

// addStrip adds Alpha·AB to some columns of C, taking B four rows at a time.
func (p *Product) addStrip(c, b []float64, cols int) {
	weight := func(i, k int) float64 { return p.Alpha * p.A[i*p.ARow+k*p.ADepth] }
	bRow := func(k int) []float64 { return b[k*p.BStride:][:cols] }
	cRow := func(i int) []float64 { return c[i*p.CStride:][:cols] }
	evenRows, evenDepth := p.Rows&^1, p.Depth&^3
	for k := 0; k < evenDepth; k += 4 {
		for i := 0; i < evenRows; i += 2 {
			var a [2][4]float64
			for l := range 4 {
				a[0][l], a[1][l] = weight(i, k+l), weight(i+1, k+l)
			}
			addTwoByFour(cRow(i), cRow(i+1), &a, bRow(k), bRow(k+1), bRow(k+2), bRow(k+3))
		}
	}
	for i := range p.Rows {
		done := 0
		if i < evenRows {
			done = evenDepth
		}
		for k := done; k < p.Depth; k++ {
			axpyPlain(weight(i, k), bRow(k), cRow(i))
		}
	}
}

// addTwoByFour is kept out of line so that its loop has the registers to itself.
//
//go:noinline
func addTwoByFour(c, d []float64, a *[2][4]float64, b0, b1, b2, b3 []float64) {
	d, b0, b1, b2, b3 = d[:len(c)], b0[:len(c)], b1[:len(c)], b2[:len(c)], b3[:len(c)]
	c0, c1, c2, c3 := a[0][0], a[0][1], a[0][2], a[0][3]
	d0, d1, d2, d3 := a[1][0], a[1][1], a[1][2], a[1][3]
	for j := range c {
		v0, v1, v2, v3 := b0[j], b1[j], b2[j], b3[j]
		c[j] += (c0*v0 + c1*v1) + (c2*v2 + c3*v3)
		d[j] += (d0*v0 + d1*v1) + (d2*v2 + d3*v3)
	}
}
