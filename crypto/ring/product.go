package ring

import (
	"math/bits"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Triangle returns the number of entries on and above the diagonal of an n × n
// matrix.
func Triangle(n int) int { return n * (n + 1) / 2 }

// A tile of columns is multiplied by one block of rows at a time, so that both
// stay in the cache.
const tileCols, blockRows = 48, 512

// AddProducts adds the upper triangle of aᵀb to the column vector sum. Entry
// (i, j), i ≤ j, goes to row Triangle(j) + i.
func AddProducts(sum, a, b *Matrix) {
	a.mustMatch(b)
	if addPanelProducts(sum, a, b) {
		return
	}
	n := a.rows
	eachTile(a, max(3, min(a.cols/8, tileCols)), blockRows, func(int) int { return tileCols }, func(t tile) {
		lo, hi := sum.lo[t.sum:][:t.cols], sum.hi[t.sum:][:t.cols]
		addDots(lo, hi, a.lo[t.x:], n, b.lo[t.y:][:t.rows])
		if a.hi != nil {
			addLowDots(hi, a.hi[t.x:], n, b.lo[t.y:][:t.rows])
		}
		if b.hi != nil {
			addLowDots(hi, a.lo[t.x:], n, b.hi[t.y:][:t.rows])
		}
	})
}

// tile is a block of a, which begins at x, to be multiplied by as many rows of one column of b,
// which begin at y. Its products go to the triangle's entries from sum on.
type tile struct{ x, y, sum, rows, cols int }

// eachTile covers the upper triangle of aᵀb, on all cores. A tile has at most height rows, and the columns that width gives for them.
func eachTile(a *Matrix, taskCols, height int, width func(rows int) int, add func(tile)) {
	// A task is a few columns of b, the longest first, so that the cores end together.
	n := a.rows
	parallel.For((a.cols+taskCols-1)/taskCols, func(task int) {
		end := a.cols - task*taskCols
		for top := 0; top < n; top += height {
			rows := min(height, n-top)
			for first, cols := 0, width(rows); first < end; first += cols {
				for j := max(first, end-taskCols); j < end; j++ {
					add(tile{x: first*n + top, y: j*n + top, sum: Triangle(j) + first, rows: rows, cols: min(cols, j+1-first)})
				}
			}
		}
	})
}

// ColumnSums returns the sum of each column, as a column vector.
func (m *Matrix) ColumnSums() *Matrix {
	sums := NewMatrix(m.cols, 1, 128)
	for j := range m.cols {
		var lo, hi, carry uint64
		for _, v := range m.lo[j*m.rows:][:m.rows] {
			lo, carry = bits.Add64(lo, v, 0)
			hi += carry
		}
		for k := 0; m.hi != nil && k < m.rows; k++ {
			hi += m.hi[j*m.rows+k]
		}
		sums.set(j, Element{lo, hi})
	}
	return sums
}

// Mul returns m · b.
func (m *Matrix) Mul(b *Matrix) *Matrix {
	if m.cols != b.rows {
		panic("ring: inner dimensions differ")
	}
	// With its rows laid out one after another, m's products are dots too.
	out, n := NewMatrix(m.rows, b.cols, 128), m.cols
	rowsLo, rowsHi := transposed(m.lo, m.rows, n), transposed(m.hi, m.rows, n)
	parallel.For(b.cols, func(k int) {
		lo, hi := out.lo[k*m.rows:][:m.rows], out.hi[k*m.rows:][:m.rows]
		addDots(lo, hi, rowsLo, n, b.lo[k*n:][:n])
		if m.hi != nil {
			addLowDots(hi, rowsHi, n, b.lo[k*n:][:n])
		}
		if b.hi != nil {
			addLowDots(hi, rowsLo, n, b.hi[k*n:][:n])
		}
	})
	return out
}

// addDotsPortable adds Σ x·y mod 2^128 to each sum. The x of sum i begins at i·stride.
func addDotsPortable(lo, hi, x []uint64, stride int, y []uint64) {
	for i := range lo {
		sumLo, sumHi, column := lo[i], hi[i], x[i*stride:][:len(y)]
		for k, v := range y {
			h, l := bits.Mul64(v, column[k])
			var carry uint64
			sumLo, carry = bits.Add64(sumLo, l, 0)
			sumHi, _ = bits.Add64(sumHi, h, carry)
		}
		lo[i], hi[i] = sumLo, sumHi
	}
}
