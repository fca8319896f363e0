package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"vcal/core/internal/check"
	"vcal/core/internal/locate"
	"vcal/core/internal/model"
	"vcal/core/internal/posterior"
	"vcal/core/internal/spec"
	"vcal/core/internal/structure"
	"vcal/core/internal/verdict"
	"vcal/internal/seq"
)

// candidate is a model of the errors, at its modes.
type candidate struct {
	knowledge
	errors   spec.Errors
	evidence float64
}

// chooseErrors takes up, one at a time, whichever change to the errors the residuals suggest and the evidence favours most.
func (f fitter) chooseErrors(k knowledge) (_ knowledge, err error) {
	if !k.model.Spec.ErrorsLeftOut() || k.model.Observed.Covariance != nil || check.FarFromRuns(k.model, k.centre()) != "" {
		return k, nil
	}
	if k.choice.Likelihood == nil {
		if k, err = f.adopt(k); err != nil {
			return k, err
		}
	}
	plain := candidate{knowledge: k, evidence: math.NaN()}
	best, rows := plain, weighedRows(k)
	for range mostChanges {
		options, err := f.suggested(best)
		if err != nil {
			return k, err
		}
		if options == nil {
			break
		}
		if math.IsNaN(plain.evidence) {
			f.report("choosing the errors")
			if plain.evidence = f.weighed(plain, rows, math.Inf(1)).evidence; f.Err() != nil {
				break
			}
			best.evidence = plain.evidence
		}
		next := best
		next.evidence += inFavourOfPlain
		for _, c := range options {
			if c = f.weighed(c, rows, dearestErrors(k.active.Cost())); c.evidence > next.evidence && !f.tooFine(c.knowledge) {
				next = c
			}
		}
		if next.model == best.model {
			break
		}
		best = next
	}
	if best.model == k.model || f.Err() != nil {
		return k, f.Err()
	}
	best.held = holds(best.model, f.options)
	chosen, err := f.relocate(best.knowledge, fmt.Sprintf(`The errors were chosen from the data: %s. Pass family="gaussian" to keep the plain model.`, best.model.DescribeErrors()))
	if err == nil && f.tooFine(chosen) {
		return f.relocate(k, "The plain errors were kept, since others would take rounded or clipped values to be exact.")
	}
	f.record(verdict.OfErrors(best.evidence - plain.evidence))
	return chosen, err
}

// tooFine reports whether a model's best mode owes its height to the rounding of the data.
func (f fitter) tooFine(k knowledge) bool {
	l := k.choice.Likelihood
	if l == nil {
		return false
	}
	left, err := l.LeaveOut(f.Run(f.Workers), k.centre(), false)
	if err != nil {
		f.Abort(err)
	}
	return check.TooFine(l.Model, left) != ""
}

// suggested returns the models that would each mend one symptom of a candidate's residuals.
func (f fitter) suggested(c candidate) (options []candidate, err error) {
	l := c.choice.Likelihood
	left, err := l.LeaveOut(f.Run(f.Workers), c.centre(), true)
	if err != nil {
		return nil, err
	}
	symptoms, _ := check.Symptoms(l.Model, left, c.centre())
	tried := []spec.Errors{c.errors}
	for _, s := range symptoms {
		var m *model.Model
		e := s.Added(c.errors, symptoms)
		switch {
		case s.Sizes != nil:
			m, err = c.model.WithOwnNoise(f.Ctx, s.Sizes)
		case len(options) < mostOptions && !slices.ContainsFunc(tried, func(old spec.Errors) bool { return reflect.DeepEqual(old, e) }):
			tried = append(tried, e)
			m, err = c.model.WithErrors(f.Ctx, e)
		}
		if unlessRefused(err) != nil {
			return nil, err
		}
		if m != nil {
			options = append(options, candidate{knowledge: f.movedTo(c.knowledge, m), errors: e})
		}
	}
	return options, f.Err()
}

// weighedRows returns the observations on which models of the errors are compared, or nil for all.
func weighedRows(k knowledge) []int {
	n := k.model.Observed.N
	if count := comparedRows(n, k.active.Cost()); count < n {
		return slices.Sorted(slices.Values(rand.New(rand.NewPCG(1, 10)).Perm(n)[:count]))
	}
	return nil
}

// weighed climbs to a candidate's modes on some rows, with the emulators held, and finds Laplace's approximation to its
// evidence. That is -Inf if one evaluation would cost more than the most given.
func (f fitter) weighed(c candidate, rows []int, most float64) candidate {
	k, m := c.knowledge, c.model
	if k.held, c.evidence = m.Runs.N > 0, math.Inf(-1); rows != nil {
		m = m.WithRows(rows, nil)
	}
	size := structure.SizeOf(structure.BaseSize)
	size.Runs = 0
	planner := f.planner(k, m, k.cover())
	k, err := f.using(k)(planner.Choose(size, planner.Links(size, true)))
	if err != nil || k.active.Cost() > most {
		return c
	}
	// A model that mistook the errors may have its noise and discrepancy far out, so those also start afresh.
	t := f.target(k)
	starts, theta := k.modesIn(t.Space), seq.Indices(t.Space.Lead())
	starts = append(starts[:min(len(starts), 2)], posterior.PriorMode(t.Space).With(theta, starts[0].Restrict(theta)))
	if modes := locate.Measure(t, locate.Polish(t, starts)); modes != nil {
		c.knowledge, c.evidence = k.withModes(t.Space, modes), modes[0].LogMass()-math.Log(modes.Shares()[0])
	}
	return c
}
