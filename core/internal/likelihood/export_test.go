package likelihood

// Stretch lets tests size their tables to span several.
const Stretch = stretch

// DropFactors makes a held likelihood factor its sets anew, as a very large one does.
func (l *Likelihood) DropFactors() {
	for _, p := range l.parts {
		p.factors = nil
	}
}
