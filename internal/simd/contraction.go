package simd

// MaxContractionDim is the most coordinates that one Contraction takes.
const MaxContractionDim = 16

// Sum is a running total spread over the lanes of the widest vector.
type Sum [8]float64

// Total adds up the lanes.
func (s *Sum) Total() float64 {
	return ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
}

// Contraction weighs what a Covariance kept by W. It adds to its sums, so one
// Contraction can be run on panel after panel.
type Contraction struct {
	Pairs
	AboveDiagonal bool // only j > i counts, and the rest of W may hold anything

	W       []float64 // Rows×Cols
	WStride int

	Values, Slopes []float64 // Rows×Cols: k and g
	KeptStride     int

	Value  Sum                    // Σ w_ij·k_ij
	Square [MaxContractionDim]Sum // Σ w_ij·g_ij·(x_ci − y_cj)²
	Linear [MaxContractionDim]Sum // Σ w_ij·g_ij·(x_ci − y_cj), unless AboveDiagonal
}

// Run adds the panel to the sums.
func (c *Contraction) Run() {
	c.check()
	if c.Dim > MaxContractionDim {
		panic("simd: too many coordinates for one contraction")
	}
	mustHold(c.W, c.Rows, c.Cols, c.WStride)
	mustHold(c.Values, c.Rows, c.Cols, c.KeptStride)
	mustHold(c.Slopes, c.Rows, c.Cols, c.KeptStride)
	c.runOn(current)
}

func (c *Contraction) plain() {
	for i := range c.Rows {
		first := 0
		if c.AboveDiagonal {
			first = min(i+1, c.Cols)
		}
		w := c.W[i*c.WStride:][first:c.Cols]
		g := c.Slopes[i*c.KeptStride:][first:c.Cols]
		c.Value[0] += dotPlain(w, c.Values[i*c.KeptStride:][first:c.Cols])
		for d := range c.Dim {
			x := c.X[d*c.XStride+i]
			var square, linear float64
			for j, y := range c.Y[d*c.YStride:][first:c.Cols] {
				term := w[j] * g[j] * (x - y)
				linear += term
				square += term * (x - y)
			}
			c.Square[d][0] += square
			if !c.AboveDiagonal {
				c.Linear[d][0] += linear
			}
		}
	}
}
