package structure

const UsualPools = usualPools

// RowsLeft returns the number of the first part's rows after the last round of pooling.
func (p *Planner) RowsLeft(withEmulator bool, neighbours int) int {
	if found := p.parts[0].pools(withEmulator, neighbours); found != nil {
		return len(found.levels[len(found.levels)-1])
	}
	return p.parts[0].Observed.N
}
