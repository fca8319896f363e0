package structure

const UsualPools = usualPools

// RowsLeft returns the number of the first part's rows after the last round of pooling.
func (p *Planner) RowsLeft(withEmulator bool, neighbours int) int {
	if found := p.parts[0].pools(withEmulator, neighbours); found != nil {
		return len(found.levels[len(found.levels)-1])
	}
	return p.parts[0].Observed.N
}

// Unearned returns the share of θ's precision that a Local link does not earn in the first part.
func (p *Planner) Unearned(set int, runsEach float64) float64 {
	part := p.parts[0]
	return part.unearned(part.newCells(), set, runsEach)
}
