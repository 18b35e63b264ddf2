// Package apps is what fogsvd computes. Every app is written on two operations,
// so none knows which protocol runs: gram gives it [Moments], and project
// carries out a [Projection] on records that it never sees.
package apps

import (
	"fmt"
	"math"
	"math/big"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/linalg"
)

// Column is a column's grid: the encoded value a stands for (a + Min)/10^Decimals,
// and is at most Max − Min.
type Column struct {
	Min, Max int64
	Decimals int
}

// Moments are the count, column sums and Gram matrix of a cohort's encoded
// records, exactly.
type Moments struct {
	Columns []Column
	Records int64
	Gram    *sharing.Gram
	// present counts each column's values, if its gaps are filled. Its grid is then that many times finer.
	present []int64
}

func (m Moments) openedSum(j int) *big.Int { return m.Gram.Sums.At(j, 0).Big(new(big.Int)) }

func (m Moments) openedProduct(i, j int) *big.Int {
	return m.Gram.Products.At(ring.Triangle(max(i, j))+min(i, j), 0).Big(new(big.Int))
}

// centered returns N·Σ(a_i − mean_i)(a_j − mean_j), which is an integer.
func (m Moments) centered(i, j int) *big.Int {
	g, s := m.product(i, j), m.sum(i)
	return g.Mul(g, big.NewInt(m.Records)).Sub(g, s.Mul(s, m.sum(j)))
}

// shifted returns Σ(a_i + Min_i)(a_j + Min_j).
func (m Moments) shifted(i, j int) *big.Int {
	g, first, second := m.product(i, j), m.total(j), m.sum(i)
	first.Mul(first, m.low(i))
	second.Mul(second, m.low(j))
	return g.Add(g, first).Add(g, second)
}

// total returns Σ(a_j + Min_j).
func (m Moments) total(j int) *big.Int {
	t := big.NewInt(m.Records)
	return t.Mul(t, m.low(j)).Add(t, m.sum(j))
}

// doubles returns centered or shifted, rounded. Where those fit the ring, it spares a wide table a million big integers.
func (m Moments) doubles(centered bool) func(i, j int) linalg.Double {
	reach := 0.0
	for _, c := range m.Columns {
		reach = max(reach, math.Abs(float64(c.Min)), math.Abs(float64(c.Max)))
	}
	if 2*reach*float64(m.Records) >= 1<<62 || m.present != nil {
		if centered {
			return func(i, j int) linalg.Double { return linalg.FromBig(m.centered(i, j)) }
		}
		return func(i, j int) linalg.Double { return linalg.FromBig(m.shifted(i, j)) }
	}
	n := ring.FromInt(m.Records)
	return func(i, j int) linalg.Double {
		g, first, second := m.Gram.Products.At(ring.Triangle(max(i, j))+min(i, j), 0), m.Gram.Sums.At(i, 0), m.Gram.Sums.At(j, 0)
		if centered {
			g = g.Mul(n).Sub(first.Mul(second))
		} else {
			low, other := ring.FromInt(m.Columns[i].Min), ring.FromInt(m.Columns[j].Min)
			g = g.Add(low.Mul(second.Add(other.Mul(n)))).Add(other.Mul(first))
		}
		hi := g.Float()
		return linalg.Double{Hi: hi, Lo: g.Sub(ring.FromFloat(hi)).Float()}
	}
}

// Check refuses moments that no records within the columns' ranges could give.
// Shares that do not belong together add up to a random matrix, which fails.
func (m Moments) Check() error {
	if m.present != nil { // FillGaps has checked them
		return nil
	}
	n := big.NewInt(m.Records)
	width := func(j int) *big.Int { return big.NewInt(m.Columns[j].Max - m.Columns[j].Min) }
	within := func(x, factor, other *big.Int) bool { return x.Sign() >= 0 && x.Cmp(factor.Mul(factor, other)) <= 0 }
	var product, bound, factor big.Int
	for j := range m.Columns {
		sum := m.sum(j)
		ok := m.Records > 0 && within(sum, width(j), n) && m.centered(j, j).Sign() >= 0
		for i := 0; ok && i <= j; i++ {
			m.Gram.Products.At(ring.Triangle(j)+i, 0).Big(&product)
			ok = product.Sign() >= 0 && product.Cmp(bound.Mul(factor.SetInt64(m.Columns[i].Max-m.Columns[i].Min), sum)) <= 0
		}
		if !ok {
			return outsideRange(j)
		}
	}
	return nil
}

func outsideRange(column int) error {
	return fmt.Errorf("the opened Gram matrix is outside its possible range in column %d, so a node's share is wrong", column+1)
}
