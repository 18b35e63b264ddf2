package apps

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Shrinking a record by a norm that includes the target gives less weight to large residuals on
// one side, and so biases a fit. Shrinking it by its predictors alone does not. The clip
// then has to leave room for the target, so that the norm of the whole record seldom reaches it.

// targetRoom is that room, in deviations of the target.
const targetRoom = 3

// ClipWithTarget returns a clip that shrinks few records of that many columns of z-scores, and has room for a target.
func ClipWithTarget(columns int) float64 {
	predictors := math.Sqrt(float64(columns)) + 1
	return math.Sqrt(float64(predictors*predictors) + targetRoom*targetRoom) // the conversion keeps processors from fusing the steps
}

// predictorClip leaves the target less room in a small clip.
func (p *Privacy) predictorClip() float64 {
	return math.Sqrt(max(p.Clip*p.Clip-targetRoom*targetRoom, p.Clip*p.Clip*4/9))
}

func (p *Privacy) weighByPredictors(z []float64) {
	if p.Targets == nil {
		return
	}
	predictors := slices.Clone(z)
	for _, j := range p.Targets {
		predictors[j] = 0
	}
	if norm := floats.Norm(predictors, 2); norm > p.predictorClip() {
		floats.Scale(p.predictorClip()/norm, z)
	}
}
