package sharing

import (
	"errors"
	"math/bits"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// FitsShort says that twice the Gram matrix of that many records is below 2^64.
func FitsShort(valueBits int, records int64) bool {
	return 2*valueBits+bits.Len64(uint64(records)) < 64
}

// NewShortGram returns a short term of no records. Short terms add up to twice the Gram
// matrix, mod 2^64. That leaves each node one square to take, in single words:
//
//	2·AᵀA = −2(X + R1)² + (2X − R2)² + (2·R1 + R2)², where M² is MᵀM
//	2·A   =                2X − R2   − (2·R1 + R2)
func NewShortGram(cols int) *Gram {
	return &Gram{ring.NewMatrix(cols, 1, 64), ring.NewMatrix(ring.Triangle(cols), 1, 64)}
}

// Short says that g comes from [NewShortGram].
func (g *Gram) Short() bool { return !g.Sums.Wide() }

func (s Shape) lowZero() *ring.Matrix { return ring.NewMatrix(s.Rows, s.Cols, 64) }

func doubled(m *ring.Matrix) *ring.Matrix { return m.Add(m) }

func (s DecryptorShare) addShort(g *Gram) {
	m := s.addMask(s.lowZero().Add(s.X), s.Seed1)
	ring.AddLowProducts(g.Products, m, s.lowZero().Sub(m).Sub(m))
}

func (s RightShare) addShort(g *Gram) {
	m := s.addMask(doubled(s.lowZero().Sub(s.X)), s.Seed2)
	ring.AddLowProducts(g.Products, m, m)
	g.Sums.Sub(m.ColumnSums())
}

func (s LeftShare) addShort(g *Gram) {
	m := s.addMask(doubled(s.addMask(s.lowZero(), s.Seed1)), s.Seed2)
	ring.AddLowProducts(g.Products, m, m)
	g.Sums.Sub(m.ColumnSums())
}

// ErrOdd is from short terms whose sum is not twice anything.
var ErrOdd = errors.New("the nodes' terms of the Gram matrix do not add up, so a node's share is wrong")

// Open returns the Gram matrix, given the sum of the three nodes' terms.
func (g *Gram) Open() (*Gram, error) {
	if !g.Short() {
		return g, nil
	}
	opened, odd := NewGram(g.Sums.Rows()), uint64(0)
	for _, pair := range [][2]*ring.Matrix{{g.Sums, opened.Sums}, {g.Products, opened.Products}} {
		for i := range pair[0].Rows() {
			twice := pair[0].At(i, 0).Lo
			odd |= twice & 1
			pair[1].Set(i, 0, ring.Element{Lo: twice >> 1})
		}
	}
	if odd != 0 {
		return nil, ErrOdd
	}
	return opened, nil
}
