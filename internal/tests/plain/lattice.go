package plain

import (
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// Big returns x with enough digits for a lattice whose vectors differ in length by 2^100.
func Big(x float64) *big.Float { return new(big.Float).SetPrec(500).SetFloat64(x) }

// Reduce is the algorithm of Lenstra, Lenstra and Lovász. It takes the inner products
// of a lattice's basis, and returns a short basis as integer combinations of that one.
// It overwrites gram.
func Reduce(tb testing.TB, gram [][]*big.Float) [][]*big.Int {
	n := len(gram)
	basis := make([][]*big.Int, n)
	for i := range basis {
		for range n {
			basis[i] = append(basis[i], new(big.Int))
		}
		basis[i][i].SetInt64(1)
	}
	// r[i][j] is the product of vector i and the orthogonalized vector j.
	r := make([][]*big.Float, n)
	mu := func(i, j int) *big.Float { return Big(0).Quo(r[i][j], r[j][j]) }
	orthogonalize := func(i int) {
		r[i] = nil
		for j := range i + 1 {
			r[i] = append(r[i], Big(0).Set(gram[i][j]))
			for k := range j {
				term := mu(j, k)
				r[i][j].Sub(r[i][j], term.Mul(term, r[i][k]))
			}
		}
	}
	for k := 0; k < n; {
		orthogonalize(k)
		for j := k - 1; j >= 0; j-- {
			m := mu(k, j)
			if times, _ := m.Add(m, Big(0.5*float64(m.Sign()))).Int(nil); times.Sign() != 0 {
				subtract(gram, basis, k, j, times)
				orthogonalize(k)
			}
		}
		if r[k][k].Sign() <= 0 {
			tb.Fatal("the inner products are not positive definite, so the reduction might not end")
		}
		if k > 0 {
			m := mu(k, k-1)
			if m.Sub(Big(0.99), m.Mul(m, m)).Mul(m, r[k-1][k-1]).Cmp(r[k][k]) > 0 {
				basis[k], basis[k-1] = basis[k-1], basis[k]
				gram[k], gram[k-1] = gram[k-1], gram[k]
				for _, row := range gram {
					row[k], row[k-1] = row[k-1], row[k]
				}
				k--
				continue
			}
		}
		k++
	}
	return basis
}

// subtract takes vector j from vector k that many times.
func subtract(gram [][]*big.Float, basis [][]*big.Int, k, j int, times *big.Int) {
	factor := Big(0).SetInt(times)
	for i := range gram {
		basis[k][i].Sub(basis[k][i], new(big.Int).Mul(times, basis[j][i]))
		gram[k][i] = Big(0).Sub(gram[k][i], Big(0).Mul(factor, gram[j][i]))
	}
	for i := range gram {
		gram[i][k] = Big(0).Sub(gram[i][k], Big(0).Mul(factor, gram[i][j]))
	}
}

// vectors returns the reduced basis with both signs.
func vectors(tb testing.TB, gram [][]*big.Float) (all [][]int64) {
	for _, vector := range Reduce(tb, gram) {
		var plus, minus []int64
		for _, entry := range vector {
			plus, minus = append(plus, entry.Int64()), append(minus, -entry.Int64())
		}
		all = append(all, plus, minus)
	}
	return all
}

// FromGram guesses the rows of a table of integers from its Gram matrix G alone. Under
// the form xᵀ(G + εI)⁻¹x, each of a few rows has length 1, and other vectors more.
func FromGram(tb testing.TB, gram [][]int64) [][]int64 {
	form := make([][]*big.Rat, len(gram))
	for i, row := range gram {
		for _, entry := range row {
			form[i] = append(form[i], big.NewRat(entry, 1))
		}
		form[i][i].Add(form[i][i], new(big.Rat).SetFloat64(0x1p-160))
	}
	products := make([][]*big.Float, len(gram))
	for i, row := range inverted(form) {
		for _, entry := range row {
			products[i] = append(products[i], Big(0).SetRat(entry))
		}
	}
	return vectors(tb, products)
}

// FromCoordinate guesses a row of integers below size, given its product with weights to within an error.
func FromCoordinate(tb testing.TB, weights []float64, product, size, within float64) [][]int64 {
	return fromProducts(tb, mat.NewDense(len(weights), 1, weights), []float64{product}, size, within)
}

// fromProducts is FromCoordinate for several products, each with a column of weights.
func fromProducts(tb testing.TB, weights *mat.Dense, given []float64, size, within float64) (guesses [][]int64) {
	// Vector j is the unit vector and its weights. The last is the middle of the range and the products.
	n, _ := weights.Dims()
	rows := make([][]*big.Rat, n+1)
	for i := range rows {
		for range n + 1 {
			rows[i] = append(rows[i], new(big.Rat))
		}
		rows[i][i].SetFloat64(2 / size)
		for k, product := range given {
			entry := new(big.Rat).SetFloat64(-product)
			if i < n {
				entry.SetFloat64(weights.At(i, k))
			}
			rows[i] = append(rows[i], entry.Quo(entry, new(big.Rat).SetFloat64(within)))
		}
	}
	for _, entry := range rows[n][:n] {
		entry.SetInt64(-1)
	}
	rows[n][n].SetInt64(1)
	products := make([][]*big.Float, n+1)
	for i, row := range times(rows, transposed(rows)) {
		for _, entry := range row {
			products[i] = append(products[i], Big(0).SetRat(entry))
		}
	}
	for _, vector := range vectors(tb, products) {
		if vector[n] == 1 {
			guesses = append(guesses, vector[:n])
		}
	}
	return guesses
}

// Found counts the table's rows that are among the guesses.
func (t Table) Found(guesses [][]int64) (n int) {
	for _, row := range t.Rows {
		if slices.ContainsFunc(guesses, func(guess []int64) bool { return slices.Equal(guess, row) }) {
			n++
		}
	}
	return n
}

// FromCrossProducts guesses the rows of a table A of integers below size, given a mask R with
// fewer rows than columns and roughly AᵀR + RᵀA. On a vector v with Rv = 0 that is Rᵀ(Av),
// which gives each row's product with v, to within an error.
func FromCrossProducts(tb testing.TB, crossed, mask *mat.Dense, size, within float64) (guesses [][]int64) {
	rows, columns := mask.Dims()
	var factors mat.SVD
	var v, image, products mat.Dense
	factors.Factorize(mask, mat.SVDFull)
	factors.VTo(&v)
	null := mat.DenseCopyOf(v.Slice(0, columns, rows, columns))
	image.Mul(crossed, null)
	if err := products.Solve(mask.T(), &image); err != nil {
		tb.Fatal(err)
	}
	for i := range rows {
		guesses = append(guesses, fromProducts(tb, null, products.RawRowView(i), size, within)...)
	}
	return guesses
}
