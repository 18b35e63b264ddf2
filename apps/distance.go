package apps

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// leastRidge is Λ for a column that does not drift. It keeps directions in which the records hardly vary from drowning the rest.
const leastRidge = 0.01

// ErrNoCorrelations says that a matrix is not that of any records.
var ErrNoCorrelations = errors.New("the model is no correlation matrix")

// Distance scores a record by zᵀ(C + Λ)⁻¹z, for its z-scores z and the correlation matrix C. It needs no rank.
// It is not safe for concurrent use.
type Distance struct {
	means, deviations []float64
	inverse           *mat.SymDense
	z                 []float64
}

// Distance takes each column's share of [Drift], or nil if none drifts.
func (s *Spread) Distance(drift []float64) (*Distance, error) {
	l := len(s.Means)
	ridged := mat.NewSymDense(l, nil)
	ridged.CopySym(s.Correlations)
	d := &Distance{means: s.Means, inverse: mat.NewSymDense(l, nil), z: make([]float64, l)}
	for j := range l {
		ridge := leastRidge
		if drift != nil {
			ridge += driftRidge(drift[j])
		}
		ridged.SetSym(j, j, ridged.At(j, j)+ridge)
		d.deviations = append(d.deviations, s.deviation(j))
	}
	var factor mat.Cholesky
	if !factor.Factorize(ridged) {
		return nil, ErrNoCorrelations
	}
	if err := factor.InverseTo(d.inverse); err != nil {
		return nil, ErrNoCorrelations
	}
	return d, nil
}

// Of takes a record in its original units, with NaN for a gap.
func (d *Distance) Of(record []float64) (distance float64) {
	standardize(d.z, record, d.means, d.deviations)
	upper := d.inverse.RawSymmetric()
	for i, z := range d.z {
		row := upper.Data[i*upper.Stride:][i:len(d.z)]
		distance += z * (row[0]*z + 2*floats.Dot(row[1:], d.z[i+1:]))
	}
	return distance
}

// Contributions says for each group of places how far the distance would fall if those were put where they fit the others best.
func (d *Distance) Contributions(record []float64, groups [][]int) []float64 {
	standardize(d.z, record, d.means, d.deviations)
	var image mat.VecDense
	image.MulVec(d.inverse, mat.NewVecDense(len(d.z), d.z))
	contributions := make([]float64, len(groups))
	for g, places := range groups {
		own := mat.NewVecDense(len(places), nil)
		for i, place := range places {
			own.SetVec(i, image.AtVec(place))
		}
		var block mat.SymDense
		block.SubsetSym(d.inverse, places)
		var solved mat.VecDense
		_ = solved.SolveVec(&block, own) // a block of a positive definite matrix is one too
		contributions[g] = mat.Dot(own, &solved)
	}
	return contributions
}

// DistanceLimit is the distance within which Gaussian records stay with that confidence, by Box's approximation.
func (d *Detector) DistanceLimit(confidence float64) float64 {
	var mean, squares float64
	for _, eigenvalue := range d.Eigenvalues {
		weight := eigenvalue / (eigenvalue + leastRidge)
		mean += weight
		squares += weight * weight
	}
	if squares == 0 {
		return 1e-12
	}
	return squares / mean * distuv.ChiSquared{K: mean * mean / squares}.Quantile(confidence)
}

// standardize puts 0 in a gap, which the mean fills.
func standardize(z, record, means, deviations []float64) {
	for j, value := range record {
		z[j] = 0
		if !math.IsNaN(value) {
			z[j] = (value - means[j]) / deviations[j]
		}
	}
}
