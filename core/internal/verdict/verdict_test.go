package verdict

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func stage(q Question, emulator string, status Status) Stage {
	return Stage{Checks: q, Emulator: emulator, Status: status, Reason: "because of the " + string(q)}
}

// passedAnd returns the three stages that every fit needs, and then some more.
func passedAnd(more ...Stage) Stages {
	return append(Stages{stage(Search, "", Passed), stage(Truncation, "", Passed), stage(Bridge, "", Passed)}, more...)
}

func TestWhatWasNotCheckedHasNotConverged(t *testing.T) {
	if (Stage{}).Status != Unchecked {
		t.Error("the zero stage has been checked")
	}
	cases := []Stages{nil, {{}}, passedAnd(Stage{})}
	for i := range 3 {
		unchecked := passedAnd()
		unchecked[i].Status = Unchecked
		cases = append(cases, unchecked, slices.Delete(passedAnd(), i, i+1))
	}
	for _, stages := range cases {
		if stages.Converged() || len(stages.Warnings()) != 1 {
			t.Errorf("%+v: converged %v, with warnings %q", stages, stages.Converged(), stages.Warnings())
		}
	}
	if Stages(nil).Finished() || Stages(nil).Settled(Search) {
		t.Error("no stages have settled something")
	}
}

func TestALaterStageReplacesOnlyTheSameQuestionOfTheSameEmulator(t *testing.T) {
	for name, c := range map[string]struct {
		stages   Stages
		finished bool
		warnings []string // a part of each
	}{
		"all passed":         {passedAnd(), true, nil},
		"a rung, then one":   {passedAnd(stage(Bridge, "", Failed), stage(Bridge, "", Passed)), true, nil},
		"failed in the end":  {passedAnd(stage(Bridge, "", Failed)), false, []string{"bridge"}},
		"failed twice":       {passedAnd(stage(Bridge, "", Failed), stage(Bridge, "", Failed)), false, []string{"bridge"}},
		"another question":   {passedAnd(stage(Search, "", Failed), stage(Bridge, "", Passed)), false, []string{"search"}},
		"another emulator":   {passedAnd(stage(Bridge, "y0", Failed), stage(Bridge, "y1", Passed), stage(Bridge, "", Passed)), false, []string{`"y0"`}},
		"the same emulator":  {passedAnd(stage(Bridge, "y0", Failed), stage(Bridge, "y0", Passed)), true, nil},
		"the rest":           {passedAnd(stage(Bridge, "", Failed), stage(Bridge, "y0", Passed)), false, []string{"bridge"}},
		"the truncation":     {passedAnd(stage(Truncation, "", Failed)), true, []string{"truncation"}},
		"questions that ask": {passedAnd(stage(Optimum, "", Failed), stage(Coupling, "", Unchecked)), false, []string{"optimum", "coupling"}},
		"time up":            {passedAnd(stage(Search, "", Failed), stage(Bridge, "y0", Unchecked), OfTimeUp(1.5)), false, []string{"max_time = 1.5 s"}},
		"time up at the end": {passedAnd(OfTimeUp(2)), false, []string{"max_time = 2 s"}},
		"time up at once":    {Stages{OfTimeUp(2)}, false, []string{"max_time = 2 s"}},
	} {
		s := c.stages
		if s.Converged() != (c.warnings == nil) || s.Finished() != c.finished || !slices.EqualFunc(s.Warnings(), c.warnings, strings.Contains) {
			t.Errorf("%s: converged %v, finished %v, with warnings %q", name, s.Converged(), s.Finished(), s.Warnings())
		}
	}
}

func TestStagesSurviveJSON(t *testing.T) {
	stages := Stages{OfExact(), OfTruncation(8, inf, 1, ""), OfTruncation(8, nan, nan, ""), OfCoupling(1, 1), OfTimeUp(1)}
	document, err := json.Marshal(stages)
	if err != nil {
		t.Fatal(err)
	}
	var read Stages
	if err := json.Unmarshal(document, &read); err != nil || !reflect.DeepEqual(read, stages) {
		t.Errorf("%s is read as %+v, with the error %v", document, read, err)
	}
	if err := json.Unmarshal([]byte(`[{"status":"excellent"}]`), &read); err != nil || read[0].Status != Unchecked {
		t.Errorf("an unknown status is read as %v, with the error %v", read[0].Status, err)
	}
}
