package terms

import (
	"errors"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func checkNoise(t *wire.Terms) error {
	s := t.GetSettings()
	p := s.GetPrivacy()
	if p == nil {
		return nil
	}
	within := func(x, least, most float64) bool { return x >= least && x <= most }
	// Processors may differ in the last digits of the conversion.
	ok := within(p.GetEpsilon(), limits.LeastEpsilon, limits.MostEpsilon) && within(p.GetDelta(), limits.LeastDelta, limits.MostDelta) &&
		within(p.GetClip(), limits.LeastClip, limits.MostClip) && within(p.GetRho()/noise.Rho(p.GetEpsilon(), p.GetDelta()), 0.5, 1+1e-9) &&
		s.GetValueBits() == apps.PrivateBits
	for _, column := range s.GetColumns() {
		ok = ok && within(column.GetCenter(), -limits.MostFigure, limits.MostFigure) && within(column.GetScale(), limits.LeastScale, limits.MostFigure)
	}
	if !ok {
		return errors.New("the terms' noise does not give the privacy that they name")
	}
	return nil
}
