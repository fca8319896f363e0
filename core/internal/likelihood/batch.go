package likelihood

import (
	"slices"

	"vcal/internal/dense"
	"vcal/internal/seq"
)

// Batch evaluates a likelihood at many points at once. All observations are at one
// site and the emulators are held, so one pass over an emulator's factor serves
// many values of θ. It is safe for concurrent use.
type Batch struct {
	rest *Likelihood // is told the emulators' answers
}

// answer is what an emulator says about the one observed site.
type answer struct{ mean, variance float64 }

// batchSize is the number of points whose covariances with the runs are held at once.
const batchSize = 48

// Batch returns l as a Batch, or nil unless l holds its emulators and has one site.
func (l *Likelihood) Batch() *Batch {
	if l.Model.Sites.N != 1 || l.Model.Runs.N == 0 || l.Model.Family != "" || l.Model.Sites.Levels != nil {
		return nil
	}
	b := &Batch{rest: &Likelihood{Model: l.Model, coupled: l.coupled}}
	for _, original := range l.parts {
		p := *original
		if p.Emulator != nil && p.Observed.N > 0 {
			if p.link != Shared || p.factors == nil {
				return nil
			}
			p.link, p.answered = Local, true // at one site, the variance is the whole covariance
			p.alone = p.independent()
		}
		b.rest.parts = append(b.rest.parts, &p)
	}
	return b
}

// Eval returns the log likelihood at each point, on one worker. Once the context
// has ended, the values are -Inf.
func (b *Batch) Eval(run Run, points [][]float64) (values []float64) {
	answers := make([][]answer, len(b.rest.parts))
	for some := range slices.Chunk(points, batchSize) {
		f := b.rest.borrow(run, some[0], false)
		for i, s := range f.states {
			if s.answered {
				answers[i] = s.answers(answers[i][:0], some)
			}
		}
		for n, point := range some {
			for i, s := range f.states {
				if s.answered {
					s.answer = answers[i][n]
				}
			}
			f.point = point
			value, _ := b.rest.evalIn(f, nil) // without a live simulator, only the context can fail it
			values = append(values, value)
		}
		b.rest.giveBack(f)
	}
	return values
}

// answers appends the emulator's answer for the θ of each point.
func (s *state) answers(dst []answer, points [][]float64) []answer {
	k, ws, f := &s.emulator, s.frame.spaces[0], s.factors[0]
	s.model.SetKernel(k, s.Emulator, points[0])
	ws.sums = ws.sums[:0]
	for _, point := range points {
		ws.sums = append(ws.sums, s.Observed.Points...)
		for c := range s.model.NumParameters() {
			ws.sums = append(ws.sums, s.model.Place(s.Observed.Dim+c, point[c]))
		}
	}
	k.GatherAll(&ws.observations, ws.sums, len(points))
	k.Cross(&ws.a, nil, &f.runs, &ws.observations)
	ws.mean = seq.Resized(ws.mean, len(points))
	dense.TMulVec(ws.mean, &ws.a, f.weights)
	dense.SolveT(&f.block.K, &ws.a)
	ws.remaining(k)
	for n := range points {
		dst = append(dst, answer{ws.mean[n], ws.variance[n]})
	}
	return dst
}
