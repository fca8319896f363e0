package likelihood

import (
	"vcal/core/internal/model"
	"vcal/internal/kernel"
)

// part is one of the model's parts, with all that does not depend on the point.
type part struct {
	*model.Part
	model *model.Model
	index int // among the parts, and so among the outputs unless there is a basis

	// As in PartStructure.
	runTerms, terms []Term
	alone, ownsRuns bool
	pools           *Pools
	link            LinkKind
	sets            [][]int32
	chunks          []Chunk

	held    bool      // the emulator's own variables need no derivatives
	factors []*factor // per set, if held and small enough to keep

	answered bool    // a Batch supplies the emulator's mean and variance
	frozen   *frozen // may be nil

	*means
}

func (t *Term) size() int { return len(t.Runs) + len(t.Observations) }

// offsets returns where the runs and the observations start in the term's block.
func (t *Term) offsets() (runs, observations int) {
	if t.ObservationsFirst {
		return len(t.Observations), 0
	}
	return 0, len(t.Runs)
}

// rows returns the number of observed sites and pools.
func (p *part) rows() int {
	if p.pools == nil {
		return p.Observed.N
	}
	return p.Observed.N + len(p.pools.Members)
}

// places returns those rows as a kernel reads them.
func (p *part) places() kernel.Places {
	if p.pools == nil {
		return p.Observed.Places()
	}
	return kernel.Places{X: p.pools.Points, Dim: p.Observed.Dim}
}

func (p *part) setBytes() (bytes int) {
	for _, set := range p.sets {
		bytes += 8 * len(set) * len(set)
	}
	return bytes
}

func (p *part) emulatorInBlocks() bool { return p.frozen == nil && p.link.EmulatorInTerms(p.Part) }
func (p *part) independent() bool      { return p.link.Independent(p.model, p.Part) }

func (p *part) correlated() bool { return p.Observed.Order != nil }

// countsRuns reports whether the structure includes p(z).
func (p *part) countsRuns() bool { return p.ownsRuns || len(p.runTerms) > 0 || p.link == "" }

// observed reports whether the structure involves the observations at all.
func (p *part) observed() bool {
	return p.alone || len(p.terms) > 0 || len(p.chunks) > 0 || p.model.Basis != nil && p.Emulator == nil
}
