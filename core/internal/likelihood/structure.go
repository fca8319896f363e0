package likelihood

import (
	"slices"

	"vcal/core/internal/model"
	"vcal/vine"
)

// Structure says which rows condition on which. Rows are numbered as the sites of
// a part's Runs and Observed. Structures share their slices, so none may be changed.
type Structure struct {
	Parts   []PartStructure // one for each of the model's Parts
	Coupled []vine.Group    // of the model's Sites, in place of Terms, if the parts share a basis
}

// PartStructure is the structure of one part. A factor that has no terms is left out.
type PartStructure struct {
	Omitted bool // the part counts for nothing, and is not evaluated; this does not go with Coupled

	RunTerms []Term // their sum is log p(z)
	Terms    []Term // their sum is log p(y | z), or the whole density under a file-order vine
	Alone    bool   // the observations are Independent, and count without Terms
	Pools    *Pools // may be nil

	Link     LinkKind
	Sets     [][]int32 // of runs; a Shared link has one
	Chunks   []Chunk   // cover the observations and pools under a Shared link, and the observations under a Local one
	OwnsRuns bool      // the one set holds every run, so its factor gives log p(z) without RunTerms
}

// Term is log N(the rows after the first Given | those first rows).
type Term struct {
	Runs, Observations []int32
	Given              int
	ObservationsFirst  bool
	Averages           *Averages // may be nil
}

// Chunk is some observations and the set of runs that predicts the simulator there.
type Chunk struct {
	Set          int
	Observations []int32
}

// Pools let close observations stand together as their mean.
//
// Among dense, noisy observations the nearest few say little about the process, so
// each term would count afresh what all of them share, and θ would seem too certain.
// A mean has far less noise. The density is therefore factored as
//
//	p(y) = p(means) · Π p(y of a few pools | their own means, and those nearby),
//
// in which a mean is one more row, at its members' centre. Means can be pooled in turn.
type Pools struct {
	Sites       int
	Points      []float64 // of the sites, and then of the pools
	Members     [][]int32 // of row Sites+i: earlier rows, the heaviest first
	Weights     []float64 // of each row in its pool
	LogJacobian float64   // of putting each mean in place of its first member
}

// Averages is the map T that puts each of a term's pools' weighted means in place of its
// first member. The block has the neighbours, each pool's first member, and then
// the other members, pool by pool.
type Averages struct {
	First   int       // the row of the first pool's first member
	Ends    []int     // per pool: the row after its last member
	Weights []float64 // per row, from First on
}

// New returns the likelihood of a model under a structure.
func New(m *model.Model, s Structure) *Likelihood {
	if len(s.Parts) != len(m.Parts) {
		panic("likelihood: a structure needs one entry for each of the model's parts")
	}
	l := &Likelihood{Model: m, coupled: s.Coupled}
	for i, p := range s.Parts {
		if p.Omitted {
			continue
		}
		l.parts = append(l.parts, &part{
			Part: m.Parts[i], model: m, index: i, means: newMeans(m, m.Parts[i]),
			runTerms: p.RunTerms, terms: p.Terms, alone: p.Alone, pools: p.Pools,
			link: p.Link, sets: p.Sets, chunks: p.Chunks, ownsRuns: p.OwnsRuns,
		})
	}
	return l
}

// Structure returns the structure that l evaluates.
func (l *Likelihood) Structure() Structure {
	s := Structure{Parts: slices.Repeat([]PartStructure{{Omitted: true}}, len(l.Model.Parts)), Coupled: l.coupled}
	for _, p := range l.parts {
		s.Parts[p.index] = PartStructure{
			RunTerms: p.runTerms, Terms: p.terms, Alone: p.alone, Pools: p.pools,
			Link: p.link, Sets: p.sets, Chunks: p.chunks, OwnsRuns: p.ownsRuns,
		}
	}
	return s
}
