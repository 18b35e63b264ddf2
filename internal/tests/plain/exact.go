package plain

import (
	"math"
	"math/big"
	"slices"
)

// Fit is a least-squares fit. The intercept comes first.
type Fit struct {
	Coefficients, StandardErrors []float64
	RSquared                     float64
}

// LeastSquares fits the target column in rational numbers, by Gauss-Jordan on the
// normal equations with a column of ones. penalties are by column, and may be nil.
func (t Table) LeastSquares(target int, penalties []*big.Rat) Fit {
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(t.Decimals)), nil)
	var design, y [][]*big.Rat
	for _, row := range t.Rows {
		x := []*big.Rat{big.NewRat(1, 1)}
		for _, value := range row {
			x = append(x, new(big.Rat).SetFrac(big.NewInt(value), unit))
		}
		y = append(y, []*big.Rat{x[target+1]})
		design = append(design, slices.Delete(x, target+1, target+2))
	}
	gram, normal := times(transposed(design), design), times(transposed(design), design)
	if penalties != nil {
		for j, penalty := range slices.Delete(slices.Clone(penalties), target, target+1) {
			normal[j+1][j+1].Add(normal[j+1][j+1], penalty)
		}
	}
	inverse := inverted(normal)
	beta, hat := times(inverse, times(transposed(design), y)), times(inverse, gram)

	n := big.NewRat(int64(len(y)), 1)
	squares, total, sum, freedom := new(big.Rat), new(big.Rat), new(big.Rat), new(big.Rat).Set(n)
	for i, fitted := range times(design, beta) {
		residual := new(big.Rat).Sub(y[i][0], fitted[0])
		squares.Add(squares, residual.Mul(residual, residual))
		total.Add(total, new(big.Rat).Mul(y[i][0], y[i][0]))
		sum.Add(sum, y[i][0])
	}
	total.Sub(total, sum.Mul(sum, sum).Quo(sum, n))
	for j := range hat {
		freedom.Sub(freedom, hat[j][j])
	}
	fit := Fit{RSquared: 1 - float(new(big.Rat).Quo(squares, total))}
	for j, covariance := range times(hat, inverse) {
		fit.Coefficients = append(fit.Coefficients, float(beta[j][0]))
		fit.StandardErrors = append(fit.StandardErrors, math.Sqrt(float(covariance[j])*float(squares)/float(freedom)))
	}
	return fit
}

func float(x *big.Rat) float64 {
	f, _ := x.Float64()
	return f
}

func transposed(a [][]*big.Rat) [][]*big.Rat {
	t := make([][]*big.Rat, len(a[0]))
	for _, row := range a {
		for j, value := range row {
			t[j] = append(t[j], value)
		}
	}
	return t
}

func times(a, b [][]*big.Rat) [][]*big.Rat {
	product, columns := make([][]*big.Rat, len(a)), transposed(b)
	for i, row := range a {
		for _, column := range columns {
			sum := new(big.Rat)
			for k := range row {
				sum.Add(sum, new(big.Rat).Mul(row[k], column[k]))
			}
			product[i] = append(product[i], sum)
		}
	}
	return product
}

// inverted overwrites a, which is positive definite and so needs no pivoting.
func inverted(a [][]*big.Rat) [][]*big.Rat {
	n := len(a)
	for i := range a {
		for j := range n {
			a[i] = append(a[i], new(big.Rat))
			if i == j {
				a[i][n+j].SetInt64(1)
			}
		}
	}
	for k := range a {
		pivot := new(big.Rat).Set(a[k][k])
		for _, value := range a[k] {
			value.Quo(value, pivot)
		}
		for i := range a {
			factor := new(big.Rat).Set(a[i][k])
			for j := 0; i != k && j < 2*n; j++ {
				a[i][j].Sub(a[i][j], new(big.Rat).Mul(factor, a[k][j]))
			}
		}
	}
	for i := range a {
		a[i] = a[i][n:]
	}
	return a
}
