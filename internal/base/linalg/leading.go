package linalg

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// From leastWide columns on, it pays to find only some of the vectors.
const leastWide = 128

// bidiagonal is Qᵀ·M·P for a matrix M with no more columns than rows.
type bidiagonal struct {
	diagonal, above []float64
	// Q is the product of the reflections I − tau·v·vᵀ. Reflection k acts from row k on.
	vs   [][]float64
	taus []float64
}

// reflect turns x into the v that takes it to a multiple of the first unit vector, which it returns.
func reflect(x []float64) (first, tau float64) {
	first, tau = gonum.Implementation{}.Dlarfg(len(x), x[0], x[1:], 1)
	x[0] = 1
	return first, tau
}

// bidiagonalize is Golub and Kahan's, on the columns of M, which it overwrites. A step reads
// the matrix once: each column gets the last step's reflection from the right, this step's
// from the left, and adds its share to the next from the right, while it is in the cache.
func bidiagonalize(columns [][]float64) *bidiagonal {
	const parts = 4 // fixed, so that the sums do not depend on the cores
	b, rows := &bidiagonal{}, len(columns[0])
	// The reflection from the right is still to subtract image·weights[j] from column j.
	image, weights := make([]float64, rows), make([]float64, len(columns))
	var sums [parts][]float64
	for p := range sums {
		sums[p] = make([]float64, rows)
	}
	for k, column := range columns {
		v, rest, row := column[k:], columns[k+1:], weights[k+1:]
		floats.AddScaled(v, -weights[k], image[k:])
		first, tau := reflect(v)
		b.diagonal, b.vs, b.taus = append(b.diagonal, first), append(b.vs, v), append(b.taus, tau)
		if len(rest) == 0 {
			break
		}
		parallel.For(parts, func(p int) {
			sum := sums[p][k+1:]
			clear(sum)
			for j := p * len(rest) / parts; j < (p+1)*len(rest)/parts; j++ {
				c := rest[j][k:]
				along := tau * shiftAndDot(c, -row[j], image[k:], v)
				row[j] = c[0] - along
				weight := row[j]
				if j == 0 {
					weight = 0
				}
				shiftAndAdd(c[1:], -along, v[1:], weight, sum)
			}
		})
		head := row[0]
		first, tau = reflect(row)
		b.above = append(b.above, first)
		next := image[k+1:]
		if clear(next); tau == 0 {
			continue
		}
		for _, sum := range sums {
			floats.AddScaled(next, tau/(head-first), sum[k+1:])
		}
		floats.AddScaled(next, tau, rest[0][k+1:])
	}
	return b
}

// leftVector finds that of one singular value by inverse iteration, on the tridiagonal matrix
// whose eigenvectors interleave the right and the left one. It is kept apart from earlier ones.
func (b *bidiagonal) leftVector(value, largest float64, earlier [][]float64, random *rand.Rand) []float64 {
	n := 2 * len(b.diagonal)
	beside, z := make([]float64, n-1), make([]float64, n)
	for i := range z {
		z[i] = random.Float64() - 0.5
	}
	for k, d := range b.diagonal {
		if beside[2*k] = d / largest; k > 0 {
			beside[2*k-1] = b.above[k-1] / largest
		}
	}
	for range 4 {
		// A shift that is exact would make the matrix singular.
		diagonal := slices.Repeat([]float64{-value/largest - 0x1p-51}, n)
		if !(gonum.Implementation{}).Dgtsv(n, 1, slices.Clone(beside), diagonal, slices.Clone(beside), z, 1) {
			return nil
		}
		for range 2 {
			for _, other := range earlier {
				floats.AddScaled(z, -floats.Dot(z, other), other)
			}
		}
		floats.Scale(1/floats.Norm(z, 2), z)
	}
	residual := 0.0
	for i := range z {
		r := -value / largest * z[i]
		if i > 0 {
			r += beside[i-1] * z[i-1]
		}
		if i < n-1 {
			r += beside[i] * z[i+1]
		}
		residual += r * r
	}
	if !(math.Sqrt(residual) <= 0x1p-46) {
		return nil
	}
	return z
}

// leading returns all the values and the wanted vectors of a factor, as exactly as a full SVD
// would. It returns nil if that would not be faster, or if the vectors fail their check.
func leading(factor *mat.Dense, wanted func(values []float64, rank int) int) *Factors {
	n, rank := factor.Dims()
	if wanted(make([]float64, n), 0) > rank/2 { // whatever the values are
		return nil
	}
	b := bidiagonalize(slices.Collect(slices.Chunk(mat.DenseCopyOf(factor.T()).RawMatrix().Data, n)))
	f := &Factors{Values: make([]float64, n)}
	copy(f.Values, b.diagonal)
	if !(gonum.Implementation{}).Dbdsqr(blas.Upper, rank, 0, 0, 0, f.Values, append(slices.Clone(b.above), 0), nil, 1, nil, 1, nil, 1, make([]float64, 4*rank)) {
		return nil
	}
	f.Rank = numericalRank(f.Values)
	kept := wanted(f.Values, f.Rank)
	if kept > rank/2 {
		return nil
	}
	var found [][]float64
	random := rand.New(rand.NewPCG(1, 1))
	for _, value := range f.Values[:kept] {
		z := b.leftVector(value, f.Values[0], found, random)
		if z == nil {
			return nil
		}
		found = append(found, z)
	}
	vectors := mat.NewDense(kept, n, nil)
	parallel.For(kept, func(k int) {
		u := vectors.RawRowView(k)
		for i := range rank {
			u[i] = found[k][2*i+1]
		}
		floats.Scale(1/floats.Norm(u, 2), u)
		for i, v := range slices.Backward(b.vs) {
			floats.AddScaled(u[i:], -b.taus[i]*floats.Dot(v, u[i:]), v)
		}
	})
	// The halves of vectors whose values are nearly 0 need not be orthogonal.
	var square mat.Dense
	if square.Mul(vectors, vectors.T()); !mat.EqualApprox(&square, mat.NewDiagDense(kept, slices.Repeat([]float64{1}, kept)), 0x1p-46) {
		return nil
	}
	f.Vectors = mat.DenseCopyOf(vectors.T())
	orient(f.Vectors)
	return f
}
