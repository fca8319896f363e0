package simd

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// problem is one call of a loop. Its slices are exactly as long as they must be.
type problem struct {
	args    any
	runOn   func(path)
	results func() []float64
}

// source draws problems of one size.
type source struct {
	*rand.Rand
	rows, cols, stripWidth int
	allocate               func(n int) []float64
}

func (s source) coin() bool          { return s.IntN(2) == 0 }
func (s source) stride(cols int) int { return cols + s.IntN(4) }

func (s source) matrix(rows, cols, stride int) []float64 {
	if rows == 0 {
		return nil
	}
	data := s.allocate((rows-1)*stride + cols)
	for i := range data {
		data[i] = 2*s.Float64() - 1
	}
	return data
}

func (s source) product() problem {
	p := &Product{Rows: s.rows, Cols: s.cols, Depth: 1 + s.IntN(9), Alpha: s.NormFloat64(), Overwrite: s.coin()}
	p.ARow, p.ADepth = s.stride(p.Depth), 1
	if s.coin() {
		p.ARow, p.ADepth = 1, s.stride(p.Rows)
	}
	p.A = s.matrix(p.Rows, (p.Depth-1)*p.ADepth+1, p.ARow)
	p.BStride, p.CStride = s.stride(p.Cols), s.stride(p.Cols)
	p.B, p.C = s.matrix(p.Depth, p.Cols, p.BStride), s.matrix(p.Rows, p.Cols, p.CStride)
	if s.coin() {
		p.BStride, p.BStrip = s.stripWidth, s.stripWidth*p.Depth
		p.B = s.matrix((p.Cols+s.stripWidth-1)/s.stripWidth, p.BStrip, p.BStrip)
	}
	runOn := func(on path) {
		if on == plain {
			p.plain(s.stripWidth)
		} else {
			p.runOn(on)
		}
	}
	return problem{p, runOn, func() []float64 { return slices.Concat(p.A, p.B, p.C) }}
}

func (s source) substitution() problem {
	p := &Substitution{Rows: s.rows, Cols: s.cols, Stride: s.stride(s.cols)}
	p.B = s.matrix(p.Rows, p.Cols, p.Stride)
	for i := range p.T {
		copy(p.T[i][:], s.matrix(1, PanelRows, 0))
	}
	if s.coin() {
		p.First, p.Stride = (p.Rows-1)*p.Stride, -p.Stride
	}
	return problem{p, p.runOn, func() []float64 { return p.B }}
}

func (s source) pairs(maxDim int) Pairs {
	p := Pairs{Rows: s.rows, Cols: s.cols, Dim: s.IntN(4), XStride: s.stride(s.rows), YStride: s.stride(s.cols)}
	if s.IntN(8) == 0 {
		p.Dim = maxDim
	}
	p.X, p.Y = s.matrix(p.Dim, p.Rows, p.XStride), s.matrix(p.Dim, p.Cols, p.YStride)
	return p
}

func (s source) covariance() problem {
	p := &Covariance{Pairs: s.pairs(31), Shape: Shape(s.IntN(int(Matern12) + 1)), Variance: 1.5, Add: s.coin(), KStride: s.stride(s.cols), KeptStride: s.stride(s.cols)}
	p.K = s.matrix(p.Rows, p.Cols, p.KStride)
	if s.coin() {
		p.Values, p.Slopes = s.matrix(p.Rows, p.Cols, p.KeptStride), s.matrix(p.Rows, p.Cols, p.KeptStride)
	}
	return problem{p, p.runOn, func() []float64 { return slices.Concat(p.K, p.Values, p.Slopes) }}
}

func (s source) contraction() problem {
	p := &Contraction{Pairs: s.pairs(MaxContractionDim), AboveDiagonal: s.coin(), WStride: s.stride(s.cols), KeptStride: s.stride(s.cols)}
	p.W = s.matrix(p.Rows, p.Cols, p.WStride)
	p.Values, p.Slopes = s.matrix(p.Rows, p.Cols, p.KeptStride), s.matrix(p.Rows, p.Cols, p.KeptStride)
	for i := 0; p.AboveDiagonal && i < p.Rows; i++ {
		for j := range min(i+1, p.Cols) {
			p.W[i*p.WStride+j] = math.NaN()
		}
	}
	p.Value[1], p.Square[0][2], p.Linear[1][3] = 1, 2, 3
	return problem{p, p.runOn, func() []float64 {
		totals := []float64{p.Value.Total()}
		for c := range p.Square {
			totals = append(totals, p.Square[c].Total(), p.Linear[c].Total())
		}
		return totals
	}}
}

func (s source) vectors(run func(*vectors, path)) problem {
	n := s.rows*s.cols - 1
	v := pair(s.matrix(1, n, 0), s.matrix(1, n, 0), s.NormFloat64())
	return problem{&v, func(on path) { run(&v, on) }, func() []float64 { return slices.Concat(v.X, v.Y, []float64{v.Sum.Total()}) }}
}

var loops = map[string]func(source) problem{
	"product":      source.product,
	"substitution": source.substitution,
	"covariance":   source.covariance,
	"contraction":  source.contraction,
	"dot":          func(s source) problem { return s.vectors((*vectors).dotOn) },
	"axpy":         func(s source) problem { return s.vectors((*vectors).axpyOn) },
}

// eachPanel visits every panel of up to 56 columns twice, with different seeds.
func eachPanel(on path, visit func(fresh func() source)) {
	for seed := range 2 * PanelRows * 56 {
		visit(func() source {
			return source{
				Rand: rand.New(rand.NewPCG(uint64(seed), 0)),
				rows: 1 + seed%PanelRows, cols: 1 + seed/PanelRows%56, stripWidth: on.stripWidth(),
				allocate: func(n int) []float64 { return make([]float64, n) },
			}
		})
	}
}

func (s source) String() string { return fmt.Sprintf("%d×%d", s.rows, s.cols) }

func (p problem) solvedOn(on path) []float64 {
	p.runOn(on)
	return p.results()
}

func (p problem) interpreted(m *machine, loop string) []float64 {
	m.call(loop, p.args)
	return p.results()
}

// withinRounding is relative above 100, which only the unbounded slope of Matern12 reaches.
func withinRounding(a, b float64) bool { return math.Abs(a-b) < max(1e-13, 1e-15*math.Abs(b)) }

// Each AVX path's text is interpreted and compared with the plain twin. Where the
// processor can run the path, it must give the interpreter's very bits, which
// tests the interpreter too.
func TestAssemblyMatchesPlainLoops(t *testing.T) {
	for _, on := range []path{avx2, avx512} {
		m := newMachine(t, on)
		for name, draw := range loops {
			t.Run(pathNames[on]+"/"+name, func(t *testing.T) {
				eachPanel(on, func(fresh func() source) {
					interpreted, twin := draw(fresh()).interpreted(m, name), draw(fresh()).solvedOn(plain)
					if !slices.EqualFunc(interpreted, twin, withinRounding) {
						t.Fatalf("%v: interpreted %v, plain %v", fresh(), interpreted, twin)
					}
					if slices.Contains(supported(), on) && !slices.Equal(interpreted, draw(fresh()).solvedOn(on)) {
						t.Fatalf("%v: the processor and the interpreter differ", fresh())
					}
				})
			})
		}
	}
}

func TestSupportedPathsMatchPlainLoops(t *testing.T) {
	for _, on := range supported() {
		for name, draw := range loops {
			t.Run(pathNames[on]+"/"+name, func(t *testing.T) {
				eachPanel(on, func(fresh func() source) {
					if got, twin := draw(fresh()).solvedOn(on), draw(fresh()).solvedOn(plain); !slices.EqualFunc(got, twin, withinRounding) {
						t.Fatalf("%v: %v, plain %v", fresh(), got, twin)
					}
				})
			})
		}
	}
}

func TestShortSlicesPanic(t *testing.T) {
	short, long := make([]float64, 7), make([]float64, 8)
	pairs := Pairs{Rows: 2, Cols: 4}
	for name, run := range map[string]func(){
		"product":      (&Product{Rows: 2, Cols: 4, Depth: 1, A: long, B: long, C: short, CStride: 4}).Run,
		"substitution": (&Substitution{Rows: 2, Cols: 4, B: long, First: 3, Stride: -4}).Run,
		"covariance":   (&Covariance{Pairs: pairs, K: short, KStride: 4}).Run,
		"contraction":  (&Contraction{Pairs: pairs, W: short, WStride: 4, Values: long, Slopes: long}).Run,
		"axpy":         func() { Axpy(1, long, short) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			run()
		})
	}
}
