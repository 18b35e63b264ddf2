package sharing

import (
	"math/bits"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// Summary lays out the Gram matrix of some records as a batch of its own, which is
// masked as records are. Its rows are the sums and then the products.
//
// An entry has 2b + k bits for up to 2^k records. If that and its mask would not fit
// the ring, it is cut into a low and a high column.
type Summary struct{ Shape }

// SummaryOf returns the layout for a batch of records of that shape.
func SummaryOf(records Shape) Summary {
	s := Shape{Rows: records.Cols + ring.Triangle(records.Cols), Cols: 1, ValueBits: 2*records.ValueBits + bits.Len(uint(max(records.Rows, 1)-1))}
	if MaskedBits(s.ValueBits) > 128 {
		s.Cols, s.ValueBits = 2, (s.ValueBits+1)/2
	}
	return Summary{s}
}

// MaskedBits returns the size of X for the whole batch.
func (s Shape) MaskedBits() int64 {
	return int64(s.Rows) * int64(s.Cols) * int64(MaskedBits(s.ValueBits))
}

// entry returns where a row of the summary is in g.
func (g *Gram) entry(row int) (*ring.Matrix, int) {
	if row < g.Sums.Rows() {
		return g.Sums, row
	}
	return g.Products, row - g.Sums.Rows()
}

// Lay returns what the device masks.
func (s Summary) Lay(g *Gram) *ring.Matrix {
	m := ring.NewMatrix(s.Rows, s.Cols, s.ValueBits)
	for i := range s.Rows {
		from, row := g.entry(i)
		if v := from.At(row, 0); s.Cols == 1 {
			m.Set(i, 0, v)
		} else {
			m.Set(i, 0, ring.Element{Lo: v.Lo & (1<<s.ValueBits - 1)})
			m.Set(i, 1, ring.Element{Lo: v.Lo>>s.ValueBits | v.Hi<<(64-s.ValueBits)})
		}
	}
	return m
}

// AddTerm adds one node's term of the summary to g. The terms are linear: X − R1 on the
// decryptor, −R2 on the right node, and none on the left.
func (s Summary) AddTerm(g *Gram, share Share) {
	var term *ring.Matrix
	weight := ring.Element{Lo: 1}
	if g.Short() {
		weight.Lo = 2
	}
	switch share := share.(type) {
	case DecryptorShare:
		term = s.zero().Add(share.X).Sub(s.mask(share.Seed1))
	case RightShare:
		term, weight = s.mask(share.Seed2), ring.Element{}.Sub(weight)
	default:
		return
	}
	for j := range s.Cols {
		for i := range s.Rows {
			to, row := g.entry(i)
			to.Set(row, 0, to.At(row, 0).Add(term.At(i, j).Mul(weight)))
		}
		weight = weight.Mul(ring.Element{Lo: 1 << (s.ValueBits - 1)}).Mul(ring.Element{Lo: 2}) // the shift may be 64
	}
}
