package store

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	"pgregory.net/rapid"

	"vcal/internal/fault"
	"vcal/internal/table"
)

var (
	sampleDocument = []byte(`{"note":"é"}`)
	sampleTables   = []*table.Table{
		{Name: "draws", Rows: 2, Info: []byte(`{"a":1}`), Columns: []table.Column{
			{Name: "theta", Values: []float64{0.5, math.NaN()}},
			{Name: "ls", Values: []float64{1, 2, 3, 4}, Width: 2},
			{Name: "name", Text: []string{"", "θ"}},
		}},
		nil,
		{Name: "bare", Rows: 3},
	}
)

func sample(t testing.TB) []byte {
	data, err := Encode(sampleDocument, sampleTables)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sameTable(a, b *table.Table) bool {
	if a == nil || b == nil {
		return a == b
	}
	sameBits := func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }
	return a.Name == b.Name && a.Rows == b.Rows && bytes.Equal(a.Info, b.Info) &&
		slices.EqualFunc(a.Columns, b.Columns, func(c, d table.Column) bool {
			return c.Name == d.Name && c.Width == d.Width && c.IsText() == d.IsText() &&
				slices.Equal(c.Text, d.Text) && slices.EqualFunc(c.Values, d.Values, sameBits)
		})
}

func drawTable(t *rapid.T) *table.Table {
	text := rapid.OneOf(rapid.String(), rapid.Just(blankStamp))
	out := &table.Table{Name: text.Draw(t, "name"), Rows: rapid.IntRange(0, 5).Draw(t, "rows"), Info: []byte(text.Draw(t, "info"))}
	for range rapid.IntRange(0, 4).Draw(t, "columns") {
		c := table.Column{Name: text.Draw(t, "column")}
		if rapid.Bool().Draw(t, "text") {
			c.Text = append([]string{}, rapid.SliceOfN(text, out.Rows, out.Rows).Draw(t, "cells")...)
		} else {
			c.Width = rapid.IntRange(0, 3).Draw(t, "width")
			n := out.Rows * max(c.Width, 1)
			c.Values = rapid.SliceOfN(rapid.Map(rapid.Uint64(), math.Float64frombits), n, n).Draw(t, "values")
		}
		out.Columns = append(out.Columns, c)
	}
	return out
}

func TestAnyTablesComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		document := []byte(rapid.String().Draw(t, "document"))
		tables := rapid.SliceOfN(rapid.Custom(drawTable), 0, 3).Draw(t, "tables")
		data, err := Encode(document, tables)
		if err != nil {
			t.Fatal(err)
		}
		gotDocument, got, err := Decode(data)
		clear(data)
		if err != nil || !bytes.Equal(gotDocument, document) || !slices.EqualFunc(got, tables, sameTable) {
			t.Fatalf("got %q, %+v, %v", gotDocument, got, err)
		}
	})
}

func wantRefusal(t *testing.T, data []byte, want string) {
	t.Helper()
	if _, _, err := Decode(data); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %q", err, want)
	}
}

func TestEveryChangedByteAndEveryCutIsRefused(t *testing.T) {
	data := sample(t)
	for i := range data {
		for _, flip := range []byte{0x01, 0x20} {
			data[i] ^= flip
			wantRefusal(t, data, "checksum does not match")
			data[i] ^= flip
		}
		wantRefusal(t, data[:max(i, 1)], "cut short")
	}
	wantRefusal(t, append(data, 0), "checksum does not match")
	wantRefusal(t, nil, "is empty")
}

// restamp gives data a valid checksum, as another program could. It reports
// whether both of the stamps were there to replace.
func restamp(format int, data []byte) bool {
	first, fields := findStamp(data)
	if fields == nil || bytes.Count(data, fields[0]) < 2 {
		return false
	}
	sealAt(format, data, first, bytes.LastIndex(data, fields[0]))
	return true
}

func TestOtherFilesAreRefusedByName(t *testing.T) {
	newer := sample(t)
	restamp(Format+1, newer)
	wantRefusal(t, newer, "newer version")
	wantRefusal(t, []byte("x,y\n1,2\n"), "is not a vcal fit")
	var plain bytes.Buffer
	if err := writeBatch(&plain, sampleTables[0].Record()); err != nil {
		t.Fatal(err)
	}
	wantRefusal(t, plain.Bytes(), "fit is not a vcal fit")
}

func TestItIsAnArrowFile(t *testing.T) {
	r, err := ipc.NewFileReader(bytes.NewReader(sample(t)))
	if err != nil {
		t.Fatal(err)
	}
	if batch, err := r.RecordBatch(0); err != nil || batch.ColumnName(1) != "draws" {
		t.Fatal(batch, err)
	}
}

func TestFormat1StillLoads(t *testing.T) {
	document, tables, err := Load("testdata/format1.arrow")
	if err != nil || !bytes.Equal(document, sampleDocument) || !slices.EqualFunc(tables, sampleTables, sameTable) {
		t.Fatal(document, tables, err)
	}
}

func TestFailedSaveKeepsTheOldFile(t *testing.T) {
	dir := newFolder(t)
	path := filepath.Join(dir, "fit.arrow")
	if err := errors.Join(os.WriteFile(path, []byte("old"), 0o600), save(path, sampleDocument, sampleTables)); err != nil {
		t.Fatal(err)
	}
	full := errors.New("disk full")
	if err := replace(path, func(f *os.File) error { _, _ = f.WriteString("half"); return full }); !errors.Is(err, full) {
		t.Fatal(err)
	}
	if document, _, err := Load(path); err != nil || !bytes.Equal(document, sampleDocument) {
		t.Error(document, err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("left behind: %v", entries)
	}
	// Windows has access lists in place of these bits.
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("mode %v", info.Mode())
	}
	for _, bad := range []string{dir, filepath.Join(dir, "absent", "fit")} {
		_, _, loadErr := Load(bad)
		for _, err := range []error{save(bad, nil, nil), loadErr} {
			if pathErr := new(fs.PathError); !errors.As(err, &pathErr) || pathErr.Path != bad {
				t.Errorf("%s: got %v", bad, err)
			}
		}
	}
}

// decodeWithin fails if decoding panics, allocates far more than a small file
// can justify, or blames anything but the input.
func decodeWithin(t *testing.T, data []byte) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, _, err := Decode(data)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 4<<20+1000*uint64(len(data)) {
		t.Fatalf("allocated %d bytes for a file of %d", used, len(data))
	}
	if err != nil && !fault.IsInput(err) {
		t.Fatal(err)
	}
}

func TestFalseLengthsUnderAValidChecksumAllocateLittle(t *testing.T) {
	original := sample(t)
	for i := 0; i+4 <= len(original); i += 4 {
		data := slices.Clone(original)
		data[i+3] = 0x02 // Adds 2²⁵ to whatever length is here.
		if restamp(Format, data) {
			decodeWithin(t, data)
		}
	}
}

func FuzzDecode(f *testing.F) {
	original := sample(f)
	f.Add(uint16(0), []byte("ARROW1"))
	f.Add(uint16(len(original)/2), []byte{0xff, 0xff, 0xff, 0x7f})
	f.Add(uint16(len(original)-300), []byte{1})
	f.Fuzz(func(t *testing.T, at uint16, patch []byte) {
		decodeWithin(t, patch)
		data := slices.Clone(original)
		copy(data[int(at)%len(data):], patch)
		if _, _, err := Decode(data); (err == nil) != bytes.Equal(data, original) {
			t.Fatalf("got %v", err)
		}
		if restamp(Format, data) {
			decodeWithin(t, data)
		}
	})
}

func save(path string, document []byte, tables []*table.Table) error {
	data, err := Encode(document, tables)
	if err != nil {
		return err
	}
	return Write(context.Background(), path, data)
}
