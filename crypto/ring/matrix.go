package ring

import (
	"encoding/binary"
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
	lo, hi     []uint64
}

// NewMatrix returns a zero matrix with room for entries of the given width.
func NewMatrix(rows, cols, bits int) *Matrix {
	m := &Matrix{rows: rows, cols: cols, lo: make([]uint64, rows*cols)}
	if bits > 64 {
		m.hi = make([]uint64, rows*cols)
	}
	return m
}

// FromRecords returns the matrix whose rows stand one after another in values.
func FromRecords(values []uint64, cols int) *Matrix {
	m := NewMatrix(len(values)/cols, cols, 64)
	// Tiles keep both sides of the transposition in the cache.
	for top := 0; top < m.rows; top += 64 {
		for j := range cols {
			column := m.lo[j*m.rows:][top:min(top+64, m.rows)]
			for i := range column {
				column[i] = values[(top+i)*cols+j]
			}
		}
	}
	return m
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
		for k, v := range b.lo {
			m.lo[k] += v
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
		for k, v := range b.lo {
			m.lo[k] -= v
		}
		return m
	}
	for k := range m.lo {
		m.set(k, m.at(k).Sub(b.at(k)))
	}
	return m
}

// Encode returns the entries, column by column, each in the fewest whole bytes
// that hold the given width, least significant byte first.
func (m *Matrix) Encode(bits int) []byte {
	size := (bits + 7) / 8
	// Whole words are written, and the next entry overwrites the excess.
	out := make([]byte, len(m.lo)*size+16)
	for k, lo := range m.lo {
		binary.LittleEndian.PutUint64(out[k*size:], lo)
		if size > 8 {
			binary.LittleEndian.PutUint64(out[k*size+8:], m.at(k).Hi)
		}
	}
	return out[:len(m.lo)*size]
}

// Decode undoes [Matrix.Encode]. It drops the bits of each entry beyond the
// width, so random bytes give uniform entries.
func Decode(data []byte, rows, cols, bits int) (*Matrix, error) {
	size := (bits + 7) / 8
	if bits < 1 || bits > 128 || rows < 0 || cols < 0 || rows > 1<<28 || cols > 1<<28 ||
		int64(len(data)) != int64(rows)*int64(cols)*int64(size) {
		return nil, fmt.Errorf("%d bytes are not a %d × %d matrix of %d-bit entries", len(data), rows, cols, bits)
	}
	m := NewMatrix(rows, cols, bits)
	loMask, hiMask := uint64(1)<<min(bits, 64)-1, uint64(1)<<max(bits-64, 0)-1
	var last [16]byte
	for k := range m.lo {
		entry := data[k*size:]
		if len(entry) < 16 {
			copy(last[:], entry)
			entry = last[:]
		}
		m.lo[k] = binary.LittleEndian.Uint64(entry) & loMask
		if m.hi != nil {
			m.hi[k] = binary.LittleEndian.Uint64(entry[8:]) & hiMask
		}
	}
	return m, nil
}
