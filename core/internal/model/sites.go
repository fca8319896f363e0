package model

import (
	"cmp"
	"slices"

	"vcal/internal/seq"
)

// Sites are the places at which something was measured or run.
type Sites struct {
	N, Dim   int
	Columns  [][]float64 // Dim columns in the user's units
	Points   []float64   // N×Dim, row-major, as the model's Place has them
	Levels   []int32     // of observations; nil if there is only one
	Settings []int32     // per observed site, a number that those with the same inputs and level share; nil if none do
	members  []int32     // raw rows, site by site
	start    []int32     // site i has members[start[i]:start[i+1]]
}

// Members returns the raw rows, in the model's Observed or Runs, at a site.
func (s *Sites) Members(site int) []int32 { return s.members[s.start[site]:s.start[site+1]] }

// arrangement says how raw rows become sites.
type arrangement int

const (
	merged  arrangement = iota // sorted, so that the table's order is forgotten, with replicates as one site
	sorted                     // sorted, with a site per row
	inOrder                    // a site per row, in the table's order
)

// firsts returns the first raw row of each site.
func (s *Sites) firsts() []int32 { return seq.Pick(s.members, s.start[:s.N]) }

// newSites arranges the given rows of the columns x. Those that differ in one of the keys stay apart. It takes over rows.
func (m *Model) newSites(x [][]float64, rows []int32, how arrangement, keys ...[]float64) *Sites {
	columns := slices.Concat(x, keys)
	if how != inOrder {
		slices.SortFunc(rows, func(a, b int32) int {
			if m.building != nil && m.building.Err() != nil {
				return 0 // Rows that are all equal are sorted at once.
			}
			return cmp.Or(seq.Compare(columns, a, b), cmp.Compare(a, b))
		})
	}
	s := &Sites{Dim: len(x), members: rows}
	var first []int32
	for i, row := range rows {
		if how != merged || i == 0 || seq.Compare(columns, rows[i-1], row) != 0 {
			first, s.start = append(first, row), append(s.start, int32(i))
		}
	}
	s.N, s.start = len(first), append(s.start, int32(len(rows)))
	s.Columns = seq.PickEach(x, first)
	s.Points = make([]float64, s.N*s.Dim)
	for c, column := range s.Columns {
		for i, v := range column {
			s.Points[i*s.Dim+c] = m.Place(c, v)
		}
	}
	return s
}

// Index returns the site of each raw row. The sites must hold all raw rows.
func (s *Sites) Index() []int32 {
	index := make([]int32, len(s.members))
	for site := range s.N {
		for _, row := range s.Members(site) {
			index[row] = int32(site)
		}
	}
	return index
}
