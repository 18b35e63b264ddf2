package sharing

import (
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// Gram is the column sums and the upper triangle of AᵀA, or one node's term of
// them. The three nodes' terms add up to the exact values.
type Gram struct {
	// Sums has one row for each column of A.
	Sums *ring.Matrix
	// Products has entry (i, j), i ≤ j, in row ring.Triangle(j) + i.
	Products *ring.Matrix
}

// NewGram returns the Gram matrix of no records.
func NewGram(cols int) *Gram {
	return &Gram{ring.NewMatrix(cols, 1, 128), ring.NewMatrix(ring.Triangle(cols), 1, 128)}
}

// MaxRecords returns how many records a Gram matrix can take before an entry
// might reach 2^127. Counts beyond 2^62 are not supported.
func MaxRecords(valueBits int) int64 { return 1 << min(127-2*valueBits, 62) }

// GramPad returns Z. The decryptor adds it to its term, and the right node
// subtracts it, so that the left node learns their sum alone.
func GramPad(key Seed, opening string, cols int) *Gram {
	return &Gram{Pad(key, "sums/"+opening, cols, 1), Pad(key, "products/"+opening, ring.Triangle(cols), 1)}
}

// Pad returns Z for a term of g's kind.
func (g *Gram) Pad(key Seed, opening string) *Gram {
	cols := g.Sums.Rows()
	if !g.Short() {
		return GramPad(key, opening, cols)
	}
	return &Gram{key.derive("short sums/"+opening).expand(cols, 1, 64), key.derive("short products/"+opening).expand(ring.Triangle(cols), 1, 64)}
}

// Add adds other to g.
func (g *Gram) Add(other *Gram) {
	g.Sums.Add(other.Sums)
	g.Products.Add(other.Products)
}

// Sub subtracts other from g.
func (g *Gram) Sub(other *Gram) {
	g.Sums.Sub(other.Sums)
	g.Products.Sub(other.Products)
}

// Encode returns the sums and then the products, 16 bytes each, or 8 in a short term.
func (g *Gram) Encode() []byte {
	return append(g.Sums.Encode(g.bits()), g.Products.Encode(g.bits())...)
}

func (g *Gram) bits() int {
	if g.Short() {
		return 64
	}
	return 128
}

// AddEncoded adds another node's term, which must be of g's kind.
func (g *Gram) AddEncoded(data []byte) error {
	term, err := decodeGram(data, g.Sums.Rows(), g.bits())
	if err == nil {
		g.Add(term)
	}
	return err
}

// DecodeGram undoes [Gram.Encode], but for a short term.
func DecodeGram(data []byte, cols int) (*Gram, error) { return decodeGram(data, cols, 128) }

func decodeGram(data []byte, cols, bits int) (*Gram, error) {
	size := bits / 8
	if cols < 1 || len(data)/size < cols {
		return nil, fmt.Errorf("%d bytes are too few for a Gram matrix of %d columns", len(data), cols)
	}
	sums, err := ring.Decode(data[:size*cols], cols, 1, bits)
	if err != nil {
		return nil, err
	}
	products, err := ring.Decode(data[size*cols:], ring.Triangle(cols), 1, bits)
	if err != nil {
		return nil, err
	}
	return &Gram{sums, products}, nil
}

// minus lets add add to the negative of the products, which subtracts from them.
func (g *Gram) minus(add func()) {
	g.Products.Negate()
	add()
	g.Products.Negate()
}

// AddTo adds XᵀX − XᵀR1 − R1ᵀX, computed as (X − R1)ᵀ(X − R1) − R1ᵀR1.
func (s DecryptorShare) AddTo(g *Gram) {
	if g.Short() {
		s.addShort(g)
		return
	}
	r1 := s.mask(s.Seed1)
	rest := s.zero().Add(s.X).Sub(r1)
	ring.AddProducts(g.Products, rest, rest)
	g.Sums.Add(rest.ColumnSums())
	g.minus(func() { ring.AddProducts(g.Products, r1, r1) })
}

// AddTo adds −XᵀR2 − R2ᵀX.
func (s RightShare) AddTo(g *Gram) {
	if g.Short() {
		s.addShort(g)
		return
	}
	r2 := s.mask(s.Seed2)
	g.minus(func() {
		ring.AddProducts(g.Products, s.X, r2)
		ring.AddProducts(g.Products, r2, s.X)
	})
	g.Sums.Sub(r2.ColumnSums())
}

// AddTo adds RᵀR. The column of ones is public, so it has no mask, and the left
// node has no term in the sums.
func (s LeftShare) AddTo(g *Gram) {
	if g.Short() {
		s.addShort(g)
		return
	}
	r := s.Mask(s.Seed1, s.Seed2)
	ring.AddProducts(g.Products, r, r)
}
