package dense

import "vcal/internal/simd"

const (
	// Systems of more rows are halved, which turns most of the work into products.
	directSolveRows = 320
	// A direct solve takes this many columns at a time, so that they stay in cache.
	solveCols = 48
)

// half returns where to cut n rows in two, on a cache line.
func half(n int) int { return roundUp(n/2, line) }

// SolveT sets B ← R⁻ᵀB for an upper triangular R.
func SolveT(r, b *Matrix) {
	mustFit(r.Rows == r.Cols && b.Rows == r.Rows)
	if r.Rows <= directSolveRows {
		for j := 0; j < b.Cols; j += solveCols {
			part := b.View(0, j, b.Rows, min(solveCols, b.Cols-j))
			substituteDown(r, &part)
		}
		return
	}
	r11, r12, r22, b1, b2 := halveSystem(r, b)
	SolveT(&r11, &b1)
	TMulAdd(&b2, -1, &r12, &b1)
	SolveT(&r22, &b2)
}

// Solve sets B ← R⁻¹B for an upper triangular R.
func Solve(r, b *Matrix) {
	mustFit(r.Rows == r.Cols && b.Rows == r.Rows)
	if r.Rows <= directSolveRows {
		for j := 0; j < b.Cols; j += solveCols {
			part := b.View(0, j, b.Rows, min(solveCols, b.Cols-j))
			substituteUp(r, &part)
		}
		return
	}
	r11, r12, r22, b1, b2 := halveSystem(r, b)
	Solve(&r22, &b2)
	MulAdd(&b1, -1, &r12, &b2)
	Solve(&r11, &b1)
}

func halveSystem(r, b *Matrix) (r11, r12, r22, b1, b2 Matrix) {
	h := half(r.Rows)
	rest := r.Rows - h
	return r.View(0, 0, h, h), r.View(0, h, h, rest), r.View(h, h, rest, rest),
		b.View(0, 0, h, b.Cols), b.View(h, 0, rest, b.Cols)
}

// substituteDown is SolveT, a panel at a time from the top.
func substituteDown(r, b *Matrix) {
	update := simd.Product{Cols: b.Cols, Alpha: -1, ARow: 1, ADepth: r.Stride, B: b.Data, BStride: b.Stride, CStride: b.Stride}
	finish := simd.Substitution{Cols: b.Cols, B: b.Data, Stride: b.Stride}
	for k := 0; k < r.Rows; k += panel {
		rows := min(panel, r.Rows-k)
		for i := range rows {
			for j := range i {
				finish.T[i][j] = r.At(k+j, k+i)
			}
			finish.T[i][i] = 1 / r.At(k+i, k+i)
		}
		if k > 0 {
			update.Rows, update.Depth, update.A, update.C = rows, k, r.from(0, k), b.from(k, 0)
			update.Run()
		}
		finish.Rows, finish.First = rows, k*b.Stride
		finish.Run()
	}
}

// substituteUp is Solve, a panel at a time from the bottom.
func substituteUp(r, b *Matrix) {
	update := simd.Product{Cols: b.Cols, Alpha: -1, ARow: r.Stride, ADepth: 1, BStride: b.Stride, CStride: b.Stride}
	finish := simd.Substitution{Cols: b.Cols, B: b.Data, Stride: -b.Stride}
	for k := roundUp(r.Rows, panel) - panel; k >= 0; k -= panel {
		end := min(k+panel, r.Rows)
		rows, last := end-k, end-1
		for i := range rows {
			row := r.from(last-i, k)[:rows]
			for j := range i {
				finish.T[i][j] = row[rows-1-j]
			}
			finish.T[i][i] = 1 / row[rows-1-i]
		}
		if end < r.Rows {
			update.Rows, update.Depth = rows, r.Rows-end
			update.A, update.B, update.C = r.from(k, end), b.from(end, 0), b.from(k, 0)
			update.Run()
		}
		finish.Rows, finish.First = rows, last*b.Stride
		finish.Run()
	}
}
