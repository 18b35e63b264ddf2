package apps

import "math/big"

// FillGaps takes the moments of records whose second half marks the gaps in their first, where the values
// are 0. It returns those of the first half with each gap filled by its column's mean, exactly.
//
// With n values that sum to S, the filled value is x = n·a + S·mark, on a grid n times finer.
func (m Moments) FillGaps() (Moments, error) {
	if err := m.Check(); err != nil {
		return m, err
	}
	l := len(m.Columns) / 2
	filled := Moments{Columns: m.Columns[:l], Records: m.Records, Gram: m.Gram}
	for j := range l {
		// A column with no value at all stays at its minimum, and so is constant.
		filled.present = append(filled.present, max(m.Records-m.openedSum(l+j).Int64(), 1))
	}
	return filled, nil
}

func (m Moments) fineness(j int) *big.Int {
	if m.present == nil {
		return big.NewInt(1)
	}
	return big.NewInt(m.present[j])
}

// steps counts those of the column's grid in one of its own units.
func (m Moments) steps(j int) *big.Rat {
	decimals := m.Columns[j].Decimals
	return new(big.Rat).SetFrac(times(power10(max(decimals, 0)), m.fineness(j)), power10(max(-decimals, 0)))
}

func (m Moments) low(j int) *big.Int { return times(big.NewInt(m.Columns[j].Min), m.fineness(j)) }

func (m Moments) sum(j int) *big.Int {
	if m.present == nil {
		return m.openedSum(j)
	}
	return times(m.openedSum(j), big.NewInt(m.Records))
}

func (m Moments) product(i, j int) *big.Int {
	product := m.openedProduct(i, j)
	if m.present == nil {
		return product
	}
	l, ni, nj, si, sj := len(m.Columns), m.fineness(i), m.fineness(j), m.openedSum(i), m.openedSum(j)
	times(product, ni, nj)
	product.Add(product, times(m.openedProduct(i, l+j), ni, sj))
	product.Add(product, times(m.openedProduct(l+i, j), si, nj))
	return product.Add(product, times(m.openedProduct(l+i, l+j), si, sj))
}

// times multiplies x in place.
func times(x *big.Int, factors ...*big.Int) *big.Int {
	for _, factor := range factors {
		x.Mul(x, factor)
	}
	return x
}
