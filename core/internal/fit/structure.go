package fit

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/core/internal/paper"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/internal/dense"
	"vcal/internal/fault"
)

// exactRows is the most distinct rows for which the exact likelihood is the default.
const exactRows = 1000

// structure is the likelihood that a job is working on, and where it came from.
type current struct {
	likelihood *likelihood.Likelihood
	active     *likelihood.Likelihood // the same, with the emulators held if the job holds them
	planner    *structure.Planner     // nil unless the structure is nearest-neighbour
	size       structure.Size
	links      []structure.Link
	vine       spec.Vine // rebuilds it
}

// layout is the part of a vine document that fixes a structure.
type layout struct {
	Kernels []string `json:"kernels"` // per part
	structure.Layout
}

// Kernels returns the names of the parts' emulator kernels.
func Kernels(m *model.Model) (names []string) {
	for _, shape := range m.Shapes() {
		names = append(names, model.ShapeNames[shape])
	}
	return names
}

// WithKernels is the inverse of Kernels. Only a kernel that the user left open can change.
func WithKernels(m *model.Model, names []string) (*model.Model, bool) {
	if len(names) != len(m.Parts) {
		return nil, false
	}
	shapes := make([]dense.Shape, len(names))
	for i, name := range names {
		var known bool
		if shapes[i], known = model.ShapeNamed(name); !known {
			return nil, false
		}
		if emulator := m.Parts[i].Emulator; emulator != nil && !emulator.Choose {
			shapes[i] = emulator.Shape
		}
	}
	return m.WithShapes(shapes), true
}

func small(m *model.Model) bool {
	if m.Basis != nil && m.Sites.N*len(m.Parts) > exactRows {
		return false
	}
	return m.Sites.N+m.RunSites().N <= exactRows
}

func fileOrder(v spec.Vine) (paper.FileOrder, bool) {
	return paper.FileOrder{Canonical: v.Kind == "cvine", Truncation: v.Truncation, Order: v.Order},
		v.Kind == "dvine" || v.Kind == "cvine"
}

// wanted returns the vine that the user asked for, or the default for the model.
func (j *job) wanted() spec.Vine {
	switch {
	case j.Options.Vine.Kind != "":
		return j.Options.Vine
	case small(j.model):
		return spec.Vine{Kind: "exact"}
	default:
		return spec.Vine{Kind: "nearest"}
	}
}

// checkVine refuses at once a vine that the fit could not use at its end.
func (j *job) checkVine() error {
	v := j.wanted()
	if v.Kind == "nearest" && v.Layout == nil {
		if v.Truncation == 0 {
			return nil
		}
		planner := structure.NewPlanner(j.ctx, j.model, j.model.Values, nil, j.Workers)
		return planner.CheckMemory(structure.SizeOf(v.Truncation), make([]structure.Link, len(j.model.Parts)))
	}
	if v.Layout != nil {
		_, _, err := readLayout(j.model, v.Layout)
		return err
	}
	_, err := j.buildFixed(v)
	return err
}

// buildFixed builds a vine that does not depend on the mode.
func (j *job) buildFixed(v spec.Vine) (current, error) {
	s := current{vine: v, size: structure.ExactSize}
	var err error
	if order, ok := fileOrder(v); ok {
		if !small(j.model) {
			s.size = structure.SizeOf(2 * baseSize) // what predictions use
		}
		s.likelihood, err = order.Build(j.model.InOrder(), j.Workers)
		return s, err
	}
	if v.Kind == "exact" {
		s.likelihood, err = structure.Exact(j.ctx, j.model, j.Workers)
		return s, err
	}
	m, l, err := readLayout(j.model, v.Layout)
	if err != nil {
		return s, err
	}
	s.planner, s.size, s.links = structure.NewPlanner(j.ctx, m, l.Point, l.Cover, j.Workers), l.Size, l.Links
	s.likelihood, err = s.planner.Build(l.Size, l.Links)
	return s, err
}

// readLayout returns a layout, and the model with its kernels, if the two fit together.
func readLayout(m *model.Model, document []byte) (*model.Model, layout, error) {
	var l layout
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.DisallowUnknownFields()
	ok := decoder.Decode(&l) == nil && l.Suits(m)
	if ok {
		m, ok = WithKernels(m, l.Kernels)
	}
	if !ok {
		return nil, l, fault.Input("vine: its layout was not made for this model; " +
			"pass the vine of one of this model's own fits, or Nearest(truncation)")
	}
	return m, l, nil
}

// use makes a structure the job's own.
func (j *job) use(s current) {
	if j.current, j.active = s, s.likelihood; j.held {
		j.active = j.hold(s.likelihood)
	}
}

func (j *job) hold(l *likelihood.Likelihood) *likelihood.Likelihood {
	return l.Holding(j.setting(j.Workers), j.all.Point(j.modes[0].u))
}

// rebuild plans a nearest-neighbour structure for m at the best mode.
func (j *job) rebuild(m *model.Model, size structure.Size, cover [][]float64) error {
	planner := j.newPlanner(m, cover)
	return j.resize(planner, size, planner.Links(size, false))
}

// rebuildLean rebuilds at the base size, but with sets of half that if even those have runs to spare.
func (j *job) rebuildLean(m *model.Model) error {
	planner, size := j.newPlanner(m, j.cover()), structure.SizeOf(baseSize)
	ample := func(links []structure.Link) bool {
		return !slices.ContainsFunc(links, func(l structure.Link) bool { return !l.Ample() })
	}
	links, lean := planner.Links(size, false), size
	if lean.Set /= 2; ample(links) {
		if leanLinks := planner.Links(lean, true); ample(leanLinks) {
			size, links = lean, leanLinks
		}
	}
	return j.resize(planner, size, links)
}

func (j *job) newPlanner(m *model.Model, cover [][]float64) *structure.Planner {
	j.current = current{} // so that the old one's memory can be reused
	return structure.NewPlanner(j.ctx, m, j.all.Point(j.modes[0].u), cover, j.Workers)
}

func (j *job) resize(planner *structure.Planner, size structure.Size, links []structure.Link) error {
	l, err := planner.Build(size, links)
	if err != nil {
		return err
	}
	document, err := json.Marshal(layout{Kernels(j.model), planner.Layout(size, links)})
	if err != nil {
		return err
	}
	truncation := max(size.Observations, size.Runs)
	if j.held && j.model.Observed.N > 0 {
		truncation = size.Observations // the runs' neighbours do not touch the parameters
	}
	j.use(current{
		likelihood: l, planner: planner, size: size, links: links,
		vine: spec.Vine{Kind: "nearest", Truncation: truncation, Layout: document},
	})
	return nil
}

func (j *job) truncated() bool {
	runs, observations, sets := j.likelihood.Truncated()
	return runs || observations || sets
}

// chooseStructure moves from the structure on which the modes were found to the
// one that is wanted, and judges its truncation.
func (j *job) chooseStructure() error {
	v := j.wanted()
	if v.Kind == "nearest" && v.Layout == nil && v.Truncation == 0 {
		return j.raiseTruncation()
	}
	same := v.Kind == "exact" && !j.truncated()
	if err := j.adopt(v); err != nil {
		return err
	}
	if !same {
		if err := j.polish(true); err != nil {
			return err
		}
	}
	return j.judgeTruncation()
}

// adopt builds a vine whose truncation is given, at the present modes if it needs them.
func (j *job) adopt(v spec.Vine) error {
	if v.Kind == "nearest" && v.Layout == nil {
		size := structure.SizeOf(v.Truncation)
		return j.resize(j.planner, size, j.planner.Links(size, false))
	}
	s, err := j.buildFixed(v)
	if err == nil {
		j.use(s)
	}
	return err
}

// Structure returns the likelihood under a vine, and the document that rebuilds
// it. A nearest-neighbour vine without a layout is built at the mode.
func Structure(ctx context.Context, m *model.Model, cache *Cache, v spec.Vine, workers int) (*likelihood.Likelihood, spec.Vine, error) {
	j := newJob(ctx, m, cache, Request{Options: &spec.Fit{Vine: v}, Workers: workers})
	defer j.abort(nil)
	err := j.checkVine()
	v = j.wanted()
	var stages []func() error
	switch {
	case v.Kind == "nearest" && v.Layout == nil:
		j.held = j.shouldHold()
		stages = append(stages, j.learnEmulators, j.locate)
	case v.Layout == nil:
		stages = append(stages, j.chooseKernels)
	}
	if v.Kind == "nearest" && v.Layout == nil && v.Truncation == 0 {
		stages = append(stages, j.raiseTruncation)
	} else {
		stages = append(stages, func() error { return j.adopt(v) })
	}
	for _, stage := range stages {
		if err == nil {
			err = stage()
		}
	}
	if cause := context.Cause(j.ctx); cause != nil {
		err = cause
	}
	return j.likelihood, j.vine, err
}
