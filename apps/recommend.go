package apps

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Predictions returns the projection that gives a user's rating of every item, on
// the scale of the ratings: the record's best approximation from the kept
// components, with each item's deviation and mean put back.
func (m *Model) Predictions() *Projection {
	var factor mat.Dense
	factor.Mul(m.Components, m.Components.T())
	factor.Apply(func(_, item int, weight float64) float64 { return weight * m.Scales[item] }, &factor)
	return m.project(&factor, m.Means, nil)
}

// Predictor is the same model for a device that predicts by itself.
func (m *Model) Predictor() *Predictor {
	return &Predictor{Means: m.Means, Scales: m.Scales, Components: mat.DenseCopyOf(m.Components.T()).RawMatrix().Data}
}

// Predictor has the kept components one after another.
type Predictor struct{ Means, Scales, Components []float64 }

// Predict takes a user's record on the scale of the ratings.
func (p *Predictor) Predict(record []float64) []float64 {
	z, predictions := make([]float64, len(record)), make([]float64, len(record))
	floats.Div(floats.SubTo(z, record, p.Means), p.Scales)
	for component := range slices.Chunk(p.Components, len(z)) {
		floats.AddScaled(predictions, floats.Dot(z, component), component)
	}
	floats.Mul(predictions, p.Scales)
	floats.Add(predictions, p.Means)
	return predictions
}

// Best returns up to n items that the user has not rated, the highest prediction first.
func Best(predictions []float64, rated []bool, n int) (items []int) {
	for item := range predictions {
		if !rated[item] {
			items = append(items, item)
		}
	}
	slices.SortStableFunc(items, func(a, b int) int { return cmp.Compare(predictions[b], predictions[a]) })
	return items[:min(n, len(items))]
}
