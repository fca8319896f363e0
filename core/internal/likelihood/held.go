package likelihood

// maxHeldBytes bounds the factors that Holding keeps. Beyond it they are computed
// anew in each evaluation.
const maxHeldBytes = 64 << 20

// Conditional returns p(y | z), without the runs' own density. It does not go with a vine in file order.
func (l *Likelihood) Conditional() *Likelihood {
	given := &Likelihood{Model: l.Model, coupled: l.coupled}
	for _, original := range l.parts {
		p := *original
		p.runTerms, p.ownsRuns = nil, false
		given.parts = append(given.parts, &p)
	}
	return given
}

// Holding returns p(y | z) for an emulator whose own variables stay at their
// values in point. It factors the runs once. Its gradient is valid for all
// other slots. Under a vine in file order its value has further terms, which do not depend on those.
func (l *Likelihood) Holding(run Run, point []float64) *Likelihood {
	held := l.Conditional()
	f := l.borrow(run, point, false)
	defer l.giveBack(f)
	for i, s := range f.states {
		p := held.parts[i]
		if p.held = true; s.begin() && p.setBytes() <= maxHeldBytes {
			p.factors = s.factorSets()
		}
	}
	return held
}

// OfRuns returns p(z) of one part, up to a constant. It does not go with a vine in file order.
func (l *Likelihood) OfRuns(index int) *Likelihood {
	p := *l.parts[index]
	if p.ownsRuns {
		p.runTerms = []Term{{Runs: p.sets[0]}}
	}
	p.terms, p.alone, p.ownsRuns, p.pools, p.sets, p.chunks = nil, false, false, nil, nil, nil
	return &Likelihood{Model: l.Model, parts: []*part{&p}}
}
