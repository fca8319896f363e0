package core

import (
	"encoding/json"
	"math"

	"vcal/core/internal/model"
	"vcal/internal/table"
)

// drawsTable returns a row per point and a column per variable.
func drawsTable(m *model.Model, points [][]float64) *Table {
	t, scalars := &Table{Name: "draws", Rows: len(points)}, m.Scalars
	for _, v := range m.Variables {
		c := table.Column{Name: v.Name, Values: make([]float64, 0, len(points)*v.Size())}
		if len(v.Shape) > 0 {
			c.Width = v.Size()
		}
		for _, point := range points {
			for _, s := range scalars[:v.Size()] {
				c.Values = append(c.Values, point[s.Slot])
			}
		}
		t.Columns, scalars = append(t.Columns, c), scalars[v.Size():]
	}
	return t
}

// list makes a nil slice an empty JSON array.
func list[T any](items []T) []T { return append([]T{}, items...) }

func marshal(v any) []byte {
	document, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return document
}

func appendNumbers(columns []table.Column, numbers ...float64) {
	for k, number := range numbers {
		columns[k].Values = append(columns[k].Values, number)
	}
}

func finiteOrNull(x float64) any {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return x
}
