package paper

import "vcal/core/internal/model"

const MemoEntries = memoEntries

func (t *Target) HasEdges() bool {
	_, ok := t.terms.(*edges)
	return ok
}

func (v FileOrder) Rows(m *model.Model, p *model.Part) (observations, runs []int32) {
	return v.rows(m, p)
}
