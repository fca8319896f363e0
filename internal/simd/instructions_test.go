package simd

import (
	"cmp"
	"math"
)

var jumps = map[string]func(sign int) bool{
	"JMP": func(int) bool { return true },
	"JEQ": func(s int) bool { return s == 0 },
	"JNE": func(s int) bool { return s != 0 },
	"JLE": func(s int) bool { return s <= 0 },
	"JGE": func(s int) bool { return s >= 0 },
	"JGT": func(s int) bool { return s > 0 },
}

func (m *machine) run(f *function) {
	for next := 0; f.code[next].name != "RET"; {
		in := f.code[next]
		next++
		switch in.name[0] {
		case 'J':
			if known(jumps, in.name)(m.compared) {
				next = known(f.labels, in.operands[0].text)
			}
		case 'V':
			m.vectorStep(in.name, in.operands)
		default:
			m.scalarStep(in.name, in.operands)
		}
	}
}

func (m *machine) scalar(o operand) uint64 {
	switch {
	case o.text == "$":
		return o.number
	case o.base != "":
		return *m.word(m.address(o))
	}
	return known(m.scalars, o.text)
}

func (m *machine) scalarStep(name string, o []operand) {
	last := o[len(o)-1]
	arithmetic := func(result uint64) {
		m.scalars[last.text], m.compared = result, cmp.Compare(int64(result), 0)
	}
	switch name {
	case "MOVQ":
		m.scalars[last.text] = m.scalar(o[0])
	case "LEAQ":
		m.scalars[last.text] = m.address(o[0])
	case "ADDQ":
		arithmetic(m.scalar(last) + m.scalar(o[0]))
	case "SUBQ":
		arithmetic(m.scalar(last) - m.scalar(o[0]))
	case "SHLQ":
		arithmetic(m.scalar(last) << m.scalar(o[0]))
	case "DECQ":
		arithmetic(m.scalar(last) - 1)
	case "CMPQ":
		m.compared = cmp.Compare(int64(m.scalar(o[0])), int64(m.scalar(last)))
	case "CMPB":
		m.compared = cmp.Compare(int8(m.scalar(o[0])), int8(m.scalar(last)))
	default:
		panic("unknown instruction " + name)
	}
}

const allLanes = 0xff

// read gives zero for the lanes outside the mask, without touching their memory.
func (m *machine) read(o operand, mask uint64) (v [8]uint64) {
	if o.base == "" {
		return known(m.vectors, o.text)
	}
	address := m.address(o)
	for lane := range m.lanes {
		if mask>>lane&1 == 1 {
			v[lane] = *m.word(address + 8*uint64(lane))
		}
	}
	return v
}

func (m *machine) write(o operand, mask uint64, v [8]uint64) {
	if o.base == "" {
		if o.text[0] != map[int]byte{4: 'Y', 8: 'Z'}[m.lanes] || mask != allLanes {
			panic("unexpected write to " + o.text)
		}
		m.vectors[o.text] = v
		return
	}
	address := m.address(o)
	for lane := range m.lanes {
		if mask>>lane&1 == 1 {
			*m.word(address + 8*uint64(lane)) = v[lane]
		}
	}
}

func (m *machine) signBits(o operand) (mask uint64) {
	for lane, word := range m.read(o, allLanes) {
		mask |= word >> 63 << lane
	}
	return mask
}

func (m *machine) vectorStep(name string, o []operand) {
	var v [8]uint64
	switch {
	case name == "VZEROUPPER":
	case name == "VMOVUPD" && len(o) == 2:
		m.write(o[1], allLanes, m.read(o[0], allLanes))
	case name == "VMOVUPD":
		m.write(o[2], m.scalar(o[1]), m.read(o[0], allLanes))
	case name == "VMOVUPD.Z" && o[0].base != "":
		m.write(o[2], allLanes, m.read(o[0], m.scalar(o[1])))
	case name == "VMASKMOVPD" && o[0].base != "":
		m.write(o[2], allLanes, m.read(o[0], m.signBits(o[1])))
	case name == "VMASKMOVPD":
		m.write(o[2], m.signBits(o[1]), m.read(o[0], allLanes))
	case name == "VPMOVQ2M":
		m.scalars[o[1].text] = m.signBits(o[0])
	case name == "VXORPD" && o[0] == o[1]:
		m.write(o[2], allLanes, v)
	case name == "VBROADCASTSD":
		for lane := range m.lanes {
			v[lane] = m.scalar(o[0])
		}
		m.write(o[1], allLanes, v)
	case name == "VPSLLQ":
		for lane, word := range m.read(o[1], allLanes) {
			v[lane] = word << o[0].number
		}
		m.write(o[2], allLanes, v)
	default:
		m.laneStep(known(laneOperations, name), o)
	}
}

// laneOperation is a function of an instruction's first few operands.
type laneOperation struct {
	reads int
	apply func(a, b, c float64) float64
}

var laneOperations = map[string]laneOperation{
	"VSQRTPD":      {1, func(a, _, _ float64) float64 { return math.Sqrt(a) }},
	"VADDPD":       {2, func(a, b, _ float64) float64 { return b + a }},
	"VSUBPD":       {2, func(a, b, _ float64) float64 { return b - a }},
	"VMULPD":       {2, func(a, b, _ float64) float64 { return b * a }},
	"VDIVPD":       {2, func(a, b, _ float64) float64 { return b / a }},
	"VFMADD213PD":  {3, func(a, b, c float64) float64 { return math.FMA(b, c, a) }},
	"VFMADD231PD":  {3, math.FMA},
	"VFNMADD231PD": {3, func(a, b, c float64) float64 { return math.FMA(-a, b, c) }},
	"VANDPD": {2, func(a, b, _ float64) float64 {
		return math.Float64frombits(math.Float64bits(a) & math.Float64bits(b))
	}},
	"VMAXPD": {2, func(a, b, _ float64) float64 {
		if b > a {
			return b
		}
		return a
	}},
	"VMINPD": {2, func(a, b, _ float64) float64 {
		if b < a {
			return b
		}
		return a
	}},
}

func (m *machine) laneStep(operation laneOperation, o []operand) {
	var in [3][8]uint64
	for i := range operation.reads {
		in[i] = m.read(o[i], allLanes)
	}
	var out [8]uint64
	for lane := range m.lanes {
		a, b, c := math.Float64frombits(in[0][lane]), math.Float64frombits(in[1][lane]), math.Float64frombits(in[2][lane])
		out[lane] = math.Float64bits(operation.apply(a, b, c))
	}
	m.write(o[len(o)-1], allLanes, out)
}
