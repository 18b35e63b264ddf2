package paper

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Matrix is masked values, row by row.
type Matrix [][]*big.Int

// Rows cuts values into rows.
func Rows(values []*big.Int, cols int) Matrix { return slices.Collect(slices.Chunk(values, cols)) }

// Transposed returns the columns as rows. The entries are shared.
func (m Matrix) Transposed() Matrix {
	if len(m) == 0 {
		return nil
	}
	t := make(Matrix, len(m[0]))
	for _, row := range m {
		for j, value := range row {
			t[j] = append(t[j], value)
		}
	}
	return t
}

// Sums returns each column's sum.
func (m Matrix) Sums() (sums []*big.Int) {
	for _, column := range m.Transposed() {
		sum := new(big.Int)
		for _, value := range column {
			sum.Add(sum, value)
		}
		sums = append(sums, sum)
	}
	return sums
}

// Center is the paper's normalization step: it sets each d′ to N·d′ − Σd′.
func (m Matrix) Center() {
	sums, n := m.Sums(), big.NewInt(int64(len(m)))
	for _, row := range m {
		for j, value := range row {
			value.Mul(value, n).Sub(value, sums[j])
		}
	}
}

// Products returns the scalar product of a vector with each row.
func (m Matrix) Products(vector []*big.Int) []*big.Int {
	products := make([]*big.Int, len(m))
	const chunk = 16
	parallel.For((len(m)+chunk-1)/chunk, func(c int) {
		var term big.Int
		for i := c * chunk; i < min((c+1)*chunk, len(m)); i++ {
			products[i] = new(big.Int)
			for k, value := range m[i] {
				products[i].Add(products[i], term.Mul(value, vector[k]))
			}
		}
	})
	return products
}

func size(bits int) int { return bits/8 + 1 }

// Encode writes each value big-endian, under a sign bit, in room for bits.
func Encode(values []*big.Int, bits int) []byte {
	out := make([]byte, len(values)*size(bits))
	for i, value := range values {
		if field := value.FillBytes(out[i*size(bits):][:size(bits)]); value.Sign() < 0 {
			field[0] |= 0x80
		}
	}
	return out
}

// Decode undoes [Encode] for count values.
func Decode(data []byte, count, bits int) ([]*big.Int, error) {
	if count < 0 || int64(len(data)) != int64(count)*int64(size(bits)) {
		return nil, fmt.Errorf("%d bytes are not %d masked values", len(data), count)
	}
	values := make([]*big.Int, count)
	for i := range values {
		value, sign := new(big.Int).SetBytes(data[i*size(bits):][:size(bits)]), 8*size(bits)-1
		negative := value.Bit(sign) == 1
		if values[i] = value.SetBit(value, sign, 0); value.BitLen() > bits {
			return nil, fmt.Errorf("masked value %d is too long", i+1)
		} else if negative {
			value.Neg(value)
		}
	}
	return values, nil
}
