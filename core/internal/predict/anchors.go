package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"vcal/core/internal/model"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// member is a point at which the mean is needed.
type member struct {
	point   []float64 // of the model, followed by the values of the uncertain columns
	counted bool      // in the result's Mean and SD
	draws   []int     // see seatDraws

	atObserved, atTargets []float64 // a live simulator's values, while they are needed
}

// anchor is a member at which the data's covariance is factored, for itself and for others that are like it.
type anchor struct {
	*member
	counting, others []*member // those that are counted, and the rest
	weight           float64   // of each that is counted, in the whole mixture
	draws            []int     // of them all

	borrowed []float64 // a lender's variances, or nil
	texture  *texture
}

// members returns one for each of the population's points, with its draws. Draws that have inputs of their own are strangers to those.
func (j *job) members() (members, strangers []*member) {
	for _, point := range j.points {
		members = append(members, &member{point: point})
	}
	for d, point := range j.drawn {
		if j.Uncertain != nil {
			strangers = append(strangers, &member{point: point, draws: []int{d}})
		} else {
			m := members[j.from[d]%len(members)]
			m.draws = append(m.draws, d)
		}
	}
	return members, strangers
}

// moor makes at most that many anchors, among which about count members are counted. Those that are only drawn get
// anchors of their own if they are as few.
func (j *job) moor(anchors, count int) {
	members, strangers := j.members()
	var others []*member
	for _, c := range j.clusters(j.points, min(anchors, count)) {
		a := &anchor{member: members[c.head], counting: members[c.head : c.head+1 : c.head+1]}
		if share := (count*len(c.members) + len(members)/2) / len(members); share > 1 {
			chosen := j.typical(seq.Pick(j.points, c.members), share)
			a.counting = seq.Pick(members, seq.Pick(c.members, chosen))
		}
		a.weight = float64(len(c.members)) / float64(len(a.counting)*len(members))
		a.others = onlyDrawn(seq.Pick(members, c.members), a.counting)
		j.anchors, others = append(j.anchors, a), append(others, a.others...)
	}
	if others = append(others, strangers...); len(others) > anchors {
		j.welcome(strangers)
		return
	}
	for _, a := range j.anchors {
		a.others = nil
	}
	for _, m := range others {
		j.anchors = append(j.anchors, &anchor{member: m, others: []*member{m}})
	}
}

// typical returns count of some points that have nearly their mean and covariance in θ and the uncertain columns.
func (j *job) typical(points [][]float64, count int) []int32 {
	slots, turned := len(j.model.Values), make([][]float64, len(points))
	for i, point := range points {
		turned[i] = slices.Concat(point[slots:], point[:slots])
	}
	return representative(turned, j.model.ParameterSlots+len(j.center)-slots, count)
}

// onlyDrawn marks some members as counted, and returns the rest of all that have draws.
func onlyDrawn(all, counting []*member) []*member {
	for _, m := range counting {
		m.counted = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(m *member) bool { return m.counted || len(m.draws) == 0 })
}

// welcome gives each stranger to the anchor whose uncertain columns are nearest.
func (j *job) welcome(strangers []*member) {
	if len(strangers) == 0 {
		return
	}
	var sds []float64
	for slot := len(j.model.Values); slot < len(j.center); slot++ {
		sds = append(sds, stat.StdDev(sample.Column(j.points, slot), nil))
	}
	place := func(m *member) []float64 {
		return floats.DivTo(make([]float64, len(sds)), m.point[len(j.model.Values):], sds)
	}
	var places []float64
	for _, a := range j.anchors {
		places = append(places, place(a.member)...)
	}
	// It is one of the nearest few, so that each has about the share that its weight gives it.
	tree, rng := spatial.NewTree(places, len(j.anchors), len(sds)), j.stream(forStrangers)
	for _, m := range strangers {
		var chosen *anchor
		var total float64
		for _, k := range tree.Nearest(place(m), int(math.Cbrt(float64(len(j.anchors))))) {
			share := j.anchors[k].weight * float64(len(j.anchors[k].counting))
			if total += share; rng.Float64()*total < share {
				chosen = j.anchors[k]
			}
		}
		chosen.others = append(chosen.others, m)
	}
}

// bundle makes anchors for members that need no covariance, at most size to each. That many are counted.
func (j *job) bundle(count, size int) {
	members, strangers := j.members()
	counting := seq.Pick(members, j.typical(j.points, count))
	others := append(onlyDrawn(members, counting), strangers...)
	for some := range slices.Chunk(counting, size) {
		j.anchors = append(j.anchors, &anchor{member: some[0], counting: some, weight: 1 / float64(len(counting))})
	}
	for some := range slices.Chunk(others, size) {
		j.anchors = append(j.anchors, &anchor{member: some[0], others: some})
	}
}

// seatDraws numbers the draws anew, anchor by anchor, so that each one's work stays in few lines of the cache.
func (j *job) seatDraws() {
	j.sitters = make([]int, 0, j.Draws)
	for _, a := range j.anchors {
		for _, m := range a.members() {
			for i, d := range m.draws {
				m.draws[i] = len(j.sitters)
				a.draws, j.sitters = append(a.draws, len(j.sitters)), append(j.sitters, d)
			}
		}
	}
}

// unseat puts a row's draws back in their own order. It returns the scratch.
func (j *job) unseat(cells, scratch []float64) []float64 {
	scratch = append(scratch[:0], cells...)
	for seat, d := range j.sitters {
		for output := range j.outputs {
			cells[d*j.outputs+output] = scratch[seat*j.outputs+output]
		}
	}
	return scratch
}

func (a *anchor) members() []*member { return slices.Concat(a.counting, a.others) }

// lengthScales returns the slots of a part's.
func lengthScales(part *model.Part) (slots []int) {
	for _, process := range []*model.Process{part.Emulator, part.Discrepancy} {
		if process != nil {
			slots = append(slots, process.LS...)
		}
	}
	return slots
}
