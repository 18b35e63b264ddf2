package apps

import (
	"math"
	"math/big"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// Projection is an affine map on encoded records, in fixed point: output k of
// the record a is (a·Matrix + Offsets)[k] · 2^Exponents[k].
type Projection struct {
	Matrix *ring.Matrix
	// Offsets has one row. It is what the public column of ones is multiplied by.
	Offsets   *ring.Matrix
	Exponents []int32
	// Blur has the deviation of the noise that each output is to get, in its fixed point. It is nil for none.
	Blur []float64
}

// project returns the map z·factor + constants, for the normalized record z.
// constants and blur may be nil.
//
// Each output is scaled so that no record in range takes it past 2^126. Terms on
// the way may wrap around; only the result has to fit. The offset is worked out
// from the rounded matrix, so the mean cancels exactly.
func (m *Model) project(factor *mat.Dense, constants, blur []float64) *Projection {
	rows, cols := factor.Dims()
	p := &Projection{Matrix: ring.NewMatrix(rows, cols, 128), Offsets: ring.NewMatrix(1, cols, 128), Exponents: make([]int32, cols)}
	n := big.NewInt(m.Records)
	// Normalizing adds shifts[j]/N to column j, which leaves it within ±reach[j].
	shifts, reach := make([]*big.Int, rows), make([]float64, rows)
	for j, column := range m.moments.Columns {
		shifts[j], reach[j] = new(big.Int).Mul(n, big.NewInt(column.Min)), float64(max(-column.Min, column.Max))
		if m.centered {
			shifts[j], reach[j] = shifts[j].Neg(m.moments.sum(j)), float64(column.Max-column.Min)
		}
	}
	// The offset has the constant of a column that is left out.
	leftOut := make([]bool, rows)
	for _, j := range m.LeftOut {
		leftOut[j] = true
		shifts[j].Add(shifts[j], m.moments.sum(j))
	}
	for k := range cols {
		constant := 0.0
		if constants != nil {
			constant = constants[k]
		}
		bound := math.Abs(constant)
		for j := range rows {
			bound += math.Abs(factor.At(j, k)) * m.weights[j] * reach[j]
		}
		if blur != nil {
			bound += blurReach * blur[k]
		}
		_, exponent := math.Frexp(bound)
		exponent -= 125
		if blur != nil {
			p.Blur = append(p.Blur, math.Ldexp(blur[k], -exponent))
		}
		offset := fixed(constant, exponent)
		offset.Mul(offset, n)
		for j := range rows {
			entry := fixed(factor.At(j, k)*m.weights[j], exponent)
			if !leftOut[j] {
				p.Matrix.Set(j, k, ring.FromBig(entry))
			}
			offset.Add(offset, entry.Mul(entry, shifts[j]))
		}
		p.Offsets.Set(0, k, ring.FromBig(offset.Quo(offset, n)))
		p.Exponents[k] = int32(exponent)
	}
	return p
}

func fixed(x float64, exponent int) *big.Int {
	scaled, _ := big.NewFloat(math.Ldexp(x, -exponent)).Int(nil)
	return scaled
}

// Outputs converts an opened projection, offsets included, to one slice of
// floats for each record.
func Outputs(opened *ring.Matrix, exponents []int32) [][]float64 {
	records := make([][]float64, opened.Rows())
	for i := range records {
		records[i] = make([]float64, len(exponents))
		for k, exponent := range exponents {
			records[i][k] = math.Ldexp(opened.At(i, k).Float(), int(exponent))
		}
	}
	return records
}
