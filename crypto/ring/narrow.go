package ring

import "github.com/fogsvd/fogsvd/internal/base/parallel"

// NarrowBits is the widest value whose products [Squares] adds up in single words.
const NarrowBits = 29

// A tile of the narrow kernel has the sums of tileHeight columns times tileWidth columns.
const tileHeight, tileWidth = 4, 8

type narrowTile [tileHeight][tileWidth]uint64

// Squares adds up the column sums and the upper triangle of AᵀA, record by record.
type Squares struct {
	sums, products *Matrix
	cols, stride   int
	// One of the two holds the records that wait, up to most of them.
	narrow     []uint32
	wide       []uint64
	rows, most int
}

// NewSquares adds to two column vectors, laid out as by [Matrix.ColumnSums] and [AddProducts]. Values must be below 2^bits.
func NewSquares(sums, products *Matrix, bits int) *Squares {
	s := &Squares{sums: sums, products: products, cols: sums.rows, most: 256}
	if bits <= NarrowBits {
		s.stride = (s.cols + tileWidth - 1) / tileWidth * tileWidth
		s.most = 1 << min(8, 64-2*bits)
		s.narrow = make([]uint32, s.most*s.stride)
	}
	return s
}

// Add takes one record. It counts once [Squares.Flush] has been called.
func (s *Squares) Add(record []uint64) {
	if s.narrow == nil {
		s.wide = append(s.wide, record...)
	} else {
		row := s.narrow[s.rows*s.stride:][:len(record)]
		for j, value := range record {
			row[j] = uint32(value)
		}
	}
	if s.rows++; s.rows == s.most {
		s.Flush()
	}
}

// Flush adds the records that wait.
func (s *Squares) Flush() {
	switch {
	case s.rows == 0:
	case s.narrow == nil:
		m := FromRecords(s.wide, s.cols)
		AddProducts(s.products, m, m)
		s.sums.Add(m.ColumnSums())
	case s.cols < 256: // handing out so little work would cost more than it saves
		for first := 0; first < s.cols; first += tileHeight {
			s.addColumns(first)
		}
	default:
		parallel.For((s.cols+tileHeight-1)/tileHeight, func(task int) { s.addColumns(task * tileHeight) })
	}
	s.rows, s.wide = 0, s.wide[:0]
}

// addColumns adds what belongs to the columns of one tile's height.
func (s *Squares) addColumns(first int) {
	block, end := s.narrow[:s.rows*s.stride], min(first+tileHeight, s.cols)
	var a, b, c, d uint64
	for at := first; at < len(block); at += s.stride {
		row := block[at : at+tileHeight]
		a, b, c, d = a+uint64(row[0]), b+uint64(row[1]), c+uint64(row[2]), d+uint64(row[3])
	}
	for k, sum := range []uint64{a, b, c, d}[:end-first] {
		s.sums.set(first+k, s.sums.at(first+k).Add(Element{Lo: sum}))
	}
	var tile narrowTile
	for left := 0; left < end; left += tileWidth {
		narrowProducts(&tile, block[first:], block[left:], s.stride, s.rows)
		for j := first; j < end; j++ {
			for i := left; i <= min(j, left+tileWidth-1); i++ {
				at := Triangle(j) + i
				s.products.set(at, s.products.at(at).Add(Element{Lo: tile[j-first][i-left]}))
			}
		}
	}
}

// narrowProductsPortable sets tile[j][i] to Σ x[j]·y[i] over rows that are stride apart.
func narrowProductsPortable(tile *narrowTile, x, y []uint32, stride, rows int) {
	for i := range tileWidth {
		var a, b, c, d uint64
		for at := 0; at < rows*stride; at += stride {
			row, v := x[at:at+tileHeight], uint64(y[at+i])
			a, b, c, d = a+v*uint64(row[0]), b+v*uint64(row[1]), c+v*uint64(row[2]), d+v*uint64(row[3])
		}
		tile[0][i], tile[1][i], tile[2][i], tile[3][i] = a, b, c, d
	}
}
