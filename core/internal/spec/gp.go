package spec

import "fmt"

// GP describes a Gaussian process. A nil part is the default of its role.
type GP struct {
	Kernel *Kernel
	Mean   *Mean
	Nugget Value
	Form   *Form // of the nugget; nil if that is plain
}

// Kernel describes a covariance function.
type Kernel struct {
	Shape   string // such as "matern52"
	Eta, LS Value
	// LSByColumn is nil, or has every column of the process: those that the
	// document leaves out get LS.
	LSByColumn map[string]Value
	Shared     bool // one length scale for all columns
}

// Mean is linear, a formula, or else the constant Value.
type Mean struct {
	Linear  bool
	Formula string
	Value   Value
}

// gp reads the emulator or the discrepancy, a process over columns.
func (n node) gp(role string, columns []string) GP {
	o := n.object().as("gp")
	gp := GP{Kernel: o.get("kernel").kernel(role, columns), Mean: o.get("mean").mean(role)}
	gp.Nugget, gp.Form = o.get("nugget").noise(role + "_nugget")
	return gp
}

func (n node) kernel(role string, columns []string) *Kernel {
	if !n.given() {
		return nil
	}
	o := n.object().as("kernel")
	k := &Kernel{
		Shape:  o.get("family").choice(),
		Eta:    o.get("eta").scale(role+"_eta", positive),
		LS:     o.get("ls").scale(role+"_ls", positive),
		Shared: !o.get("ard").boolean(),
	}
	byColumn := o.get("ls_by_column")
	if !byColumn.given() {
		return k
	}
	if k.Shared {
		byColumn.fail("without ard, all columns share one length scale; give a single ls, or switch ard on")
	}
	scales := byColumn.object().allow("column", columns)
	k.LSByColumn = make(map[string]Value, len(columns))
	for _, column := range columns {
		v := scales.get(column).scale(fmt.Sprintf("%s_ls[%s]", role, column), positive)
		if v.IsDefault() {
			v = k.LS
		}
		k.LSByColumn[column] = v
	}
	return k
}

func (n node) mean(role string) *Mean {
	switch {
	case !n.given():
		return nil
	case n.isString():
		return &Mean{Formula: n.formula()}
	case n.isObject():
		if _, family := n.object().ofKind("family", n.rule.Kinds()); family == "linear" {
			return &Mean{Linear: true}
		}
	case !n.isNumber():
		n.expected(`a number, a prior, a formula or {"family": "linear"}`)
	}
	return &Mean{Value: n.value(role + "_mean")}
}
