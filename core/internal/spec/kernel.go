package spec

import (
	"fmt"
	"slices"

	"vcal/internal/limits"
	"vcal/internal/wording"
	"vcal/schema"
)

// The families of kernels that are not shapes.
const (
	Periodic = "periodic"
	Sum      = "sum"
	Product  = "product"
)

// Kernel describes a covariance function: a leaf, or a Sum or a Product of Parts.
type Kernel struct {
	Shape string    // the family, such as "matern52"
	Parts []*Kernel // none is of its own family

	Eta, LS, Period Value
	// LSByColumn is nil, or has every column of the leaf: those that the
	// document leaves out get LS.
	LSByColumn map[string]Value
	Shared     bool     // one length scale for all columns
	Columns    []string // in the process's order; nil for all
}

// Any reports whether something holds of any of a kernel's leaves.
func (k *Kernel) Any(holds func(leaf *Kernel) bool) bool {
	if k.Parts == nil {
		return holds(k)
	}
	return slices.ContainsFunc(k.Parts, func(part *Kernel) bool { return part.Any(holds) })
}

// Reads reports whether a column of the process is one of a leaf's.
func (k *Kernel) Reads(column string) bool {
	return k.Columns == nil || slices.Contains(k.Columns, column)
}

// products returns the number of those when the kernel is multiplied out.
func (k *Kernel) products() int {
	count := 1
	for i, part := range k.Parts {
		if k.Shape == Sum && i > 0 {
			count += part.products()
		} else {
			count *= part.products()
		}
	}
	return count
}

// kernelReader reads the kernel of the emulator or the discrepancy, a process over columns.
type kernelReader struct {
	role    string
	columns []string
	leaves  int // that have been met, or that a list has promised
}

func (n node) kernel(role string, columns []string) *Kernel {
	if !n.given() {
		return nil
	}
	k := (&kernelReader{role, columns, 1}).read(n)
	if count := k.products(); count > limits.KernelProducts {
		n.fail("multiplied out, it is a sum of %d products, and the limit is %d; use fewer sums inside products", count, limits.KernelProducts)
	}
	return k
}

func (r *kernelReader) read(n node) *Kernel {
	o, families := n.object(), schema.Named("kernel").Properties["family"].Choices()
	switch family := o.get("family").oneOf(append(families, Periodic, Sum, Product)); family {
	case Sum, Product:
		return r.combination(o.as("combination"), family)
	case Periodic:
		o = o.as(Periodic)
		k := r.leaf(o, family)
		if k.Period = o.get("period").scale(r.role+"_period", positive); k.Period.IsDefault() {
			o.get("period").expected("a number or a prior, in the units of the column")
		}
		return k
	default:
		return r.leaf(o.as("kernel"), family)
	}
}

func (r *kernelReader) combination(o object, family string) *Kernel {
	k, parts := &Kernel{Shape: family}, o.get("kernels").list()
	if r.leaves += len(parts) - 1; len(parts) < 2 {
		o.get("kernels").fail("a %s needs two kernels or more, and has %d; give one kernel by itself", family, len(parts))
	} else if r.leaves > limits.KernelLeaves {
		o.fail("it combines more than %d kernels, which is the limit; use fewer", limits.KernelLeaves)
	}
	for i := 0; i < len(parts) && o.doc.err == nil; i++ {
		if part := r.read(parts[i]); part.Shape == family {
			k.Parts = append(k.Parts, part.Parts...)
		} else {
			k.Parts = append(k.Parts, part)
		}
	}
	return k
}

func (r *kernelReader) leaf(o object, family string) *Kernel {
	k := &Kernel{
		Shape:  family,
		Eta:    o.get("eta").scale(r.role+"_eta", positive),
		LS:     o.get("ls").scale(r.role+"_ls", positive),
		Shared: !o.get("ard").boolean(),
	}
	columns := r.columns
	if n := o.get("active_dims"); n.given() {
		columns = r.active(n)
		k.Columns = columns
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
		v := scales.get(column).scale(fmt.Sprintf("%s_ls[%s]", r.role, column), positive)
		if v.IsDefault() {
			v = k.LS
		}
		k.LSByColumn[column] = v
	}
	return k
}

func (r *kernelReader) active(n node) []string {
	listed := names{}
	for _, name := range each(n.list(), listed.claim("a column")) {
		if !slices.Contains(r.columns, name) {
			n.fail("the %s has no column %s; %s", r.role, wording.Quote(name), wording.Hint(name, "columns", r.columns))
		}
	}
	if len(listed) == 0 {
		n.fail("it names no column; name at least one, or leave it out for all")
	}
	return slices.DeleteFunc(slices.Clone(r.columns), func(name string) bool { return listed[name] == "" })
}
