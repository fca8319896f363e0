package core

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/model"
	"vcal/core/internal/spec"
	"vcal/internal/affine"
	"vcal/internal/design"
	"vcal/internal/fault"
	"vcal/internal/limits"
	"vcal/internal/spatial"
	"vcal/internal/table"
)

// Design chooses runs for a simulator. The result has a row per run, and a
// column for each observed input, each input with a range, and each parameter,
// in that order. A range whose ends are equal fixes its column, and a prior
// spreads it evenly over its quantiles.
//
// Observed inputs take the distinct combinations found in observed, which may
// otherwise be nil. Each is used as often as any other, give or take one run,
// and its runs are spread over the ranges. A grid repeats in full at each.
// They may be text, or times, which come back in days by the Info's "codings".
func Design(options []byte, observed *table.Table) (*table.Table, error) {
	return DesignContext(context.Background(), options, observed)
}

// DesignContext is Design until ctx ends.
func DesignContext(ctx context.Context, options []byte, observed *table.Table) (*table.Table, error) {
	return DesignAt(ctx, options, observed, nil)
}

// DesignAt is DesignContext with each point repeated at every row of at, whose columns come first. at may be nil.
func DesignAt(ctx context.Context, options []byte, observed, at *table.Table) (*table.Table, error) {
	d, err := spec.ParseDesign(options)
	if err != nil {
		return nil, err
	}
	ranges := slices.Concat(d.Inputs, d.Parameters)
	// The unit points, a search tree over them and the result, with some bookkeeping.
	bytes := 8 * float64(d.Count) * float64(len(d.ObservedInputs)+4*len(ranges)+7)
	if observed != nil && len(d.ObservedInputs) > 0 { // Its rows are sorted, and then toured.
		bytes += 8 * float64(observed.Rows) * float64(3*len(d.ObservedInputs)+16)
	}
	if err := limits.Memory("the design", bytes, "ask for fewer runs"); err != nil {
		return nil, err
	}
	codings := map[string]*table.Coding{}
	along, err := designCurve(at, d, codings)
	if err != nil {
		return nil, err
	}
	sites, err := designSites(observed, d.ObservedInputs, codings)
	if err != nil {
		return nil, err
	}
	dim := 0
	for _, r := range ranges {
		if r.Lower < r.Upper {
			dim++
		}
	}
	runs, err := designRuns(ctx, d, len(sites), dim)
	if err != nil {
		return nil, err
	}
	varied, err := runs.rangeColumns(ctx, ranges, runs.gridLevels(d.Kind, len(sites)))
	if err != nil {
		return nil, err
	}
	t := along.cross("design", d.Count, slices.Concat(runs.siteColumns(d.ObservedInputs, sites, codings), varied))
	t.Info = marshal(map[string]any{"codings": codings})
	return t, nil
}

// designCurve reads every column of at, and adds to codings those of text and times.
func designCurve(at *table.Table, d *spec.Design, codings map[string]*table.Coding) (curve, error) {
	if at == nil {
		return curve{rows: 1}, nil
	}
	taken := slices.Clone(d.ObservedInputs)
	for _, r := range slices.Concat(d.Inputs, d.Parameters) {
		taken = append(taken, r.Name)
	}
	if len(at.Columns) == 0 {
		return curve{}, fault.Input("at: the table has no columns; give one for each input along which a run gives its values")
	}
	if err := cmp.Or(at.NeedRows(), roomForCurves(d.Count, at.Rows, len(taken)+len(at.Columns))); err != nil {
		return curve{}, err
	}
	along := curve{rows: at.Rows}
	for _, name := range at.Names() {
		if slices.Contains(taken, name) {
			return curve{}, fault.Input("at: column %q is also among the design's parameters or inputs; keep one of the two", name)
		}
		coding, values, err := model.CodeAlone(at, name)
		if err != nil {
			return curve{}, err
		}
		if coding != nil {
			codings[name] = coding
		}
		along.columns = append(along.columns, coding.Column(name, values))
	}
	return along, nil
}

// designRun is a run before it has units.
type designRun struct {
	site int       // which combination of observed inputs
	unit []float64 // in [0, 1], for each range that varies
}

type designPlan []designRun

func designRuns(ctx context.Context, d *spec.Design, sites, dim int) (designPlan, error) {
	if d.Kind == "grid" {
		return crossedRuns(d.Count, sites, dim)
	}
	seed := rand.Uint64()
	if d.Seed != nil {
		seed = *d.Seed
	}
	return pairedRuns(ctx, d.Kind, d.Count, sites, dim, rand.New(rand.NewPCG(seed, 0)))
}

func crossedRuns(count, sites, dim int) (designPlan, error) {
	unit, err := design.Grid(count, dim, sites)
	if err != nil {
		return nil, err
	}
	runs, perSite := make(designPlan, count), count/sites
	for i := range runs {
		runs[i] = designRun{i / perSite, unit[i%perSite*dim:][:dim]}
	}
	return runs, nil
}

// pairedRuns gives the design one more axis, and cuts that into a slab per site.
// Taking sites in turn would not do: every 2^k-th Sobol point lies in one corner.
func pairedRuns(ctx context.Context, kind string, count, sites, dim int, rng *rand.Rand) (designPlan, error) {
	width := dim
	if sites > 1 {
		width++
	}
	unit, err := design.Unit(ctx, kind, count, width, rng)
	if err != nil {
		return nil, err
	}
	runs, extra := make(designPlan, count), make([]float64, count)
	for i := range runs {
		runs[i].unit, extra[i] = unit[(i+1)*width-dim:][:dim], unit[i*width]
	}
	if sites > 1 {
		order, offset := spatial.Sequence(count), rng.Int64N(int64(sites))
		slices.SortFunc(order, func(i, j int32) int {
			if ctx.Err() != nil {
				return 0 // Equal items are soon sorted.
			}
			return cmp.Or(cmp.Compare(extra[i], extra[j]), cmp.Compare(i, j))
		})
		for rank, i := range order {
			runs[i].site = int((int64(rank)*int64(sites) + offset) / int64(count))
		}
	}
	return runs, ctx.Err()
}

func (p designPlan) siteColumns(names []string, sites [][]float64, codings map[string]*table.Coding) []table.Column {
	columns := make([]table.Column, len(names))
	for c, name := range names {
		values := make([]float64, len(p))
		for i, run := range p {
			values[i] = sites[run.site][c]
		}
		columns[c] = codings[name].Column(name, values)
	}
	return columns
}

// gridLevels returns the number of values that a grid has on each axis, and 0 for any other kind.
func (p designPlan) gridLevels(kind string, sites int) float64 {
	if kind != "grid" {
		return 0
	}
	return math.Round(math.Pow(float64(len(p)/sites), 1/float64(len(p[0].unit))))
}

func (p designPlan) rangeColumns(ctx context.Context, ranges []spec.Range, levels float64) ([]table.Column, error) {
	columns, axis := make([]table.Column, len(ranges)), 0
	for c, r := range ranges {
		columns[c] = table.Column{Name: r.Name, Values: slices.Repeat([]float64{r.Lower}, len(p))}
		if r.Lower == r.Upper {
			continue
		}
		for i, run := range p {
			if i%1024 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			v := valueIn(r, run.unit[axis], levels)
			if v-v != 0 {
				return nil, fault.Input("design: the prior of %q, %v, reaches values too large to hold; narrow it", r.Name, r.Prior)
			}
			columns[c].Values[i] = v
		}
		axis++
	}
	for c, r := range ranges {
		if r.Joint != nil {
			correlate(columns[c:][:len(r.Joint.Mu)], r.Joint)
		}
	}
	return columns, nil
}

// valueIn returns the value that is a share u of the way through a range. A prior may have no ends,
// so a grid of that many levels takes the middles of as many equally probable slices.
func valueIn(r spec.Range, u, levels float64) float64 {
	if r.Prior == nil { // This form gives both ends exactly.
		return max(r.Lower, min(r.Upper, (1-u)*r.Lower+u*r.Upper))
	}
	if levels > 0 {
		u = (u*(levels-1) + 0.5) / levels
	}
	return r.Prior.Quantile(u)
}

// correlate gives a joint prior to columns that have its marginals, and are independent.
func correlate(columns []table.Column, joint *spec.MvNormal) {
	mixing, z := affine.New(joint.Mu, joint.Cov), make([]float64, len(columns))
	for row := range columns[0].Values {
		for c := range columns {
			z[c] = (columns[c].Values[row] - joint.Mu[c]) / math.Sqrt(joint.Cov.At(c, c))
		}
		mixing.Apply(z, z)
		for c := range columns {
			columns[c].Values[row] = z[c]
		}
	}
}

// designSites returns the distinct combinations of the named columns, in an
// order that ignores the table's. With no names there is one, which is empty.
// It adds to codings those of text and times.
func designSites(observed *table.Table, names []string, codings map[string]*table.Coding) ([][]float64, error) {
	if len(names) == 0 {
		return [][]float64{nil}, nil
	}
	if observed == nil {
		return nil, fault.Input("design: input %q takes its values from the observations, but there are none; supply them, or give it a range", names[0])
	}
	if err := observed.NeedRows(); err != nil {
		return nil, err
	}
	x := make([]float64, observed.Rows*len(names))
	for c, name := range names {
		coding, values, err := model.CodeAlone(observed, name)
		if err != nil {
			return nil, err
		}
		if coding != nil {
			codings[name] = coding
		}
		for i, v := range values {
			x[i*len(names)+c] = v
		}
	}
	sites := slices.SortedFunc(slices.Chunk(x, len(names)), slices.Compare)
	return tourOfSites(slices.CompactFunc(sites, slices.Equal)), nil
}

// tourOfSites puts sites that are close, relative to each column's range, next
// to each other. Adjacent slabs of a design then go to similar inputs, and fewer
// runs than sites still cover them all over.
func tourOfSites(sites [][]float64) [][]float64 {
	dim, x := len(sites[0]), slices.Concat(sites...)
	rows, column := make([]int32, len(sites)), make([]float64, len(sites))
	for c := range dim {
		for i, site := range sites {
			rows[i], column[i] = int32(i), site[c]/2 // halved, so that no difference overflows
		}
		lower, upper := slices.Min(column), slices.Max(column)
		for i, v := range column {
			if upper > lower {
				x[i*dim+c] = (v - lower) / (upper - lower)
			}
		}
	}
	tour := make([][]float64, len(sites))
	for i, group := range spatial.Split(x, dim, rows, 1) {
		tour[i] = sites[group[0]]
	}
	return tour
}
