package ring

import (
	"fmt"
)

// Matrix is a dense matrix, stored column by column. A matrix made for entries
// of 64 bits or fewer has no high words, which halves its size and makes its
// products three times cheaper.
//
// Like gonum's, its methods panic when shapes differ; [Decode] checks the shape
// of whatever comes from outside.
type Matrix struct {
	rows, cols int
	bits       int
	lo, hi     []uint64
}

// NewMatrix returns a zero matrix with room for entries of the given width.
func NewMatrix(rows, cols, bits int) *Matrix {
	m := &Matrix{rows: rows, cols: cols, bits: bits, lo: make([]uint64, rows*cols)}
	if bits > 64 {
		m.hi = make([]uint64, rows*cols)
	}
	return m
}

// FromRecords returns the matrix whose rows stand one after another in values.
func FromRecords(values []uint64, cols int) *Matrix {
	return &Matrix{rows: len(values) / cols, cols: cols, lo: transposed(values, cols, len(values)/cols)}
}

// transposed takes count runs of a length, and returns length runs of count.
func transposed(words []uint64, length, count int) []uint64 {
	out := make([]uint64, len(words))
	// Tiles keep both sides in the cache.
	for top := 0; top < count && len(words) > 0; top += 64 {
		for j := range length {
			run := out[j*count:][top:min(top+64, count)]
			for i := range run {
				run[i] = words[(top+i)*length+j]
			}
		}
	}
	return out
}

// Rows returns the number of rows.
func (m *Matrix) Rows() int { return m.rows }

// Cols returns the number of columns.
func (m *Matrix) Cols() int { return m.cols }

// At returns the entry in row i and column j.
func (m *Matrix) At(i, j int) Element { return m.at(j*m.rows + i) }

// Set stores v in row i and column j. It must fit the matrix's width.
func (m *Matrix) Set(i, j int, v Element) { m.set(j*m.rows+i, v) }

func (m *Matrix) at(k int) Element {
	if m.hi == nil {
		return Element{Lo: m.lo[k]}
	}
	return Element{m.lo[k], m.hi[k]}
}

func (m *Matrix) set(k int, v Element) {
	m.lo[k] = v.Lo
	if m.hi != nil {
		m.hi[k] = v.Hi
	}
}

func (m *Matrix) mustMatch(b *Matrix) {
	if m.rows != b.rows || m.cols != b.cols {
		panic(fmt.Sprintf("ring: shapes %d×%d and %d×%d differ", m.rows, m.cols, b.rows, b.cols))
	}
}

// Add adds b to m and returns m. The sums must fit m's width.
func (m *Matrix) Add(b *Matrix) *Matrix {
	m.mustMatch(b)
	if m.hi == nil {
		lo := m.lo[:len(b.lo)]
		for k, v := range b.lo {
			lo[k] += v
		}
		return m
	}
	for k := range m.lo {
		m.set(k, m.at(k).Add(b.at(k)))
	}
	return m
}

// Sub subtracts b from m and returns m. The differences must fit m's width.
func (m *Matrix) Sub(b *Matrix) *Matrix {
	m.mustMatch(b)
	if m.hi == nil {
		lo := m.lo[:len(b.lo)]
		for k, v := range b.lo {
			lo[k] -= v
		}
		return m
	}
	for k := range m.lo {
		m.set(k, m.at(k).Sub(b.at(k)))
	}
	return m
}

// Negate sets a 128-bit matrix to its negative.
func (m *Matrix) Negate() {
	hi := m.hi[:len(m.lo)]
	for k, lo := range m.lo {
		v := Element{}.Sub(Element{lo, hi[k]})
		m.lo[k], hi[k] = v.Lo, v.Hi
	}
}
