package simd

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unsafe"
)

// machine interprets the text of the generated assembly, so that a path is
// tested even on a processor that lacks it. It panics on an instruction that it
// does not know, on a register read before it is written, and on any access
// outside the slices it was given.
type machine struct {
	lanes     int
	functions map[string]*function
	symbols   map[string]uint64 // addresses of data, and offsets of fields
	segments  [][]uint64        // an address is segment<<32 + byte offset
	static    int               // the number of segments that hold data
	scalars   map[string]uint64
	vectors   map[string][8]uint64
	compared  int // the sign of the last comparison
}

type function struct {
	frame  int
	code   []instruction
	labels map[string]int
}

type instruction struct {
	name     string
	operands []operand
}

// operand is a register, a label, $number or symbol+number(base)(index*scale).
type operand struct {
	text, symbol, base, index string
	number, scale             uint64
}

var memoryPattern = regexp.MustCompile(`^([A-Za-z]\w*(?:<>)?)?([+-]?\d+)?\((\w+)\)(?:\((\w+)\*(\d)\))?$`)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parseNumber(text string) uint64 {
	switch {
	case text == "":
		return 0
	case strings.HasPrefix(text, "("):
		return math.Float64bits(must(strconv.ParseFloat(strings.Trim(text, "()"), 64)))
	case strings.HasPrefix(text, "0x"):
		return must(strconv.ParseUint(text, 0, 64))
	}
	return uint64(must(strconv.ParseInt(text, 10, 64)))
}

func parseOperand(text string) operand {
	if text[0] == '$' {
		return operand{text: "$", number: parseNumber(text[1:])}
	}
	if m := memoryPattern.FindStringSubmatch(text); m != nil {
		return operand{text: text, symbol: m[1], number: parseNumber(m[2]), base: m[3], index: m[4], scale: parseNumber(m[5])}
	}
	return operand{text: text}
}

func newMachine(t *testing.T, p path) *machine {
	if strconv.IntSize != 64 {
		t.Skip("the assembly expects 64-bit fields")
	}
	source, err := os.ReadFile(pathNames[p] + "_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	m := &machine{lanes: lanesOf(p), functions: map[string]*function{}, symbols: map[string]uint64{}, segments: [][]uint64{nil}}
	var f *function
	for line := range strings.Lines(string(source)) {
		words := strings.Fields(strings.ReplaceAll(line, ",", " "))
		switch {
		case len(words) == 0 || words[0] == "//" || words[0] == "#include" || words[0] == "GLOBL":
		case words[0] == "DATA":
			m.define(parseOperand(strings.TrimSuffix(words[1], "/8")), parseOperand(words[2]).number)
		case words[0] == "TEXT":
			frame, _, _ := strings.Cut(words[3][1:], "-")
			f = &function{frame: int(parseNumber(frame)), labels: map[string]int{}}
			m.functions[strings.TrimSuffix(strings.TrimPrefix(words[1], "·"), strings.ToUpper(pathNames[p])+"(SB)")] = f
		case strings.HasSuffix(words[0], ":"):
			f.labels[strings.TrimSuffix(words[0], ":")] = len(f.code)
		default:
			in := instruction{name: words[0]}
			for _, word := range words[1:] {
				in.operands = append(in.operands, parseOperand(word))
			}
			f.code = append(f.code, in)
		}
	}
	m.static = len(m.segments)
	return m
}

func lanesOf(p path) int { return map[path]int{avx2: 4, avx512: 8}[p] }

func (m *machine) define(place operand, value uint64) {
	if place.number == 0 {
		m.symbols[place.symbol] = m.attach(nil)
	}
	last := &m.segments[len(m.segments)-1]
	*last = append(*last, 0)
	*m.word(m.symbols[place.symbol] + place.number) = value
}

func (m *machine) attach(words []uint64) (address uint64) {
	m.segments = append(m.segments, words)
	return uint64(len(m.segments)-1) << 32
}

func (m *machine) word(address uint64) *uint64 {
	if address%8 != 0 {
		panic(fmt.Sprintf("address %#x is not that of a word", address))
	}
	return &m.segments[address>>32][uint32(address)/8]
}

// call runs a function on a pointer to its struct of arguments.
func (m *machine) call(name string, args any) {
	m.segments = m.segments[:m.static]
	value := reflect.ValueOf(args).Elem()
	original := unsafe.Slice((*uint64)(value.Addr().UnsafePointer()), value.Type().Size()/8)
	image := append([]uint64(nil), original...)
	pointers := map[int]bool{}
	m.bind(value, 0, image, pointers)

	f := m.functions[name]
	m.symbols["args"] = 0
	m.scalars = map[string]uint64{"SB": 0, "FP": m.attach([]uint64{m.attach(image)}), "SP": m.attach(make([]uint64, f.frame/8))}
	m.vectors = map[string][8]uint64{}
	m.run(f)
	for i, word := range image {
		if !pointers[i] {
			original[i] = word
		}
	}
}

// bind names the fields as go_asm.h does, and gives each slice a segment.
func (m *machine) bind(value reflect.Value, offset uintptr, image []uint64, pointers map[int]bool) {
	for i := range value.NumField() {
		field, content := value.Type().Field(i), value.Field(i)
		m.symbols[value.Type().Name()+"_"+field.Name] = uint64(field.Offset)
		switch word := int(offset+field.Offset) / 8; {
		case content.Kind() == reflect.Struct:
			m.bind(content, offset+field.Offset, image, pointers)
		case content.Kind() == reflect.Slice && !content.IsNil():
			image[word] = m.attach(unsafe.Slice((*uint64)(content.UnsafePointer()), content.Len()))
			pointers[word] = true
		}
	}
}

func known[T any](values map[string]T, name string) T {
	value, ok := values[name]
	if !ok {
		panic(name + " has no value")
	}
	return value
}

func (m *machine) address(o operand) uint64 {
	address := known(m.scalars, o.base) + o.number
	if o.symbol != "" {
		address += known(m.symbols, o.symbol)
	}
	if o.index != "" {
		address += known(m.scalars, o.index) * o.scale
	}
	return address
}
