package predict

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/core/internal/model"
	"vcal/internal/spatial"
)

// member is a point at which the mean is needed.
type member struct {
	point   []float64 // of the model, followed by the values of the uncertain columns
	counted bool      // in the result's Mean and SD
	draws   []int

	atObserved, atTargets []float64 // a live simulator's values, while they are needed
}

// anchor is a member at which the data's covariance is factored, for itself and for others that are like it.
type anchor struct {
	*member
	counting, others []*member // those that are counted, and the rest; it is the first itself
	draws            []int     // of them all

	borrowed []float64 // a lender's variances, or nil
	texture  *texture
}

// drawFrom returns the place among n points of each draw. As many draws as points keep their order, and
// more go round again. The rest are at even steps from a random start.
func drawFrom(n, draws int, rng *rand.Rand) []int {
	from, whole, start := make([]int, draws), draws/n*n, rng.Float64()
	for d := range from {
		if from[d] = d % n; d >= whole {
			from[d] = min(int((float64(d-whole)+start)*float64(n)/float64(draws-whole)), n-1)
		}
	}
	return from
}

// withInputs returns the points, each with values of the uncertain columns. Those are a Latin hypercube, whose values are
// anywhere in their strata or else at the middle.
func (j *job) withInputs(points [][]float64, rng *rand.Rand, anywhere bool) [][]float64 {
	points = slices.Clone(points)
	for _, input := range j.Uncertain {
		if input == nil {
			continue
		}
		for i, stratum := range rng.Perm(len(points)) {
			within := 0.5
			if anywhere {
				within = min(max(rng.Float64(), 1e-9), 1-1e-9)
			}
			points[i] = append(slices.Clip(points[i]), input.Quantile((float64(stratum)+within)/float64(len(points))))
		}
	}
	return points
}

// members chooses the points that are counted, which depend on neither the seed nor the number of draws, and those of the draws.
func (j *job) members(points [][]float64, count int) (counted, others []*member) {
	j.from = drawFrom(len(points), j.Draws, j.stream(forPoints))
	j.drawn = j.withInputs(spatial.Pick(points, j.from), j.stream(forInputs), true)
	if !j.varies() {
		points, count = points[:1], 1
	}
	chosen := representative(points, j.model.NumParameters(), count)
	for j.Uncertain != nil && len(chosen) < count {
		chosen = append(chosen, chosen[:min(len(chosen), count-len(chosen))]...)
	}
	j.points = j.withInputs(spatial.Pick(points, chosen), j.fixedStream(), false)
	at := make([]*member, len(points))
	for i, point := range j.points {
		at[chosen[i]] = &member{point: point, counted: true}
		counted = append(counted, at[chosen[i]])
	}
	for d, point := range j.drawn {
		k := j.from[d] % len(points)
		if at[k] == nil || j.Uncertain != nil {
			at[k] = &member{point: point}
			others = append(others, at[k])
		}
		at[k].draws = append(at[k].draws, d)
	}
	return counted, others
}

// varies reports whether the processes differ from point to point.
func (j *job) varies() bool {
	m := j.model
	return j.Uncertain != nil || slices.ContainsFunc(m.Scalars, func(s model.Scalar) bool {
		if j.Kind.hasDiscrepancy() || m.Runs.N > 0 {
			return true
		}
		return s.Role == model.Parameter && j.targets.columns[m.NumInputs()+s.Slot] == nil
	})
}

// moor gives each member an anchor. About count of those that are counted become anchors, and the others too if they are no more.
func (j *job) moor(counted, others []*member, count int) {
	pointOf := func(m *member) []float64 { return m.point }
	heads, clusters := cluster(j, counted, count, pointOf)
	for k, head := range heads {
		j.anchors = append(j.anchors, &anchor{member: head, counting: clusters[k]})
	}
	if len(others) <= count {
		for _, m := range others {
			j.anchors = append(j.anchors, &anchor{member: m, others: []*member{m}})
		}
	} else {
		for k, members := range join(j, heads, others, pointOf) {
			j.anchors[k].others = members
		}
	}
}

// bundle makes anchors of members that need no covariance, at most size to each.
func (j *job) bundle(counted, others []*member, size int) {
	for members := range slices.Chunk(counted, size) {
		j.anchors = append(j.anchors, &anchor{member: members[0], counting: members})
	}
	for members := range slices.Chunk(others, size) {
		j.anchors = append(j.anchors, &anchor{member: members[0], others: members})
	}
}

func (a *anchor) members() []*member { return slices.Concat(a.counting, a.others) }

func (j *job) clusterAnchors(anchors []*anchor, count int) ([]*anchor, [][]*anchor) {
	return cluster(j, anchors, count, func(a *anchor) []float64 { return a.point })
}

// cluster cuts items into count groups of like points and of equal size, each with its head first. The heads have nearly the
// mean and the mean square that all points have in each slot, since those are what an average covariance depends on.
func cluster[T any](j *job, items []T, count int, pointOf func(T) []float64) (heads []T, clusters [][]T) {
	var features [][]float64
	for _, item := range items {
		point := pointOf(item)
		features = append(features, append(floats.MulTo(make([]float64, len(point), 2*len(point)), point, point), point...))
	}
	chosen, isHead := representative(features, 0, count), make([]bool, len(items))
	for _, k := range chosen {
		isHead[k] = true
	}
	var rest []T
	for k, item := range items {
		if !isHead[k] {
			rest = append(rest, item)
		}
	}
	heads = spatial.Pick(items, chosen)
	for k, joined := range join(j, heads, rest, pointOf) {
		clusters = append(clusters, append([]T{heads[k]}, joined...))
	}
	return heads, clusters
}

// join shares items equally among heads. Those far out choose first, each the nearest head that has room.
func join[T any](j *job, heads, items []T, pointOf func(T) []float64) [][]T {
	joined := make([][]T, len(heads))
	if len(items) == 0 {
		return joined
	}
	var points [][]float64
	for _, item := range slices.Concat(heads, items) {
		points = append(points, pointOf(item))
	}
	places := j.likeness(points)
	order, far := spatial.Sequence(len(items)), make([]float64, len(items))
	for i := range far {
		far[i] = floats.Norm(places[len(heads)+i], 2)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(far[b], far[a]) })
	room, spare := len(items)/len(heads), len(items)%len(heads)
	for _, i := range order {
		nearest, least := -1, math.Inf(1)
		for k := range heads {
			if full := len(joined[k]) > room || len(joined[k]) == room && spare == 0; full || nearest >= 0 && j.ctx.Err() != nil {
				continue
			}
			if distance := spatial.SquaredDistance(places[k], places[len(heads)+int(i)]); nearest < 0 || distance < least {
				nearest, least = k, distance
			}
		}
		if joined[nearest] = append(joined[nearest], items[i]); len(joined[nearest]) > room {
			spare--
		}
	}
	return joined
}

// likeness returns places whose distances say how unlike some points' covariances are. The parameters together count as
// much as the model's other slots, and each uncertain column for more than either.
func (j *job) likeness(points [][]float64) [][]float64 {
	places, parameters, slots := make([][]float64, len(points)), j.model.NumParameters(), len(j.model.Values)
	for slot := range points[0] {
		x, weight := slotOf(points, slot), 2.0
		if slot < parameters {
			weight = 1 / math.Sqrt(float64(parameters))
		} else if slot < slots {
			weight = 1 / math.Sqrt(float64(slots-parameters))
		}
		for i, logs := 0, slot >= parameters && slot < slots && floats.Min(x) > 0; logs && i < len(x); i++ {
			x[i] = math.Log(x[i])
		}
		for i, varies := 0, standardize(x); varies && i < len(x); i++ {
			places[i] = append(places[i], weight*x[i])
		}
	}
	return places
}

// lengthScales returns the slots of a part's.
func lengthScales(part *model.Part) (slots []int) {
	for _, process := range []*model.Process{part.Emulator, part.Discrepancy} {
		if process != nil {
			slots = append(slots, process.LS...)
		}
	}
	return slots
}
