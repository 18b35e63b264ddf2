package linalg

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Factors are the singular values and right singular vectors of a table.
type Factors struct {
	// Values has one entry for each column, largest first.
	Values []float64
	// Vectors has orthonormal columns: all, or the leading ones. Each column's largest entry is positive.
	Vectors *mat.Dense
	// Rank counts the values that are not rounding noise.
	Rank int
}

// Factor returns the factors of the n-column table A, given entry (i, j) of AᵀA.
// entry is called from several goroutines. wanted says, given the values and the rank,
// how many vectors are needed, and may not be asked.
//
// A float64 eigendecomposition of AᵀA would lose half the digits of the small
// values. Cholesky in double-double gives L with LLᵀ = AᵀA to 32 digits; L has
// A's condition number and not its square, so rounding it to float64 costs no
// more than rounding A would.
func Factor(n int, entry func(i, j int) Double, wanted func(values []float64, rank int) int) (*Factors, error) {
	factor, rank := cholesky(n, entry)
	if rank >= leastWide {
		if f := leading(factor, wanted); f != nil {
			return f, nil
		}
	}
	f := &Factors{Values: make([]float64, n), Vectors: mat.NewDense(n, n, nil)}
	if rank == 0 {
		for i := range n {
			f.Vectors.Set(i, i, 1)
		}
		return f, nil
	}
	var svd mat.SVD
	if !svd.Factorize(factor, mat.SVDFullU) {
		return nil, errDiverged
	}
	copy(f.Values, svd.Values(nil))
	svd.UTo(f.Vectors)
	f.Rank = numericalRank(f.Values)
	orient(f.Vectors)
	return f, nil
}

func numericalRank(values []float64) (rank int) {
	for rank < len(values) && values[rank] > float64(max(len(values), 4))*0x1p-52*values[0] {
		rank++
	}
	return rank
}

// FactorRounded is [Factor] for a matrix that is known to a few digits only, and may
// not be a Gram matrix at all. It gives the factors of the nearest one that is.
func FactorRounded(gram *mat.SymDense) (*Factors, error) {
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return nil, errDiverged
	}
	n, ascending := gram.SymmetricDim(), &mat.Dense{}
	eigen.VectorsTo(ascending)
	f := &Factors{Vectors: mat.NewDense(n, n, nil)}
	for k, value := range slices.Backward(eigen.Values(nil)) {
		f.Vectors.SetCol(len(f.Values), mat.Col(nil, k, ascending))
		f.Values = append(f.Values, math.Sqrt(max(value, 0)))
		if value > float64(n)*0x1p-50*f.Values[0]*f.Values[0] {
			f.Rank++
		}
	}
	orient(f.Vectors)
	return f, nil
}

var errDiverged = errors.New("the singular value iteration did not converge")

// Eigenvectors returns, as columns, those of a large Gram matrix of low rank whose
// eigenvalues are not zero. It returns nil if there are none.
func Eigenvectors(n int, entry func(i, j int) Double) (*mat.Dense, error) {
	factor, rank := cholesky(n, entry)
	if rank == 0 {
		return nil, nil
	}
	var svd mat.SVD
	if !svd.Factorize(factor, mat.SVDThinU) {
		return nil, errDiverged
	}
	var vectors mat.Dense
	svd.UTo(&vectors)
	return &vectors, nil
}

func round(rows [][]Double, rank int) *mat.Dense {
	if rank == 0 {
		return nil
	}
	factor := mat.NewDense(len(rows), rank, nil)
	for i, row := range rows {
		for k, v := range row {
			factor.Set(i, k, v.Hi)
		}
	}
	return factor
}

// cholesky returns L rounded, with its rows in the table's column order. It pivots
// on the largest remaining diagonal entry.
func cholesky(n int, entry func(i, j int) Double) (factor *mat.Dense, rank int) {
	rows, product := make([][]Double, n), dot
	if n >= leastWide {
		product = wideDot
	}
	remaining, floor, open := make([]Double, n), make([]float64, n), make([]int, n)
	for i := range n {
		remaining[i], open[i] = entry(i, i), i
		// What is left of a column is noise once it is this small beside the column itself.
		floor[i] = remaining[i].Hi * float64(n+16) * 0x1p-103
	}
	for ; ; rank++ {
		best := -1
		for k, i := range open {
			if remaining[i].Hi > floor[i] && (best < 0 || remaining[i].Hi > remaining[open[best]].Hi) {
				best = k
			}
		}
		if best < 0 {
			return round(rows, rank), rank
		}
		pivot := open[best]
		open = slices.Delete(open, best, best+1)
		root := remaining[pivot].sqrt()
		advance := func(i int) {
			// A spent column's entries would be noise over a small pivot.
			if remaining[i].Hi <= floor[i] && remaining[pivot].Hi <= floor[i] {
				rows[i] = append(rows[i], Double{})
				return
			}
			v := entry(i, pivot).Sub(product(rows[i], rows[pivot])).Div(root)
			rows[i], remaining[i] = append(rows[i], v), remaining[i].Sub(v.Mul(v))
		}
		const together = 64
		parallel.For((len(open)+together-1)/together, func(task int) {
			for _, i := range open[task*together : min((task+1)*together, len(open))] {
				advance(i)
			}
		})
		rows[pivot] = append(rows[pivot], root)
	}
}

// orient flips each column so that its largest entry is positive.
func orient(vectors *mat.Dense) {
	rows, cols := vectors.Dims()
	for k := range cols {
		largest := 0.0
		for i := range rows {
			if v := vectors.At(i, k); math.Abs(v) > math.Abs(largest) {
				largest = v
			}
		}
		for i := range rows {
			// Adding 0 turns −0 into 0.
			vectors.Set(i, k, vectors.At(i, k)*math.Copysign(1, largest)+0)
		}
	}
}
