package structure

import (
	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// CoverSize is the number of values of θ that the sets of runs must serve.
const CoverSize = 48

// CoverOf returns the parameters of that many of some points.
func CoverOf(m *model.Model, points [][]float64) (cover [][]float64) {
	for _, point := range seq.Evenly(points, CoverSize) {
		cover = append(cover, point[:m.ParameterSlots])
	}
	return cover
}

type localSets struct {
	count  int       // of the runs in a set
	sets   [][]int32 // nil until chosen
	chunks []likelihood.Chunk
}

// sharedSize returns the size of a set that serves all observations. Since it is
// factored only once, it can be larger than the others.
func sharedSize(size Size) int { return min(size.Set, All/2) * 2 }

func (p *partPlanner) sharedSet(size Size) []int32 {
	count := sharedSize(size)
	if count >= p.Runs.N {
		return seq.Rows(p.Runs.N)
	}
	if p.shared[count] == nil {
		p.shared[count] = p.runSelector().Choose(p.ctx, p.places(seq.Rows(p.Observed.N), 4*count, 0), count)
	}
	return p.shared[count]
}

// localChunks returns the chunks of a Local link, and those of its sets that have been chosen.
func (p *partPlanner) localChunks(count int, runsEach float64) localSets {
	key := [2]int{count, chunkSize(count, runsEach)}
	local, ok := p.local[key]
	if !ok {
		for i, group := range p.split(key[1]) {
			local.chunks = append(local.chunks, likelihood.Chunk{Set: i, Observations: group})
		}
		local.count, local.sets = count, make([][]int32, len(local.chunks))
		p.local[key] = local
	}
	p.runSelector() // before several workers ask for it
	return local
}

// localSet returns one chunk's set. Different chunks may be asked for concurrently.
func (p *partPlanner) localSet(local localSets, i int) []int32 {
	if local.sets[i] == nil && p.ctx.Err() == nil {
		local.sets[i] = p.selector.Choose(p.ctx, p.places(local.chunks[i].Observations, local.count, i), local.count)
	}
	return local.sets[i]
}

func chunkSize(set int, runsEach float64) int { return max(int(float64(set)/max(runsEach, 0.1)), 1) }

// split cuts the observations into chunks that are compact to the emulator.
func (p *partPlanner) split(size int) [][]int32 {
	chart := p.Emulator.Chart(p.point).Over(p.Observed.Dim)
	return spatial.Split(chart.Map(p.Observed.Points, p.Observed.Dim), chart.Dim(), seq.Rows(p.Observed.N), size)
}

func (p *partPlanner) runSelector() *Selector {
	if p.selector == nil {
		p.selector = NewSelector(p.model, p.Part, p.point)
	}
	return p.selector
}

// places pairs observations with values of θ from the cover, as many as it takes
// to guide the choice of count runs. turn varies the pairing.
func (p *partPlanner) places(observations []int32, count, turn int) (places []float64) {
	n, dim := placeCount(count), p.Observed.Dim
	for i := range n {
		// Steps of the golden ratio spread evenly over any number of observations.
		fraction := float64(i+turn) * 0.6180339887498949
		k := int((fraction - float64(int(fraction))) * float64(len(observations)))
		if len(observations) <= n {
			k = i % len(observations)
		}
		places = append(places, p.Observed.Points[int(observations[k])*dim:][:dim]...)
		for c, v := range p.model.Theta(p.cover[(i+i/len(p.cover)+7*turn)%len(p.cover)], p.Observed.Level(int(observations[k]))) {
			places = append(places, p.model.Place(dim+c, v))
		}
	}
	return places
}

func placeCount(runs int) int { return min(max(runs/5, 32), 192) }
