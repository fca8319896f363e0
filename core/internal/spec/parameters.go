package spec

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"vcal/internal/prior"
	"vcal/internal/wording"
)

// Parameter is a calibration parameter. Its default prior is uniform over the runs.
type Parameter struct {
	Name string
	// Value is its prior by itself. For one level of a pooled group that is the normal or
	// log-normal distribution with the right centre and spread.
	Value Value
	Group *Group // may be nil
}

// Group gives a parameter one value for each level of a column.
type Group struct {
	Column    string
	Mu, Sigma Value // of the levels' population, if they are Pooled
	Log       bool  // it is their logarithms that are normal
}

// Pooled reports whether there is a group, and its levels come from a population.
func (g *Group) Pooled() bool { return g != nil && !g.Mu.IsDefault() }

// MvNormal is a joint prior of the parameters from First on.
type MvNormal struct {
	First int
	Mu    []float64
	Cov   *mat.SymDense
}

// ownVariables are the names that the model gives to variables of its own.
var ownVariables = []string{
	"sigma", "emulator_eta", "emulator_ls", "emulator_mean", "emulator_nugget",
	"discrepancy_eta", "discrepancy_ls", "discrepancy_mean",
}

// ParameterNames returns the parameters' names in order.
func (m *Model) ParameterNames() []string {
	names := make([]string, len(m.Parameters))
	for i, p := range m.Parameters {
		names[i] = p.Name
	}
	return names
}

// GroupColumns returns the columns by which parameters differ, each once.
func (m *Model) GroupColumns() (columns []string) {
	for _, p := range m.Parameters {
		if p.Group != nil && !slices.Contains(columns, p.Group.Column) {
			columns = append(columns, p.Group.Column)
		}
	}
	return columns
}

func (m *Model) readParameters(list node, taken names) {
	for _, n := range list.list() {
		m.readParameter(n.object().as("parameter"), taken.parameter)
	}
}

// readParameter adds one, or those that have a joint prior. claim reads a name.
func (m *Model) readParameter(o object, claim func(node) string) {
	own, given := each(o.get("name").oneOrList(), claim), o.get("prior")
	switch {
	case own == nil:
		o.get("name").expected("a name")
	case given.hasFamily("mv_normal"):
		m.readMvNormal(given.object().as("mv_normal"), own)
	case len(own) > 1:
		given.fail("%s are named together, so they need a joint prior; give an MvNormal, or list each by itself", wording.List(own))
	case given.hasFamily("by_group"):
		m.Parameters = append(m.Parameters, given.object().as("by_group").grouped(own[0]))
	default:
		m.Parameters = append(m.Parameters, Parameter{Name: own[0], Value: given.value(wording.Quote(own[0]))})
	}
}

func (taken names) parameter(n node) string {
	name := taken.claim("a parameter")(n)
	if slices.Contains(ownVariables, name) {
		n.fail("%q is the name of one of the model's own variables; rename the parameter, for instance to %q", name, name+"_")
	}
	return name
}

func (n node) hasFamily(name string) bool {
	if !n.isObject() {
		return false
	}
	family := n.object().get("family")
	return family.isString() && family.text() == name
}

func (o object) grouped(name string) Parameter {
	g := &Group{
		Column: o.get("column").name(), Log: o.get("log").boolean(),
		Mu: o.get("mu").value(wording.Quote(name + "_mu")), Sigma: o.get("sigma").scale(wording.Quote(name+"_sigma"), positive),
	}
	p := Parameter{Name: name, Value: o.get("prior").value(wording.Quote(name)), Group: g}
	switch {
	case g.Mu.IsDefault() != g.Sigma.IsDefault():
		o.fail("the population of %q needs both mu and sigma; give a prior or a number for each", name)
	case g.Pooled() && !p.Value.IsDefault():
		o.fail("%q has both a prior and a population; give prior for levels that are independent, or mu and sigma to pool them", name)
	case g.Log && !g.Pooled():
		o.fail("log describes a population, and %q has none; give mu and sigma, or a LogNormal as prior", name)
	case p.Value.Fixed != nil:
		o.fail("every level of %q would be fixed at %g; give that number in place of the group, or give the group a prior", name, *p.Value.Fixed)
	case g.Pooled() && o.doc.err == nil:
		p.Value.Prior = g.marginal()
		if err := p.Value.Prior.Validate(); err != nil {
			o.fail("the population of %q is wrong: %v", name, err)
		}
	}
	return p
}

func (g *Group) marginal() prior.Prior {
	moments := func(v Value) (mean, sd float64) {
		if v.Fixed != nil {
			return *v.Fixed, 0
		}
		return v.Prior.Moments()
	}
	centre, doubt := moments(g.Mu)
	normal := prior.Normal{Mu: centre, Sigma: math.Hypot(doubt, math.Hypot(moments(g.Sigma)))}
	if g.Log {
		return prior.LogNormal(normal)
	}
	return normal
}

// checkGroups refuses columns and variables whose names are in use for something else.
func (m *Model) checkGroups(n node, taken names) {
	for _, p := range m.Parameters {
		if p.Group == nil {
			continue
		}
		if role := taken[p.Group.Column]; role == "an output" || role == "a parameter" {
			n.fail("%q is grouped by %s, which is %s; name the column that holds the observations' labels", p.Name, wording.Quote(p.Group.Column), role)
		}
		for _, name := range []string{p.Name + "_mu", p.Name + "_sigma"} {
			if p.Group.Pooled() && taken[name] == "a parameter" {
				n.fail("%q is a parameter, and also the name that the population of %q gets; rename one", name, p.Name)
			}
		}
		if form := m.Emulator.Form; form != nil && slices.Contains(form.Over, p.Name) {
			n.fail("the nugget cannot vary over %q, which differs by group; leave it out of over", p.Name)
		}
	}
}

func (n node) forEach(own []string) []float64 {
	values := each(n.list(), node.finite)
	if len(values) != len(own) {
		n.fail("it has %d entries, and the prior is of %s; give one for each", len(values), wording.List(own))
	}
	return values
}

func (m *Model) readMvNormal(o object, own []string) {
	count, rows := len(own), o.get("cov").list()
	if len(rows) != count {
		o.get("cov").fail("it has %d rows, and the prior is of %s; give one for each", len(rows), wording.List(own))
	}
	mu, entries := o.get("mu").forEach(own), each(rows, func(row node) []float64 { return row.forEach(own) })
	if o.doc.err != nil {
		return
	}
	cov, correlations := mat.NewSymDense(count, nil), mat.NewSymDense(count, nil)
	for i, name := range own {
		if !(entries[i][i] > 0) {
			o.get("cov").fail("it is not positive definite: the variance of %q is %g; give a positive one", name, entries[i][i])
		}
		for k := range i + 1 {
			unit := math.Sqrt(entries[i][i]) * math.Sqrt(entries[k][k])
			if math.Abs(entries[i][k]-entries[k][i]) > 1e-8*unit {
				o.get("cov").fail("it is not symmetric: the covariance of %q and %q is both %g and %g; give a covariance matrix, not a factor of one",
					own[k], name, entries[k][i], entries[i][k])
			}
			cov.SetSym(i, k, entries[i][k])
			correlations.SetSym(i, k, entries[i][k]/unit)
		}
		m.Parameters = append(m.Parameters, Parameter{Name: name, Value: Value{Prior: prior.Normal{Mu: mu[i], Sigma: math.Sqrt(entries[i][i])}}})
	}
	var factor mat.Cholesky
	if o.doc.err == nil && (!factor.Factorize(correlations) || factor.Cond() > 1e12) {
		o.get("cov").fail("it is not positive definite, so some combination of %s would have no variance, or less; "+
			"keep every correlation between -1 and 1, and check that they agree with one another", wording.List(own))
	}
	m.Normals = append(m.Normals, MvNormal{len(m.Parameters) - count, mu, cov})
}
