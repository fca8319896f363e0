package spec

// GP describes a Gaussian process. A nil part is the default of its role.
type GP struct {
	Kernel *Kernel
	Mean   *Mean
	Nugget Value
	Form   *Form // of the nugget; nil if that is plain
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
