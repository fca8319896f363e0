package predict

import "slices"

// moment gathers one cell's mean and variance over the points.
type moment struct{ count, mean, squares float64 }

// add is Welford's update, with the law of total variance.
func (m *moment) add(mean, variance float64) {
	if mean-mean == 0 {
		m.merge(moment{1, mean, variance})
	}
}

func (m *moment) merge(other moment) {
	if other.count == 0 {
		return
	}
	m.count += other.count
	step := other.mean - m.mean
	m.mean += step * (other.count / m.count)
	m.squares += other.count*step*(other.mean-m.mean) + other.squares
}

// mixture is the moments over some points, for each output.
type mixture struct {
	byTarget []moment // of the processes
	byRow    []moment // with the noise and in the user's units, for outputs that have a scale
}

func (j *job) newMixture() (m mixture) {
	if m.byTarget = make([]moment, j.targets.n*j.outputs); !j.Kind.Normal(j.model) {
		m.byRow = make([]moment, j.Rows*j.outputs)
	}
	return m
}

// take adds another mixture to m, with a weight for each of its points, and empties that.
func (m mixture) take(other mixture, weight float64) {
	for i, o := range other.byTarget {
		m.byTarget[i].merge(moment{weight * o.count, o.mean, weight * o.squares})
	}
	for i, o := range other.byRow {
		m.byRow[i].merge(moment{weight * o.count, o.mean, weight * o.squares})
	}
	clear(other.byTarget)
	clear(other.byRow)
}

// component is the mixture of one anchor's members, and the variance that each has, targets×outputs.
type component struct {
	mixture
	variance []float64
}

// mix goes through the anchors, a batch at a time. It leaves each target's draws, without noise, in its first row.
func (j *job) mix() (mixture, error) {
	all, cells := j.newMixture(), j.targets.n*j.outputs
	components := make([]component, min(j.Workers*min(max(100_000/(j.Rows*j.outputs), 1), 32), len(j.anchors)))
	for i := range components {
		components[i] = component{j.newMixture(), make([]float64, cells)}
	}
	for batch := range slices.Chunk(j.anchors, len(components)) {
		if err := j.mixBatch(batch, components); err != nil {
			return all, err
		}
		for i, a := range batch {
			if err := j.addLive(a); err != nil {
				return all, err
			}
			if a.weight > 0 {
				all.take(components[i].mixture, a.weight)
			}
		}
	}
	return all, j.ctx.Err()
}

func (j *job) mixBatch(batch []*anchor, components []component) error {
	teams, workers := make([][][]*team, len(batch)), j.Workers
	if j.model.Callback != nil {
		workers = 1
	}
	err := j.each(workers, len(batch), func(i int) (err error) {
		for _, m := range batch[i].counting {
			if err := j.callAtTargets(m); err != nil {
				return err
			}
		}
		if err := j.callAtObservations(batch[i].member); err != nil {
			return err
		}
		teams[i], err = j.teams(batch[i])
		return err
	})
	if err != nil {
		return err
	}
	var tasks []task
	for i, a := range batch {
		tasks = j.appendTasks(tasks, a, func(c *conditional, r *region, workers int) error {
			return c.predictRegion(r, a, teams[i][c.first], &components[i], workers)
		})
	}
	return j.run(tasks)
}

// predictRegion does an anchor's work in one region.
func (c *conditional) predictRegion(r *region, a *anchor, teams []*team, out *component, workers int) (err error) {
	switch {
	case c.MeanOnly || a.weight == 0:
	case a.borrowed != nil:
		err = c.borrowVariances(out.variance, r, a.borrowed)
	default:
		err = c.setVariances(out.variance, r.targets, workers)
	}
	if err == nil && c.random && c.deviates() && len(a.draws) > 0 {
		err = c.drawCoarse(r, a, workers)
	}
	for i := 0; err == nil && i < len(teams); i++ {
		err = c.addMeansOf(teams[i], r, out, workers)
	}
	return err
}
