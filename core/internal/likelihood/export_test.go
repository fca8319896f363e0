package likelihood

import "vcal/core/internal/model"

// Stretch lets tests size their tables to span several.
const Stretch = stretch

// DropFactors makes a held likelihood factor its sets anew, as a very large one does.
func (l *Likelihood) DropFactors() {
	for _, p := range l.parts {
		p.factors = nil
	}
}

const MemoEntries = memoEntries

func (l *Likelihood) HasEdges() bool { return l.fileOrder != nil }

func (v FileOrder) Rows(m *model.Model, p *model.Part) (observations, runs []int32) {
	return v.rows(m, p)
}
