package app

import (
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// ErrOtherFactors says that an outcome does not follow from the sums that it came with.
var ErrOtherFactors = errors.New("its factors are not those of the Gram matrix")

// Redo is [Decompose] by a party that does not trust the left node's outcome. Processors
// differ in the last digits, so that has to be close, and need not be equal.
func Redo(s *wire.Settings, sums Sums, claimed *wire.Outcome) (*wire.Result, error) {
	model, err := sums.model(s)
	if err != nil {
		return nil, err
	}
	outcome, err := outcomeOf(s, model)
	if err != nil {
		return nil, err
	}
	own, theirs := outcome.GetResult(), claimed.GetResult()
	same := near(own.GetValues(), theirs.GetValues()) && eachNear(own.GetMeans(), theirs.GetMeans()) && eachNear(own.GetScales(), theirs.GetScales()) &&
		eachNear([]float64{own.GetEnergy()}, []float64{theirs.GetEnergy()}) && len(own.GetComponents()) == len(theirs.GetComponents()) &&
		model.HasVectors(mat.NewDense(layout.Of(s).Modelled(), model.Kept(), theirs.GetComponents())) &&
		maps.EqualFunc(own.GetFitted(), theirs.GetFitted(), func(a, b *wire.Floats) bool { return near(a.GetValues(), b.GetValues()) }) &&
		sameDetector(model, outcome.GetDetector(), claimed.GetDetector())
	if !same {
		return nil, ErrOtherFactors
	}
	return own, nil
}

func sameDetector(model *apps.Model, own, theirs *wire.Detector) bool {
	if own == nil || theirs == nil {
		return own == theirs
	}
	limits := func(d *wire.Detector) []float64 {
		return []float64{d.GetLimits().GetT2(), d.GetLimits().GetResidual(), d.GetLimits().GetEigenvector(), d.GetLimits().GetDistance()}
	}
	l, kept := len(own.GetMeans()), own.GetKept()
	return theirs.GetKept() == kept && theirs.GetRecords() == own.GetRecords() &&
		eachNear(own.GetMeans(), theirs.GetMeans()) && eachNear(own.GetScales(), theirs.GetScales()) && eachNear(limits(own), limits(theirs)) &&
		near(own.GetEigenvalues(), theirs.GetEigenvalues()) && eachNear(own.GetEigenvalues()[:kept], theirs.GetEigenvalues()[:kept]) &&
		len(theirs.GetEigenvectors()) == l*l && model.HasVectors(mat.NewDense(l, l, theirs.GetEigenvectors()).T())
}

// near goes by the largest entry, and eachNear by each.
func near(own, theirs []float64) bool {
	within := 1e-9 * floats.Norm(own, math.Inf(1))
	return slices.EqualFunc(own, theirs, func(a, b float64) bool { return math.Abs(a-b) <= within || math.IsNaN(a) && math.IsNaN(b) })
}

func eachNear(own, theirs []float64) bool {
	return slices.EqualFunc(own, theirs, func(a, b float64) bool { return math.Abs(a-b) <= 1e-6*math.Abs(a) })
}
