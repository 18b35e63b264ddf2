package apps

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Blamer finds the column that weighs most in a record, by its reconstruction-based contribution
// (Alcala and Qin, 2009): how far the index zᵀMz falls when that column, at all of its lags, is
// put where it fits the others best. M weighs T² and the residual by their limits.
type Blamer struct {
	detector *Detector
	// M = rest·I + Σ weights[k]·p_k·p_kᵀ over the kept components.
	rest    float64
	weights []float64
	// inverses has, for each measured column, that of M's block for its lags.
	inverses []*mat.Dense
}

// NewBlamer takes a record to be several rows of so many measured columns. An infinite limit leaves its score out.
func (d *Detector) NewBlamer(measured int, limits Scores) *Blamer {
	l := len(d.Means)
	b, rows := &Blamer{detector: d, rest: 1 / limits.Residual}, l/measured
	if d.Kept == l { // there is no residual, and its tiny limit would only add rounding
		b.rest = 0
	}
	if math.IsInf(limits.T2, 1) && b.rest == 0 {
		limits.T2 = 1
	}
	for k := range d.Kept {
		b.weights = append(b.weights, 1/(limits.T2*d.Eigenvalues[k])-b.rest)
	}
	for j := range measured {
		block := mat.NewDense(rows, rows, nil)
		block.Apply(func(first, second int, entry float64) float64 {
			for k, weight := range b.weights {
				entry += weight * d.Eigenvectors[k*l+first*measured+j] * d.Eigenvectors[k*l+second*measured+j]
			}
			if first == second { // the ridge stands in for a pseudo-inverse
				entry = (entry+b.rest)*(1+1e-10) + 1e-12*b.rest + 1e-100
			}
			return entry
		}, block)
		inverse := mat.NewDense(rows, rows, nil)
		_ = inverse.Inverse(block) // a poor condition is reported, and the inverse is still there
		b.inverses = append(b.inverses, inverse)
	}
	return b
}

// Contributions returns one for each measured column.
func (b *Blamer) Contributions(record []float64) []float64 {
	z, l := b.detector.normalized(record), len(record)
	image := floats.ScaleTo(make([]float64, l), b.rest, z)
	for k, weight := range b.weights {
		vector := b.detector.Eigenvectors[k*l:][:l]
		floats.AddScaled(image, weight*floats.Dot(z, vector), vector)
	}
	contributions, own := make([]float64, len(b.inverses)), mat.NewVecDense(l/len(b.inverses), nil)
	for j, inverse := range b.inverses {
		for lag := range own.Len() {
			own.SetVec(lag, image[lag*len(b.inverses)+j])
		}
		contributions[j] = mat.Inner(own, inverse, own)
	}
	return contributions
}
