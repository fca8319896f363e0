package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"vcal/internal/kernel"
	"vcal/internal/seq"
)

// Some designs cannot show some effects: two levels hide curvature, changing one column at a time hides
// interactions, and columns with a fixed sum hide a slope. Such effects are the polynomials that vanish at
// every run, which is the null space of a second-order model matrix.

const (
	vanishing   = 1e-3 // a polynomial's root mean square at the runs, with columns on (−1, 1); rounded designs reach this
	unseenLevel = 1.5  // twice the most that a term reaches, since the emulator's length scales suit a larger amplitude
	glanceSites = 300  // a polynomial that shows on so many runs shows on all
)

// Effect is what a design hides.
type Effect string

// The effects.
const (
	Slope       Effect = "slope"
	Curvature   Effect = "curvature"
	Interaction Effect = "interaction"
)

// Unseen is an effect of some columns that the runs cannot show. Its term is of their Places, and about 1 in size.
type Unseen struct {
	kernel.Term
	Effect  Effect `json:"effect"`
	Columns []int  `json:"columns"`
}

// product is a monomial without its weight.
type product [2]int

// finder gathers the polynomials that vanish on a design, each orthogonal to those before it.
type finder struct {
	places [][]float64
	widths []float64
	found  []map[product]float64
}

// unseenIn looks at all columns for slopes, and then at one and two at a time.
func unseenIn(places [][]float64, widths []float64) (unseen []Unseen) {
	f, varied, plane := finder{places: places, widths: widths}, []int{}, []product{{kernel.One, kernel.One}}
	for c, column := range places {
		if deviation(column) > 0 {
			varied, plane = append(varied, c), append(plane, product{kernel.One, c})
		}
	}
	unseen = f.among(Slope, plane)
	own := func(c int) []product { return []product{plane[0], {kernel.One, c}, {c, c}} }
	for _, c := range varied {
		unseen = append(unseen, f.among(Curvature, own(c))...)
	}
	for i, b := range varied {
		for _, a := range varied[:i] {
			unseen = append(unseen, f.among(Interaction, slices.Concat(own(a), own(b)[1:], []product{{a, b}}))...)
		}
	}
	return unseen
}

// unit returns what a product of Places is divided by, to have its columns on (−1, 1).
func (f *finder) unit(p product) float64 {
	unit := 1.0
	for _, c := range p {
		if c != kernel.One {
			unit *= f.widths[c] / 2
		}
	}
	return unit
}

// nullSpace returns the combinations of some products that vanish at some of the runs.
func (f *finder) nullSpace(products []product, rows []int32) (vectors [][]float64) {
	gram, values := mat.NewSymDense(len(products), nil), mat.NewVecDense(len(products), nil)
	for _, row := range rows {
		for k, p := range products {
			term := kernel.Term{Monomials: []kernel.Monomial{{A: p[0], B: p[1], Weight: 1 / f.unit(p)}}}
			values.SetVec(k, term.At(func(c int) float64 { return f.places[c][row] }))
		}
		gram.SymRankOne(gram, 1/float64(len(rows)), values)
	}
	squares, directions := eigen(gram)
	for k := 0; k < len(squares) && squares[k] < vanishing*vanishing*min(glanceSites/float64(len(rows)), 1); k++ {
		vectors = append(vectors, mat.Col(nil, k, directions))
	}
	return vectors
}

// eigen returns the eigenvalues of a finite matrix, from the least, and its eigenvectors as columns.
func eigen(a *mat.SymDense) (values []float64, vectors *mat.Dense) {
	var e mat.EigenSym
	if !e.Factorize(a, true) {
		panic("model: a finite symmetric matrix has no eigenvectors")
	}
	vectors = new(mat.Dense)
	e.VectorsTo(vectors)
	return e.Values(nil), vectors
}

// among returns the new polynomials that some products make.
func (f *finder) among(effect Effect, products []product) (unseen []Unseen) {
	if len(products) == 1 {
		return nil
	}
	rows := seq.Rows(len(f.places[0]))
	if f.nullSpace(products, seq.Evenly(rows, glanceSites)) == nil {
		return nil
	}
	vectors := f.nullSpace(products, rows)
	for _, earlier := range f.found {
		var along []float64
		for _, p := range products {
			along = append(along, earlier[p])
		}
		for i := 0; floats.Norm(along, 2) > 1-vanishing && i < len(vectors); i++ {
			floats.AddScaled(vectors[i], -floats.Dot(along, vectors[i]), along)
		}
	}
	for len(vectors) > 0 {
		longest := slices.MaxFunc(vectors, func(a, b []float64) int { return int(math.Copysign(1, floats.Norm(a, 2)-floats.Norm(b, 2))) })
		if floats.Norm(longest, 2) < 0.1 {
			break
		}
		next := floats.ScaleTo(make([]float64, len(longest)), 1/floats.Norm(longest, 2), longest)
		for _, v := range vectors {
			floats.AddScaled(v, -floats.Dot(next, v), next)
		}
		unseen = append(unseen, f.keep(effect, products, next))
	}
	return unseen
}

func (f *finder) keep(effect Effect, products []product, weights []float64) Unseen {
	u, found := Unseen{Effect: effect}, map[product]float64{}
	for k, p := range products {
		if found[p] = weights[k]; math.Abs(weights[k]) > Rounding {
			u.Monomials = append(u.Monomials, kernel.Monomial{A: p[0], B: p[1], Weight: weights[k] / f.unit(p)})
		}
		if math.Abs(weights[k]) > 10*vanishing {
			u.Columns = append(u.Columns, p[:]...)
		}
	}
	u.Columns = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(u.Columns))), func(c int) bool { return c == kernel.One })
	var most float64
	for row := range f.places[0] {
		most = max(most, math.Abs(u.At(func(c int) float64 { return f.places[c][row] })))
	}
	u.Floor, f.found = most+1e-12, append(f.found, found)
	return u
}
