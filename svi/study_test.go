package svi

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"vcal/vine"
)

// studyRow is an observation, or a run at theta, of the paper's simulation study.
type studyRow struct {
	t, theta    [2]float64
	y, cos, sin float64
	observed    bool
}

// study is the paper's simulation study as a target. Its variables are θ₁, θ₂, the
// discrepancy's mean, σ, and then η and ℓ of the emulator and of the discrepancy.
type study struct {
	rows []studyRow
	vine edgeVine
}

func (s *study) Terms() int { return s.vine.Edges() }

func (s *study) Variables() []Variable {
	return []Variable{
		{Prior: onLine(0.5, 0.1)}, {Prior: onLine(0.5, 0.1)}, {Prior: onLine(0, 0.25)}, {Prior: positive(1.0/80, 1.0/80)},
		{Prior: positive(0.025, 0.025)}, {Prior: positive(0.25, 0.25)}, {Prior: positive(0.025, 0.025)}, {Prior: positive(0.25, 0.25)},
	}
}

func (s *study) Uses(k, variable int) bool {
	e := s.vine.Edge(k)
	return variable == 4 || variable == 5 || s.rows[min(e.I, e.FirstGiven)].observed
}

func (s *study) Term(_, k int, p []float64) float64 {
	var (
		indices [6]int32
		rows    [6]studyRow
		r       [6]float64
		cov     [36]float64
	)
	e := s.vine.Edge(k)
	n := e.Tree + 1
	for a, i := range e.Rows(indices[:0]) {
		x := &rows[a]
		*x = s.rows[i]
		cov[a*n+a] = p[4]*p[4] + 1e-10
		if x.observed {
			x.theta, x.y = [2]float64{p[0], p[1]}, x.y-p[2]
			cov[a*n+a] = p[4]*p[4] + p[6]*p[6] + p[3]*p[3]
		}
		r[a] = x.y - x.theta[0]*x.cos - x.theta[1]*x.sin
		for b := range a {
			apart := squaredGap(x.t, rows[b].t)
			cov[b*n+a] = p[4] * p[4] * math.Exp(-(apart+squaredGap(x.theta, rows[b].theta))/(2*p[5]*p[5]))
			if x.observed && rows[b].observed {
				cov[b*n+a] += p[6] * p[6] * math.Exp(-apart/(2*p[7]*p[7]))
			}
		}
	}
	return e.Term(r[:n], cov[:n*n])
}

func squaredGap(a, b [2]float64) float64 { return square(a[0]-b[0]) + square(a[1]-b[1]) }

const studyFolder = "../../shared/cases/sim225/"

func readStudy(t *testing.T) (rows []studyRow) {
	for _, name := range []string{"observations", "runs"} {
		file, err := os.Open(studyFolder + name + ".csv")
		if errors.Is(err, fs.ErrNotExist) {
			t.Skip("the simulation study's data are not in ../shared")
		}
		records, err := csv.NewReader(file).ReadAll()
		if err := errors.Join(err, file.Close()); err != nil {
			t.Fatal(err)
		}
		for _, record := range records[1:] {
			v := make([]float64, len(record))
			for c := range v {
				if v[c], err = strconv.ParseFloat(record[c], 64); err != nil {
					t.Fatal(err)
				}
			}
			row := studyRow{t: [2]float64(v), y: v[len(v)-1], cos: math.Cos(v[0]), sin: math.Sin(v[1]), observed: len(v) == 3}
			copy(row.theta[:], v[2:])
			rows = append(rows, row)
		}
	}
	return rows
}

type studyReference struct {
	Posterior     map[string]struct{ Mean float64 }
	LogLikelihood map[string]any `json:"log_likelihood"`
}

func readStudyReference(t *testing.T) (reference studyReference) {
	text, err := os.ReadFile(studyFolder + "reference.json")
	if err := errors.Join(err, json.Unmarshal(text, &reference)); err != nil {
		t.Fatal(err)
	}
	return reference
}

func TestStudyEdgesAddUpToTheReference(t *testing.T) {
	rows := readStudy(t)
	reference, truth := readStudyReference(t), []float64{0.39, 0.6, 0.15, 0.01, 1.0 / 30, 1, 1.0 / 30, 0.5}
	for _, l := range []int{1, 3, 5} {
		for kind, v := range map[string]edgeVine{"dvine": vine.DVine{N: len(rows), Truncation: l}, "cvine": vine.CVine{N: len(rows), Truncation: l}} {
			s, sum, name := study{rows, v}, 0.0, fmt.Sprint(kind, "_", l)
			for k := range s.Terms() {
				sum += s.Term(0, k, truth)
			}
			want := reference.LogLikelihood[name].(float64)
			wantWithin(t, name, sum, want, 1e-8*want)
		}
	}
}

func TestStudyWithThePapersSettings(t *testing.T) {
	if testing.Short() {
		t.Skip("25,000 steps take several seconds")
	}
	rows := readStudy(t)
	reference := readStudyReference(t)
	fitted := mustFit(t, NewBlackBox(), &study{rows, vine.DVine{N: len(rows), Truncation: 3}}).Factors
	wantWithin(t, "θ₁", fitted[0].Mean, reference.Posterior["theta1"].Mean, 0.03)
	wantWithin(t, "θ₂", fitted[1].Mean, reference.Posterior["theta2"].Mean, 0.03)
	// A fit that stalls near the prior has the right θ, but neither of these.
	wantWithin(t, "σ", fitted[3].Mean, reference.Posterior["sigma"].Mean, 0.002)
	wantWithin(t, "the emulator's ℓ", fitted[5].Mean, reference.Posterior["emulator_ls"].Mean, 0.3)
}

// BenchmarkBlackBoxStep times a step with the paper's settings, on its model.
func BenchmarkBlackBoxStep(b *testing.B) {
	for _, n := range []int{225, 20_000, 1_000_000} {
		b.Run(fmt.Sprint("N=", n), func(b *testing.B) {
			rng, rows := rand.New(rand.NewPCG(1, 1)), make([]studyRow, n)
			for i := range rows {
				t, theta := [2]float64{3 * rng.Float64(), 3 * rng.Float64()}, [2]float64{rng.Float64(), rng.Float64()}
				if rows[i].observed = i < n*16/25; rows[i].observed {
					theta = [2]float64{0.39, 0.6}
				}
				rows[i].t, rows[i].theta, rows[i].cos, rows[i].sin = t, theta, math.Cos(t[0]), math.Sin(t[1])
				rows[i].y = theta[0]*rows[i].cos + theta[1]*rows[i].sin + rng.NormFloat64()/30
			}
			target := &study{rows, vine.DVine{N: n, Truncation: 3}}
			run := newBlackBoxRun(NewBlackBox(), target, target.Variables())
			for b.Loop() {
				if err := run.step(b.Context(), rng); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
