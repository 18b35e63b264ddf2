package apps

import (
	"math"
	"math/big"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/base/linalg"
)

// Settings say how to normalize the table, and how many components to keep.
type Settings struct {
	// Center subtracts each column's mean. Scale, with Center, also divides by
	// its sample deviation.
	Center, Scale bool
	// Rank, or else Variance, bounds the components kept. Zero means no bound.
	Rank     int
	Variance float64
	// KeptAlone lets a wide table go without the other components, which [Model.Detector] and [Model.Blur] need.
	KeptAlone bool
}

// Model is the decomposition of the normalized table (x − Means)/Scales.
type Model struct {
	Records int64
	// Values are the singular values, largest first, one for each column.
	Values []float64
	// Components has one row for each column, and one column for each value kept.
	Components *mat.Dense
	// Rank is the numerical rank.
	Rank          int
	Means, Scales []float64
	// Constant marks the columns that never vary. Coarse marks those whose
	// deviation is under half a step of their grid.
	Constant, Coarse []bool
	// LeftOut has the places of columns that the moments hold as constants, whatever the records do. No projection reads them.
	LeftOut []int
	// Noisy is set under [Privacy]. No column is then marked.
	Noisy *Noisy

	moments  Moments
	vectors  *mat.Dense // all of them, unless the settings say KeptAlone
	centered bool
	scaled   bool
	// weights take a column from steps of its grid to normalized units.
	weights []float64
}

// Decompose factors the normalized table. It shifts and centres on the exact
// integers, so a large mean with a small spread loses nothing.
func Decompose(moments Moments, settings Settings) (*Model, error) {
	if err := moments.Check(); err != nil {
		return nil, err
	}
	m := &Model{Records: moments.Records, moments: moments, centered: settings.Center, scaled: settings.Scale}
	for j := range moments.Columns {
		m.normalize(j, settings)
	}
	factors, err := linalg.Factor(len(m.weights), m.entries(), func(values []float64, rank int) int {
		if m.Values, m.Rank = values, rank; !settings.KeptAlone {
			return len(values)
		}
		return m.choose(settings)
	})
	if err != nil {
		return nil, err
	}
	m.keep(factors, settings)
	return m, nil
}

// entries returns those of the normalized table's Gram matrix.
func (m *Model) entries() func(i, j int) linalg.Double {
	count, exact := linalg.FromBig(big.NewInt(m.Records)), m.moments.doubles(m.centered)
	return func(i, j int) linalg.Double {
		entry := exact(i, j)
		if m.centered {
			entry = entry.Div(count)
		}
		// A rounded weight only rescales its column by 2^-53, so it need not be exact.
		return entry.Mul(linalg.Double{Hi: m.weights[i]}).Mul(linalg.Double{Hi: m.weights[j]})
	}
}

// HasVectors reports whether the columns are the first components, up to rounding. Where
// singular values are equal, any basis will do.
func (m *Model) HasVectors(vectors mat.Matrix) bool {
	const within = 1e-10
	n, kept := vectors.Dims()
	gram, entry := mat.NewSymDense(n, nil), m.entries()
	for j := range n {
		for i := range j + 1 {
			gram.SetSym(i, j, entry(i, j).Hi)
		}
	}
	var images, square mat.Dense
	images.Mul(gram, vectors)
	square.Mul(vectors.T(), vectors)
	for k := range kept {
		square.Set(k, k, square.At(k, k)-1)
		for i := range n {
			if !(math.Abs(images.At(i, k)-m.Values[k]*m.Values[k]*vectors.At(i, k)) <= within*m.Values[0]*m.Values[0]) {
				return false
			}
		}
	}
	return mat.Norm(&square, math.Inf(1)) <= within
}

func (m *Model) keep(factors *linalg.Factors, settings Settings) {
	m.Values, m.Rank, m.vectors = factors.Values, factors.Rank, factors.Vectors
	m.Components = mat.DenseCopyOf(factors.Vectors.Slice(0, len(m.weights), 0, m.choose(settings)))
}

func (m *Model) normalize(j int, settings Settings) {
	n, decimals := float64(m.Records), m.moments.Columns[j].Decimals
	spread, _ := m.moments.centered(j, j).Float64()
	fineness, _ := m.moments.fineness(j).Float64()
	deviation := math.Sqrt(spread/(n*max(n-1, 1))) / fineness // in steps of the grid
	mean, scale, weight := 0.0, 1.0, math.Pow10(-decimals)
	if settings.Center {
		inSteps := new(big.Rat).SetFrac(m.moments.total(j), big.NewInt(m.Records))
		mean, _ = inSteps.Quo(inSteps, m.moments.steps(j)).Float64()
	}
	if settings.Scale && spread > 0 {
		scale, weight = deviation/math.Pow10(decimals), 1/deviation
	}
	m.Means, m.Scales, m.weights = append(m.Means, mean), append(m.Scales, scale), append(m.weights, weight/fineness)
	m.Constant, m.Coarse = append(m.Constant, spread == 0), append(m.Coarse, deviation < 0.5)
}

func power10(n int) *big.Int { return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil) }

func (m *Model) choose(settings Settings) int {
	most := int(min(int64(len(m.Values)), m.Records))
	switch {
	case settings.Rank > 0:
		return min(settings.Rank, most)
	case settings.Variance == 0:
		return most
	}
	// What is left out is summed, since it is not lost in rounding as 1 − kept is.
	kept, allowed := 1, (1-settings.Variance)*m.Energy(0)
	for kept < m.Rank && m.Energy(kept) > allowed*(1+1e-12) {
		kept++
	}
	return kept
}

// Kept returns the number of components kept.
func (m *Model) Kept() int { return m.Components.RawMatrix().Cols }

// Energy returns the sum of the squared singular values after the first k: the
// squared Frobenius error of the best rank-k approximation.
func (m *Model) Energy(k int) (sum float64) {
	for i := len(m.Values) - 1; i >= k; i-- {
		sum += m.Values[i] * m.Values[i]
	}
	return sum
}

// RecordFactor returns the projection by U·Σ⁻¹, which gives the per-record factor
// paired with Components by construction. Components beyond the numerical rank
// give 0.
func (m *Model) RecordFactor() *Projection { return m.project(m.recordFactor(), nil, nil) }

func (m *Model) recordFactor() *mat.Dense {
	var factor mat.Dense
	factor.Apply(func(_, k int, u float64) float64 {
		if k >= m.Rank {
			return 0
		}
		return u / m.Values[k]
	}, m.Components)
	return &factor
}
