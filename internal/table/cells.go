package table

import (
	"math"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// reader gives the cells of one array, in each form that its type has. For a
// list, number indexes the elements.
type reader struct {
	null   func(i int) bool
	number func(i int) float64
	id     func(i int) int64
	text   func(i int) string
}

func readerOf(cells arrow.Array) reader {
	switch a := cells.(type) {
	case *array.Null:
		return reader{null: func(int) bool { return true }}
	case *array.Dictionary:
		entry, index := readerOf(a.Dictionary()), a.GetValueIndex
		return reader{
			null:   func(i int) bool { return a.IsNull(i) || entry.null(index(i)) },
			number: func(i int) float64 { return entry.number(index(i)) },
			id:     func(i int) int64 { return entry.id(index(i)) },
			text:   func(i int) string { return entry.text(index(i)) },
		}
	case *array.FixedSizeList:
		element := readerOf(a.ListValues())
		start := a.Data().Offset() * int(a.DataType().(*arrow.FixedSizeListType).Len())
		return reader{null: a.IsNull, number: func(i int) float64 {
			if element.null(start + i) {
				return math.NaN()
			}
			return element.number(start + i)
		}}
	case array.ExtensionArray:
		return readerOf(a.Storage())
	case interface{ Value(int) string }:
		return reader{null: cells.IsNull, text: a.Value}
	case interface{ Value(int) []byte }:
		return reader{null: cells.IsNull, text: func(i int) string { return string(a.Value(i)) }}
	}
	read := numberReader(cells)
	read.null = cells.IsNull
	return read
}

func numberReader(cells arrow.Array) reader {
	switch a := cells.(type) {
	case *array.Float64:
		return reader{number: a.Value}
	case *array.Float32:
		return reader{number: func(i int) float64 { return float64(a.Value(i)) }}
	case *array.Float16:
		return reader{number: func(i int) float64 { return halfFloat(a.Value(i).Uint16()) }}
	case *array.Boolean:
		return reader{number: func(i int) float64 {
			if a.Value(i) {
				return 1
			}
			return 0
		}}
	case *array.Decimal32:
		return decimals(a, func(i int) string { return strconv.Itoa(int(a.Value(i))) })
	case *array.Decimal64:
		return decimals(a, func(i int) string { return strconv.FormatInt(int64(a.Value(i)), 10) })
	case *array.Decimal128:
		return decimals(a, func(i int) string { return a.Value(i).BigInt().String() })
	case *array.Decimal256:
		return decimals(a, func(i int) string { return a.Value(i).BigInt().String() })
	}
	return integerReader(cells)
}

func integerReader(cells arrow.Array) reader {
	switch a := cells.(type) {
	case *array.Int8:
		return integers(a.Value)
	case *array.Int16:
		return integers(a.Value)
	case *array.Int32:
		return integers(a.Value)
	case *array.Int64:
		return integers(a.Value)
	case *array.Uint8:
		return integers(a.Value)
	case *array.Uint16:
		return integers(a.Value)
	case *array.Uint32:
		return integers(a.Value)
	case *array.Uint64:
		return integers(a.Value)
	case *array.Date32:
		return integers(a.Value)
	case *array.Date64:
		return integers(a.Value)
	case *array.Time32:
		return integers(a.Value)
	case *array.Time64:
		return integers(a.Value)
	case *array.Timestamp:
		return integers(a.Value)
	case *array.Duration:
		return integers(a.Value)
	}
	panic("table: no reader for " + cells.DataType().String())
}

func integers[T arrow.IntType | arrow.UintType](value func(int) T) reader {
	return reader{
		number: func(i int) float64 { return float64(value(i)) },
		id:     func(i int) int64 { return int64(value(i)) },
	}
}

// decimals goes through text, which rounds correctly: the decimal 0.3 gives the
// same float64 as 0.3 in another table.
func decimals(cells arrow.Array, digits func(int) string) reader {
	exponent := "e" + strconv.Itoa(-int(cells.DataType().(arrow.DecimalType).GetScale()))
	return reader{number: func(i int) float64 {
		value, _ := strconv.ParseFloat(digits(i)+exponent, 64) // Overflow gives ±Inf, which Finite refuses.
		return value
	}}
}

// halfFloat widens an IEEE 754 binary16, subnormal ones included.
func halfFloat(bits uint16) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return sign * math.Inf(1)
	}
	return math.NaN()
}
