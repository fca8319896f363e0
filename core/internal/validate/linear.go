package validate

import (
	"gonum.org/v1/gonum/stat"

	"vcal/internal/dense"
)

// regress fits each column of y by least squares on the columns x and an
// intercept, over a fold's kept rows, and predicts its scored rows.
func regress(x, y [][]float64, f fold) [][]float64 {
	features := [][]float64{}
	for _, column := range x {
		mean, sd := stat.PopMeanStdDev(column, nil)
		scaled := make([]float64, len(column))
		for i := 0; sd > 0 && i < len(column); i++ {
			scaled[i] = (column[i] - mean) / sd
		}
		features = append(features, scaled)
	}
	kept, scored := designMatrix(features, f.kept), designMatrix(features, f.scored)
	gram := dense.New(kept.Cols, kept.Cols)
	dense.TMulAddUpper(gram, 1, kept, kept)
	for c := 1; c < gram.Rows; c++ {
		gram.Row(c)[c] += 1e-10 * float64(kept.Rows) // for constant and collinear columns
	}
	if !dense.Cholesky(gram) {
		panic("validate: a regularised Gram matrix did not factor")
	}
	predictions := make([][]float64, len(y))
	values, slopes := make([]float64, kept.Rows), make([]float64, kept.Cols)
	for j, column := range y {
		for i, row := range f.kept {
			values[i] = column[row]
		}
		dense.TMulVec(slopes, kept, values)
		dense.SolveTVec(gram, slopes)
		dense.SolveVec(gram, slopes)
		predictions[j] = make([]float64, scored.Rows)
		dense.MulVec(predictions[j], scored, slopes)
	}
	return predictions
}

func designMatrix(features [][]float64, rows []int) *dense.Matrix {
	m := dense.New(len(rows), len(features)+1)
	for i, row := range rows {
		m.Set(i, 0, 1)
		for c, feature := range features {
			m.Set(i, c+1, feature[row])
		}
	}
	return m
}
