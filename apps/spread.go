package apps

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Spread is a cohort's means, scales and correlations, from which some of its records can be taken out again.
type Spread struct {
	Records       int64
	Means, Scales []float64
	// Correlations has a row of zeros for a column that is constant. Such a column's scale is 1.
	Correlations *mat.SymDense
	// Steps are those of the columns' grids, in their own units.
	Steps []float64
	// Rounding is the share of a column's variance by which a block's records may differ from what entered the cohort.
	Rounding float64
}

// Correlations multiplies the detector's eigenvalues and eigenvectors out again.
func (d *Detector) Correlations() *mat.SymDense {
	l := len(d.Means)
	root := mat.NewDense(len(d.Eigenvalues), l, slices.Clone(d.Eigenvectors))
	root.Apply(func(k, _ int, entry float64) float64 { return entry * math.Sqrt(max(d.Eigenvalues[k], 0)) }, root)
	correlations := mat.NewSymDense(l, nil)
	correlations.SymOuterK(1, root.T())
	return correlations
}

// A column with less than this share of a z-score's variance has only rounding errors.
const roundingVariance = 1e-10

func (s *Spread) constant(j int) bool { return s.Correlations.At(j, j) < roundingVariance }

// deviation gives a constant column one step of its grid, so that any change of it counts. One with a scale of its own keeps that.
func (s *Spread) deviation(j int) float64 {
	if s.constant(j) && s.Scales[j] == 1 {
		return s.Steps[j]
	}
	return s.Scales[j]
}

// Block is the sums of some of a cohort's records.
type Block struct {
	of       *Spread
	records  int64
	sums     *mat.VecDense
	products *mat.SymDense
	z        *mat.VecDense
}

// NewBlock returns that of no records.
func (s *Spread) NewBlock() *Block {
	l := len(s.Means)
	return &Block{of: s, sums: mat.NewVecDense(l, nil), products: mat.NewSymDense(l, nil), z: mat.NewVecDense(l, nil)}
}

// Add takes a record as it entered the cohort, in its original units and with NaN for a gap.
func (b *Block) Add(record []float64) {
	z := b.z.RawVector().Data
	standardize(z, record, b.of.Means, b.of.Scales)
	for j := range z {
		if b.of.constant(j) { // a thin column varies in the records, and not in the model
			z[j] = 0
		}
	}
	b.records++
	b.sums.AddVec(b.sums, b.z)
	b.products.SymRankOne(b.products, 1, b.z)
}

// ErrNotInCohort says that a block's records cannot have been among those of the cohort, or are nearly all of them.
var ErrNotInCohort = errors.New("the records are not a part of the model")

// Without returns the spread of the cohort's other records.
func (s *Spread) Without(b *Block) (*Spread, error) {
	if b.records == 0 {
		return s, nil
	}
	l := len(s.Means)
	rest := &Spread{Records: s.Records - b.records, Steps: s.Steps, Correlations: mat.NewSymDense(l, nil)}
	if rest.Records < 2 {
		return nil, ErrNotInCohort
	}
	n, all := float64(rest.Records), float64(s.Records)
	// The cohort's z-scores add up to 0, so those of the rest add up to minus the block's.
	scatter := func(i, j int) float64 {
		return (all-1)*s.Correlations.At(i, j) - b.products.At(i, j) - b.sums.AtVec(i)*b.sums.AtVec(j)/n
	}
	weights := make([]float64, l)
	for j := range l {
		scale := 1.0
		switch own := scatter(j, j); {
		case own < -max(1e-6, s.Rounding)*all:
			return nil, ErrNotInCohort
		case s.constant(j):
			scale = s.Scales[j]
		case own > max(roundingVariance, s.Rounding)*all:
			scale = s.Scales[j] * math.Sqrt(own/(n-1))
			weights[j] = 1 / math.Sqrt(own)
		}
		rest.Means = append(rest.Means, s.Means[j]-s.Scales[j]*b.sums.AtVec(j)/n)
		rest.Scales = append(rest.Scales, scale)
		for i := range j + 1 {
			rest.Correlations.SetSym(i, j, scatter(i, j)*weights[i]*weights[j])
		}
	}
	return rest, nil
}

// Detector factors the correlations, and keeps that many components at most. It has no limits.
func (s *Spread) Detector(kept int, oversample float64) (*Detector, error) {
	var eigen mat.EigenSym
	if !eigen.Factorize(s.Correlations, true) {
		return nil, ErrNoCorrelations
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	d := &Detector{Means: s.Means, Scales: s.Scales, Oversample: oversample}
	for k, value := range slices.Backward(eigen.Values(nil)) {
		d.Eigenvalues = append(d.Eigenvalues, max(value, 0))
		d.Eigenvectors = append(d.Eigenvectors, mat.Col(nil, k, &vectors)...)
		if d.Kept < kept && value > roundingVariance {
			d.Kept++
		}
	}
	return d, nil
}
