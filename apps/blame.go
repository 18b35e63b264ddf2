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
	// groups has the record's places for each measured column, and inverses that of M's block for them.
	groups   [][]int
	inverses []*mat.Dense
}

// NewBlamer takes a record to be several rows of so many measured columns. An infinite limit leaves its score out.
func (d *Detector) NewBlamer(measured int, limits Scores) *Blamer {
	groups := make([][]int, measured)
	for j := range d.Means {
		groups[j%measured] = append(groups[j%measured], j)
	}
	return d.NewGroupBlamer(groups, limits)
}

// NewGroupBlamer is [Detector.NewBlamer] for measured columns that each have the given places in a record.
func (d *Detector) NewGroupBlamer(groups [][]int, limits Scores) *Blamer {
	l := len(d.Means)
	// Levels add up to 1, which can leave a residual that is only rounding. The bound keeps that from drowning T².
	b := &Blamer{detector: d, groups: groups, rest: min(1/limits.Residual, 1e9)}
	if d.Kept == l { // there is no residual, and its tiny limit would only add rounding
		b.rest = 0
	}
	if math.IsInf(limits.T2, 1) && b.rest == 0 {
		limits.T2 = 1
	}
	for k := range d.Kept {
		b.weights = append(b.weights, 1/(limits.T2*d.Eigenvalues[k])-b.rest)
	}
	for _, places := range groups {
		rows := len(places)
		block := mat.NewDense(rows, rows, nil)
		block.Apply(func(first, second int, entry float64) float64 {
			for k, weight := range b.weights {
				entry += weight * d.Eigenvectors[k*l+places[first]] * d.Eigenvectors[k*l+places[second]]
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
	contributions := make([]float64, len(b.inverses))
	for j, inverse := range b.inverses {
		own := mat.NewVecDense(len(b.groups[j]), nil)
		for i, place := range b.groups[j] {
			own.SetVec(i, image[place])
		}
		contributions[j] = mat.Inner(own, inverse, own)
	}
	return contributions
}
