package apps

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/base/linalg"
)

// Noisy is what a [Model] under [Privacy] knows of its noise. Like all of that
// model, it is worked out from the noisy sums alone.
type Noisy struct {
	// Above counts the components that stand above the noise.
	Above int
	// Filled is the records' mean squared norm over the clip's. Near 1, most were shrunk.
	Filled float64

	// scatter is Σ(q − mean)(q − mean)ᵀ, made positive semidefinite.
	scatter *mat.SymDense
	// A column is its mean, plus its step times the deviation of q from q's own mean.
	means, steps, meansOfQ []float64
	// The noise's deviations in q's sums and products.
	ofSums, ofProducts float64
	// ofCount is that in the count, or 0 if the count is exact.
	ofCount float64
}

// Decompose is the function [Decompose] on the sum of that many noisy openings.
func (p *Privacy) Decompose(moments Moments, openings int, settings Settings) (*Model, error) {
	return p.DecomposeUsable(moments, moments.Records, openings, settings)
}

// DecomposeUsable is [Privacy.Decompose] where only so many of the records are usable. The model is of those.
func (p *Privacy) DecomposeUsable(moments Moments, usable int64, openings int, settings Settings) (*Model, error) {
	if err := p.Check(moments, openings); err != nil {
		return nil, err
	}
	moments = withoutVoids(moments, usable)
	noisy, err := p.estimate(moments, openings)
	if err != nil {
		return nil, err
	}
	columns, n := len(p.Centers), float64(moments.Records)
	m := &Model{
		Records: moments.Records, Noisy: noisy, moments: moments, centered: settings.Center, scaled: settings.Scale,
		Constant: make([]bool, columns), Coarse: make([]bool, columns),
	}
	shifts := make([]float64, columns)
	for j, step := range noisy.steps {
		mean, scale := noisy.means[j], 1.0
		if !settings.Center {
			mean, shifts[j] = 0, mean
		}
		if settings.Scale {
			// A variance that is lost in the noise is taken to be as large as that.
			scale = step * math.Sqrt(max(noisy.scatter.At(j, j), noisy.ofProducts)/max(n-1, 1))
		}
		m.Means = append(m.Means, mean)
		m.Scales = append(m.Scales, scale)
		m.weights = append(m.weights, step/scale)
	}
	normalized := mat.NewSymDense(columns, nil)
	for j := range columns {
		for i := range j + 1 {
			normalized.SetSym(i, j, noisy.scatter.At(i, j)*m.weights[i]*m.weights[j]+n*shifts[i]*shifts[j])
		}
	}
	factors, err := linalg.FactorRounded(normalized)
	if err != nil {
		return nil, err
	}
	m.keep(factors, settings)
	return m, nil
}

func (p *Privacy) estimate(moments Moments, openings int) (*Noisy, error) {
	columns, n, unit := len(p.Centers), float64(moments.Records), p.Clip/gridRadius
	noisy, scatter := &Noisy{}, mat.NewSymDense(columns, nil)
	noisy.ofSums, noisy.ofProducts = p.deviations(openings)
	noisy.ofCount = p.CountDeviation(openings)
	ofPredictors := 0.0
	for j := range columns {
		total, _ := moments.total(j).Float64()
		squares, _ := moments.shifted(j, j).Float64()
		noisy.Filled += squares / (n * gridRadius * gridRadius)
		if p.Targets != nil && !slices.Contains(p.Targets, j) {
			ofPredictors += squares * unit * unit / n
		}
		noisy.steps = append(noisy.steps, p.Scales[j]*unit)
		noisy.meansOfQ = append(noisy.meansOfQ, total/n)
		noisy.means = append(noisy.means, p.Centers[j]+noisy.steps[j]*total/n)
		for i := range j + 1 {
			entry, _ := moments.centered(i, j).Float64()
			scatter.SetSym(i, j, entry/n)
		}
	}
	noisy.Filled = max(noisy.Filled, ofPredictors/(p.predictorClip()*p.predictorClip()))
	// The nearest positive semidefinite matrix has the same vectors, and no negative eigenvalue.
	factors, err := linalg.FactorRounded(scatter)
	if err != nil {
		return nil, err
	}
	var root mat.Dense
	root.Apply(func(_, k int, v float64) float64 { return v * factors.Values[k] }, factors.Vectors)
	scatter.SymOuterK(1, &root)
	noisy.scatter = scatter
	floor := math.Sqrt(p.NoiseFloor(openings)) / unit
	for noisy.Above < columns && factors.Values[noisy.Above] > floor {
		noisy.Above++
	}
	return noisy, nil
}

// steadying returns the ridge, in q's units, that keeps the noise from making these columns nearly collinear.
func (n *Noisy) steadying(columns []int) (float64, error) {
	var block mat.SymDense
	block.SubsetSym(n.scatter, columns)
	factors, err := linalg.FactorRounded(&block)
	if err != nil {
		return 0, err
	}
	least := factors.Values[len(columns)-1]
	return max(0, math.Sqrt(float64(len(columns)))*n.ofProducts-least*least), nil
}

// variance returns what the noise adds, to first order, to that of wᵀ·C·g − sums·gᵀ·Σx,
// where C is the centred Gram matrix. Centring brings the noise of the sums and of the count into C.
func (n *Noisy) variance(w, g []float64, sums float64) float64 {
	times := func(a, b []float64) []float64 { return floats.MulTo(make([]float64, len(a)), a, b) }
	w, g = times(w, n.steps), times(g, n.steps)
	both := times(w, g)
	across := floats.Sum(both)
	ofSums := floats.ScaleTo(make([]float64, len(g)), floats.Dot(w, n.meansOfQ)+sums, g)
	floats.AddScaled(ofSums, floats.Dot(g, n.meansOfQ), w)
	ofCount := n.ofCount * (floats.Dot(w, n.meansOfQ) + sums) * floats.Dot(g, n.meansOfQ)
	return ofCount*ofCount + n.ofProducts*n.ofProducts*(floats.Dot(w, w)*floats.Dot(g, g)+across*across-floats.Dot(both, both)) +
		n.ofSums*n.ofSums*floats.Dot(ofSums, ofSums)
}
