package table

import (
	"fmt"
	"math"
	"time"

	"github.com/apache/arrow-go/v18/arrow"

	"vcal/internal/fault"
	"vcal/internal/wording"
)

// Coding says how a column of labels or of times stands as numbers. A label is its place among the Levels.
// A time is in days, which for instants count from the Origin. A nil Coding is that of plain numbers.
type Coding struct {
	Kind   Kind      `json:"type"`
	Levels []string  `json:"levels,omitempty"`
	Days   []float64 `json:"days,omitempty"` // of each level, if labels are times

	Origin      string `json:"origin,omitempty"`      // the date of the earliest instant, in UTC if there is a Zone
	Zone        string `json:"zone,omitempty"`        // that of the first table
	Nanoseconds bool   `json:"nanoseconds,omitempty"` // some time is not a whole number of microseconds

	origin int64 // days since 1970
}

const secondsEachDay = 86400

// split returns a time as whole days and nanoseconds, which have its sign. Neither depends on its unit.
func (c *Column) split(row int) (days, nanoseconds int64) {
	unit := time.Millisecond
	switch t := c.storage.(type) {
	case *arrow.Date32Type:
		return c.ids[row], 0
	case arrow.TemporalWithUnit:
		unit = t.TimeUnit().Multiplier()
	}
	eachDay := int64(secondsEachDay * time.Second / unit)
	return c.ids[row] / eachDay, c.ids[row] % eachDay * int64(unit)
}

func (c *Column) zone() string {
	if t, ok := c.storage.(*arrow.TimestampType); ok {
		return t.TimeZone
	}
	return ""
}

// NewClock returns the coding of a column that some tables have, or nil if the first does not hold times there.
func NewClock(name string, tables ...*Table) (*Coding, error) {
	first, err := tables[0].Column(name)
	if err != nil {
		return nil, err
	}
	clock := &Coding{Kind: first.Kind(), Zone: first.zone(), origin: math.MaxInt64}
	for _, t := range tables {
		c, err := clock.matching(t, name, "the "+tables[0].Name+" have")
		if err != nil {
			return nil, err
		}
		for row := 0; clock.Kind.Temporal() && row < t.Rows; row++ {
			days, nanoseconds := c.split(row)
			if nanoseconds < 0 {
				days--
			}
			clock.origin, clock.Nanoseconds = min(clock.origin, days), clock.Nanoseconds || nanoseconds%1000 != 0
		}
	}
	switch clock.Kind {
	case Instant:
		clock.Origin = time.Unix(clock.origin*secondsEachDay, 0).UTC().Format(time.DateOnly)
	case TimeOfDay, Duration:
		clock.origin = 0
	default:
		return nil, nil
	}
	return clock, nil
}

func describe(kind Kind, zone string) string {
	switch {
	case kind == Instant && zone != "":
		return "timestamps with a time zone"
	case kind == Instant:
		return "dates or timestamps without a time zone"
	}
	return map[Kind]string{Text: "text", TimeOfDay: "times of day", Duration: "durations", Number: "numbers", Integer: "numbers", Boolean: "numbers"}[kind]
}

// matching returns a column whose times, if either has any, can be compared with the coding's.
func (k *Coding) matching(t *Table, name, whose string) (*Column, error) {
	c, err := t.Column(name)
	if err != nil {
		return nil, err
	}
	got, want, remedy := describe(c.Kind(), c.zone()), describe(k.Kind, k.Zone), "give it the same kind of values"
	if got == want || !k.Kind.Temporal() && !c.Kind().Temporal() {
		return c, nil
	}
	if c.Kind() == k.Kind {
		remedy = "say which zone is meant where there is none (tz_localize in pandas)"
	}
	return nil, fault.Input("%s: column %q holds %s, but %s %s there; %s", t.Name, name, got, whose, want, remedy)
}

// Missing returns the rows in which a column is null.
func (c *Column) Missing() (rows []int) {
	for row, null := range c.nulls {
		if null {
			rows = append(rows, row)
		}
	}
	return rows
}

// Measure returns a column of numbers or of times, with none missing, as finite numbers.
func (k *Coding) Measure(t *Table, name string) ([]float64, error) {
	if k == nil && !t.KindOf(name).Temporal() {
		return t.Finite(name)
	}
	if k == nil {
		k = &Coding{Kind: Number}
	}
	c, err := k.matching(t, name, "the model has")
	if err != nil {
		return nil, err
	}
	if rows := c.Missing(); rows != nil {
		return nil, fault.Input("%s is null; drop the row or supply a time", t.cell(name, rows[0]))
	}
	values := make([]float64, t.Rows)
	for row := range values {
		days, nanoseconds := c.split(row)
		values[row] = float64(days-k.origin) + float64(nanoseconds)/(secondsEachDay*1e9)
	}
	return values, nil
}

// Labels returns the number of levels, which is 0 unless the column holds labels.
func (k *Coding) Labels() int {
	if k == nil {
		return 0
	}
	return len(k.Levels)
}

// Brief is Show with six digits for a plain number.
func (k *Coding) Brief(value float64) string {
	if k == nil {
		return fmt.Sprintf("%.6g", value)
	}
	return k.Show(value)
}

// Show writes a value as the user knows it.
func (k *Coding) Show(value float64) string {
	switch {
	case k == nil:
		return fmt.Sprint(value)
	case k.Levels != nil:
		return wording.Quote(k.Levels[int(value)])
	case k.Kind == Duration:
		return fmt.Sprintf("%.6g days", value)
	}
	days, step := math.Floor(value), time.Microsecond
	if k.Nanoseconds {
		step = time.Nanosecond
	}
	at := time.Unix((k.origin+int64(days))*secondsEachDay, int64(math.Round((value-days)*secondsEachDay*1e9))).UTC().Round(step)
	switch {
	case k.Kind == TimeOfDay:
		return at.Format(clockLayout)
	case k.Zone != "":
		return at.Format(time.DateOnly+" "+clockLayout) + " UTC"
	}
	return instantWord(at)
}

// Column returns values as a result has them: labels as text, and all else as numbers.
func (k *Coding) Column(name string, values []float64) Column {
	if k.Labels() == 0 {
		return Column{Name: name, Values: values}
	}
	words := make([]string, len(values))
	for row, v := range values {
		words[row] = k.Levels[int(v)]
	}
	return Column{Name: name, Text: words}
}
