package table

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"vcal/internal/fault"
	"vcal/internal/limits"
)

var (
	types   = arrow.PrimitiveTypes
	textual = arrow.BinaryTypes
)

func dictionaryOf(values arrow.DataType) arrow.DataType {
	return &arrow.DictionaryType{IndexType: types.Int8, ValueType: values}
}

func readBatches(batches ...arrow.RecordBatch) (*Table, error) {
	stream, err := array.NewRecordReader(batches[0].Schema(), batches)
	if err != nil {
		return nil, err
	}
	defer stream.Release()
	return Read("runs", stream)
}

func batchOf(cells arrow.Array) arrow.RecordBatch {
	schema := arrow.NewSchema([]arrow.Field{{Name: "x", Type: cells.DataType(), Nullable: true}}, nil)
	return array.NewRecordBatch(schema, []arrow.Array{cells}, int64(cells.Len()))
}

// column reads the column "x" from JSON cells, as three chunks: a row, an
// empty one, and a slice with an offset.
func column(t *testing.T, dataType arrow.DataType, cells string) *Table {
	t.Helper()
	all, _, err := array.FromJSON(memory.DefaultAllocator, dataType, strings.NewReader(cells))
	if err != nil {
		t.Fatal(dataType, err)
	}
	whole := batchOf(all)
	out, err := readBatches(whole.NewSlice(0, 1), whole.NewSlice(1, 1), whole.NewSlice(1, whole.NumRows()))
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestNumericTypes(t *testing.T) {
	check := func(dataType arrow.DataType, cells, want string) {
		if got, err := column(t, dataType, cells).Numbers("x"); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%v: got %v, %v, want %s", dataType, got, err, want)
		}
	}
	for _, dataType := range []arrow.DataType{
		types.Int8, types.Int16, types.Int32, types.Int64, types.Uint8, types.Uint16, types.Uint32, types.Uint64,
		arrow.FixedWidthTypes.Float16, types.Float32, types.Float64, dictionaryOf(types.Float64), dictionaryOf(types.Int64),
	} {
		check(dataType, "[7, 100, null, 7]", "[7 100 NaN 7]")
	}
	for _, dataType := range []arrow.DataType{
		&arrow.Decimal32Type{Precision: 7, Scale: 2}, &arrow.Decimal64Type{Precision: 12, Scale: 5},
		&arrow.Decimal128Type{Precision: 38, Scale: 30}, &arrow.Decimal256Type{Precision: 60, Scale: 40},
	} {
		check(dataType, `["0.3", null, "-12.07"]`, "[0.3 NaN -12.07]")
	}
	check(arrow.FixedWidthTypes.Boolean, "[true, false, null, true]", "[1 0 NaN 1]")
	check(arrow.Null, "[null, null]", "[NaN NaN]")
	check(textual.String, "[null, null]", "[NaN NaN]")
	if halfFloat(1) != 0x1p-24 || halfFloat(0xfc00) != math.Inf(-1) {
		t.Error("subnormal or infinite float16")
	}
}

func TestLabelsOfAnyType(t *testing.T) {
	const words = `["a", "", null, "a"]`
	for dataType, cells := range map[arrow.DataType]string{
		textual.String: words, textual.LargeString: words, textual.StringView: words, dictionaryOf(textual.String): words,
		types.Float64: "[0, 1, null, -0.0]", types.Date32: `["2020-01-01", "1970-01-01", null, "2020-01-01"]`,
		types.Int64:    "[9007199254740992, 9007199254740993, null, 9007199254740992]",
		textual.Binary: `["AA==", "", null, "AA=="]`, arrow.FixedSizeListOf(2, types.Int8): "[[1,2], [1,3], null, [1,2]]",
	} {
		if got, err := column(t, dataType, cells).Labels("x"); err != nil || !slices.Equal(got, []int32{0, 1, 2, 0}) {
			t.Errorf("%v: got %v, %v", dataType, got, err)
		}
	}
	two := &Table{Rows: 4, Columns: []Column{{Name: "a", Values: []float64{1, 1, 2, 1}}, {Name: "b", Text: []string{"u", "v", "u", "v"}}}}
	if got, _ := two.Labels("a", "b"); !slices.Equal(got, []int32{0, 1, 2, 1}) {
		t.Errorf("got %v", got)
	}
}

func TestListsTextAndInfoRoundTrip(t *testing.T) {
	source := &Table{Rows: 3, Info: []byte(`{"a":1}`), Columns: []Column{
		{Name: "list", Values: []float64{1, 2, 3, 4, 5, 6}, Width: 2}, {Name: "text", Text: []string{"a", "", "é"}},
	}}
	got, err := readBatches(source.Record().NewSlice(1, 3))
	if err != nil {
		t.Fatal(err)
	}
	got = got.Take([]int{1, 0})
	if c := got.Columns; !slices.Equal(c[0].Values, []float64{5, 6, 3, 4}) || c[0].Width != 2 ||
		!slices.Equal(c[1].Strings(), []string{"é", ""}) || string(got.Info) != `{"a":1}` {
		t.Errorf("got %+v", got)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestBadCells(t *testing.T) {
	check := func(from *Table, want string) { t.Helper(); _, err := from.Finite("x"); wantError(t, err, want) }
	check(column(t, types.Float64, `[1, "NaN"]`), `runs: column "x", row 1 (counting from 0) is NaN; drop the row or supply a finite value`)
	check(column(t, types.Float64, `[1, 2, "-Inf"]`).Take([]int{1, 2}).Take([]int{1}), "row 2 (counting from 0) is infinite")
	check(column(t, types.Int8, "[1, null, null]"), "is null; drop the row or supply a finite value (2 of the 3 rows")
	check(column(t, types.Date32, `["2020-01-01"]`), "has type date32")
	check(column(t, arrow.ListOf(types.Int8), "[[1], []]"), "has type list")
	check(column(t, arrow.FixedSizeListOf(1, types.Int8), "[[1]]"), "holds a list")
	check(column(t, textual.String, `["1", "2"]`), "numbers stored as text")
	for cell, want := range map[string]string{
		"1,5": `seems to have a decimal comma`, "1.234,5": "decimal comma", "1,234": "or a thousands", "1,234.5": "have a thousands",
		"1.5D+03": "Fortran", "−2": "typographic", "n/a": "missing value", "12 kg": "unit", "high": `row 2 (counting from 0) is the text "high"`,
	} {
		check(column(t, textual.String, `["1", null, "`+cell+`"]`), want)
	}
	check(column(t, textual.String, `["NaN", "2,5"]`), "decimal comma")
}

func TestPeriodsAreNotTakenForTheirIntegers(t *testing.T) {
	cells := array.MakeArrayOfNull(memory.DefaultAllocator, types.Int64, 1)
	metadata := arrow.MetadataFrom(map[string]string{"ARROW:extension:name": "pandas.period"})
	schema := arrow.NewSchema([]arrow.Field{{Name: "x", Type: types.Int64, Metadata: metadata}}, nil)
	from, err := readBatches(array.NewRecordBatch(schema, []arrow.Array{cells}, 1))
	if err == nil {
		_, err = from.Numbers("x")
	}
	wantError(t, err, "has type pandas.period")
}

func TestBadNames(t *testing.T) {
	for _, c := range [][3]string{ // the name asked for, the columns, the message
		{"load", "Load&lead", `there is no column "load"; did you mean "Load"?`},
		{"thikcness", "x&thickness", `did you mean "thickness"?`},
		{"drop height", "\ufeffdrop_height ", "did you mean"},
		{"load", "x&load (kN)", `did you mean "load (kN)"?`},
		{"\u00e9t\u00e9", "e\u0301te\u0301", "encoded differently"},
		{"z", "x&y", `the columns are "x", "y"`},
		{"x", "x&y&x", "columns 0 and 2 (counting from 0) are both named"},
		{"x", "x;y", `sep=";"`}, {"x", "a\tb", `sep="\t"`}, {"x", "1.5&2", "no header"},
	} {
		from := &Table{}
		for name := range strings.SplitSeq(c[1], "&") {
			from.Columns = append(from.Columns, Column{Name: name})
		}
		_, err := from.Numbers(c[0])
		wantError(t, err, c[2])
	}
	_, err := column(t, textual.String, `[null, "load", "1"]`).Numbers("load")
	wantError(t, err, "lines above its header")
	wantError(t, (&Table{}).NeedRows(), "no rows")
}

func TestLimits(t *testing.T) {
	_, err := readBatches(batchOf(array.NewNull(limits.Rows + 1)))
	wantError(t, err, "the limit is 50000000")
	_, err = readBatches((&Table{Columns: make([]Column, limits.Columns+1)}).Record())
	wantError(t, err, "the limit is 100000")
}
