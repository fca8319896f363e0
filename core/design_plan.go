package core

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"vcal/core/internal/spec"
	"vcal/internal/affine"
	"vcal/internal/design"
	"vcal/internal/fault"
	"vcal/internal/seq"
	"vcal/internal/table"
)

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
		order, offset := seq.Rows(count), rng.Int64N(int64(sites))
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
