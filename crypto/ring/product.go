package ring

import (
	"math/bits"

	"github.com/fogsvd/fogsvd/internal/parallel"
)

// Triangle returns the number of entries on and above the diagonal of an n × n
// matrix.
func Triangle(n int) int { return n * (n + 1) / 2 }

// AddProducts adds the upper triangle of aᵀb to the column vector sum. Entry
// (i, j), i ≤ j, goes to row Triangle(j) + i.
func AddProducts(sum, a, b *Matrix) {
	a.mustMatch(b)
	n := a.rows
	parallel.For(a.cols, func(task int) {
		j := a.cols - 1 - task // longest first, so that the cores end together
		for i := range j + 1 {
			x, y := a.lo[i*n:][:n], b.lo[j*n:][:n]
			total := dot(x, y)
			if a.hi != nil {
				total.Hi += dotLow(a.hi[i*n:][:n], y)
			}
			if b.hi != nil {
				total.Hi += dotLow(x, b.hi[j*n:][:n])
			}
			sum.set(Triangle(j)+i, sum.at(Triangle(j)+i).Add(total))
		}
	})
}

// ColumnSums returns the sum of each column, as a column vector.
func (m *Matrix) ColumnSums() *Matrix {
	sums := NewMatrix(m.cols, 1, 128)
	for j := range m.cols {
		var total Element
		for k := j * m.rows; k < (j+1)*m.rows; k++ {
			total = total.Add(m.at(k))
		}
		sums.set(j, total)
	}
	return sums
}

// Mul returns m · b.
func (m *Matrix) Mul(b *Matrix) *Matrix {
	if m.cols != b.rows {
		panic("ring: inner dimensions differ")
	}
	out := NewMatrix(m.rows, b.cols, 128)
	parallel.For(b.cols, func(k int) {
		for j := range m.cols {
			factor := b.At(j, k)
			for i := range m.rows {
				out.Set(i, k, out.At(i, k).Add(m.At(i, j).Mul(factor)))
			}
		}
	})
	return out
}

// dot returns Σ x·y mod 2^128.
func dot(x, y []uint64) Element {
	var lo, hi uint64
	y = y[:len(x)]
	for k, v := range x {
		h, l := bits.Mul64(v, y[k])
		var carry uint64
		lo, carry = bits.Add64(lo, l, 0)
		hi, _ = bits.Add64(hi, h, carry)
	}
	return Element{lo, hi}
}

// dotLow returns Σ x·y mod 2^64.
func dotLow(x, y []uint64) (sum uint64) {
	y = y[:len(x)]
	for k, v := range x {
		sum += v * y[k]
	}
	return sum
}
