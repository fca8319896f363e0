package paper

import (
	"math"

	"vcal/core/internal/likelihood"
	"vcal/core/internal/model"
	"vcal/internal/kernel"
	"vcal/internal/seq"
	"vcal/vine"
)

// edgeCursor evaluates one edge at many points. An edge has so few rows that
// scalar loops beat the vector kernels. Its processes are Plain. Rows are in the order of [vine.Edge.Rows].
type edgeCursor struct {
	edges *edges
	*part
	edge vine.Edge

	rows     []int32   // positions in the vine
	all      []int     // 0, 1, … for the rows
	measured []int     // those of the rows that are observations
	sites    []int32   // of those observations
	isRun    []bool    // per row
	x        []float64 // rows×columns, centred; an observation's parameters are those of the last point
	centred  []float64 // per row: the value less the fixed part of its mean
	known    []float64 // rows×rows: the known covariance of the errors

	inputs, theta [][]float64 // the simulator's arguments
	thetaSlots    []int

	simulated, emulator, discrepancy memo
	values, inverse, r, k            []float64
}

func (c *edgeCursor) load(k int) {
	v, edge := c.edges.locate(k)
	c.part, c.edge, c.rows = v.part, edge, edge.Rows(c.rows[:0])
	n, dim := len(c.rows), len(c.model.Center)
	c.x, c.centred, c.isRun, c.known = seq.Resized(c.x, n*dim), seq.Resized(c.centred, n), seq.Resized(c.isRun, n), seq.Resized(c.known, n*n)
	clear(c.known)
	c.r, c.k, c.all, c.measured, c.sites = seq.Resized(c.r, n), seq.Resized(c.k, n*n), c.all[:0], c.measured[:0], c.sites[:0]
	for i, row := range c.rows {
		from, means, order := c.Observed, c.AtObservations, v.observations
		if c.isRun[i] = int(row) >= len(order); c.isRun[i] {
			from, means, order, row = c.Runs, c.AtRuns, v.runs, row-int32(len(order))
		} else {
			c.measured, c.sites = append(c.measured, i), append(c.sites, order[row])
		}
		site := int(order[row])
		copy(c.x[i*dim:], from.Points[site*from.Dim:][:from.Dim])
		value, variance, _ := from.Reduce(site, 0)
		c.all, c.centred[i], c.known[i*n+i] = append(c.all, i), value-means[site], variance
	}
	c.loadObservations()
	if c.Emulator != nil {
		var theta []int // which only sets the distances between observations and runs
		if 0 < len(c.measured) && len(c.measured) < n {
			theta = c.thetaSlots
		}
		c.emulator.reset(pairs(n), c.Emulator.LS, theta)
	}
	if c.Discrepancy != nil {
		c.discrepancy.reset(pairs(len(c.measured)), c.Discrepancy.LS)
	}
}

func pairs(n int) int { return n * (n - 1) / 2 }

func (c *edgeCursor) loadObservations() {
	c.values = seq.Resized(c.values, len(c.sites))
	c.simulated.reset(len(c.sites), c.thetaSlots)
	for column := range c.inputs {
		c.inputs[column] = c.inputs[column][:0]
		for _, site := range c.sites {
			c.inputs[column] = append(c.inputs[column], c.Observed.Columns[column][site])
		}
	}
	if c.model.Observed.Covariance == nil {
		return
	}
	for a, i := range c.measured {
		for b := a; b < len(c.measured); b++ {
			row, other := c.Observed.Members(int(c.sites[a]))[0], c.Observed.Members(int(c.sites[b]))[0]
			c.known[i*len(c.rows)+c.measured[b]] += c.model.Observed.KnownCovariance(int(row), 0, int(other), 0)
		}
	}
}

func (c *edgeCursor) eval(point []float64) (float64, error) {
	c.edges.run.Tally.Evaluations.Add(1)
	if c.Emulator != nil && !c.Emulator.Valid(point) || c.Discrepancy != nil && !c.Discrepancy.Valid(point) {
		return math.Inf(-1), nil
	}
	simulated, err := c.simulate(point)
	if err != nil {
		return math.Inf(-1), err
	}
	for _, y := range simulated {
		if y-y != 0 {
			c.edges.run.Tally.SimulatorRejections.Add(1)
			return math.Inf(-1), nil
		}
	}
	for _, jitter := range likelihood.Jitters {
		c.fillResiduals(point, simulated)
		c.fillCovariance(point, jitter)
		if value := c.edge.Term(c.r, c.k); !math.IsInf(value, -1) {
			if jitter > 0 {
				c.edges.run.Tally.Jitter.Add(1)
			}
			return value, nil
		}
	}
	return math.Inf(-1), nil
}

// simulate returns the sum of the formulas and the live simulator at the edge's observations.
func (c *edgeCursor) simulate(point []float64) ([]float64, error) {
	if len(c.sites) == 0 {
		return nil, nil
	}
	sum, known := c.simulated.lookup(point)
	if known {
		return sum, nil
	}
	clear(sum)
	for slot := range c.theta {
		c.theta[slot] = point[slot : slot+1]
	}
	for _, formula := range c.Formulas {
		formula.Eval(c.values, nil, c.inputs, c.theta)
		for i, v := range c.values {
			sum[i] += v
		}
	}
	if c.model.Callback == nil {
		return sum, nil
	}
	outputs, err := c.model.Callback.Eval(c.edges.run.Ctx, c.inputs, len(sum), point[:len(c.theta)])
	for i := 0; err == nil && i < len(sum); i++ {
		sum[i] += outputs[i*len(c.model.Parts)+c.index]
	}
	return sum, err
}

// fillResiduals also moves the observations to the point's θ.
func (c *edgeCursor) fillResiduals(point, simulated []float64) {
	var ofRuns, ofObservations float64
	if c.Emulator != nil && c.Emulator.Mean.Slot != model.None {
		ofRuns = point[c.Emulator.Mean.Slot]
	}
	for i, v := range c.centred {
		c.r[i] = v - ofRuns
	}
	inputs, center := len(c.inputs), c.model.Center
	for _, slot := range c.Constants {
		ofObservations += point[slot]
	}
	for slot, slope := range c.Slopes {
		ofObservations += slope * c.model.Place(inputs+slot, point[slot])
	}
	for a, i := range c.measured {
		c.r[i] = c.centred[i] - ofObservations - simulated[a]
		for slot := range center[inputs:] {
			c.x[i*len(center)+inputs+slot] = c.model.Place(inputs+slot, point[slot])
		}
	}
}

func (c *edgeCursor) fillCovariance(point []float64, jitter float64) {
	copy(c.k, c.known)
	var noise, nugget float64
	if c.Emulator != nil {
		nugget = point[c.Emulator.Nugget]
		c.addProcess(c.Emulator, &c.emulator, c.all, point)
	}
	if len(c.measured) > 0 {
		misfit := c.Emulator.MisfitAt(point)
		if noise = c.Observed.Variance(point, 0) + misfit; c.Discrepancy != nil {
			c.addProcess(c.Discrepancy, &c.discrepancy, c.measured, point)
		}
		for a, i := range c.measured {
			for b := a + 1; b < len(c.measured); b++ {
				if c.Observed.Alike(c.sites[a], c.sites[b]) {
					c.k[i*len(c.rows)+c.measured[b]] += misfit
				}
			}
		}
	}
	for i, isRun := range c.isRun {
		variance := &c.k[i*(len(c.rows)+1)]
		if isRun {
			*variance += nugget * nugget
		} else {
			*variance += noise
		}
		*variance *= 1 + jitter
	}
}

// addProcess adds a process's covariance among some rows to the upper triangle.
func (c *edgeCursor) addProcess(p *model.Process, seen *memo, rows []int, point []float64) {
	correlations, known := seen.lookup(point)
	if !known {
		c.correlate(correlations, p, rows, point)
	}
	n, dim, variance := len(c.rows), len(c.model.Center), point[p.Etas[0]]*point[p.Etas[0]]
	for a, i := range rows {
		c.k[i*n+i] += variance + c.unseen(p, i, i)
		for b, j := range rows[a+1:] {
			c.k[i*n+j] += (variance + c.unseen(p, i, j)) * correlations[b]
		}
		correlations = correlations[len(rows)-a-1:]
		if trend := p.Mean.Trend; trend != nil {
			for _, j := range rows[a:] {
				sum := trend.Level * trend.Level
				for column, spread := range trend.Spreads {
					sum += spread * spread * c.x[i*dim+column] * c.x[j*dim+column]
				}
				c.k[i*n+j] += sum
			}
		}
	}
}

// unseen returns what the terms that the runs cannot show add to the variance between two rows.
func (c *edgeCursor) unseen(p *model.Process, i, j int) (sum float64) {
	at := func(row int) kernel.Place {
		return func(column int) float64 { return c.x[row*len(c.model.Center)+column] }
	}
	for _, term := range p.Unseen {
		sum += p.UnseenSD * p.UnseenSD * term.At(at(i)) * term.At(at(j))
	}
	return sum
}

// correlate writes the correlation of each pair of the rows to dst.
func (c *edgeCursor) correlate(dst []float64, p *model.Process, rows []int, point []float64) {
	c.inverse = c.inverse[:0]
	for _, slot := range p.LS {
		c.inverse = append(c.inverse, 1/point[slot])
	}
	dim := len(c.model.Center)
	for a, i := range rows {
		for _, j := range rows[a+1:] {
			var square float64
			for column, inverse := range c.inverse {
				gap := (c.x[i*dim+column] - c.x[j*dim+column]) * inverse
				square += gap * gap
			}
			dst[0], dst = p.Shape().At(square), dst[1:]
		}
	}
}
