package spec

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// privacySetting is the block that adds differential privacy. Its default clip depends on the columns.
func privacySetting() setting {
	return setting{
		name: "privacy", blocks: []hcl.BlockHeaderSchema{{Type: "privacy"}},
		read: func(b block, j *Job) { j.Privacy = b.privacy(j.layout().Modelled()) },
		show: func(j *Job) []Setting {
			p := j.Privacy
			if p == nil {
				return nil
			}
			value := fmt.Sprintf("epsilon %g, delta %g, clip %.6g", p.Epsilon, p.Delta, p.Clip)
			if p.Unit != "" {
				value += ", unit " + quoted(p.Unit)
			}
			return []Setting{{Name: "privacy", Value: value}}
		},
		give: func(j *Job, s *wire.Settings) {
			if p := j.Privacy; p != nil {
				s.Privacy = &wire.Privacy{Epsilon: p.Epsilon, Delta: p.Delta, Rho: noise.Rho(p.Epsilon, p.Delta), Clip: p.Clip, Unit: p.Unit}
			}
		},
		take: func(j *Job, s *wire.Settings) {
			j.Privacy = nil
			if p := s.GetPrivacy(); p != nil {
				j.Privacy = &Privacy{Epsilon: p.GetEpsilon(), Delta: p.GetDelta(), Clip: p.GetClip(), Unit: p.GetUnit()}
			}
		},
	}
}

func (b block) privacy(columns int) *Privacy {
	source := b.child("privacy")
	if source == nil {
		return nil
	}
	b = b.open(source, b.scope, "epsilon! delta clip unit")
	b.require("epsilon")
	return &Privacy{
		Epsilon: b.within("epsilon", 1, limits.LeastEpsilon, limits.MostEpsilon, "1"),
		Delta:   b.within("delta", 1e-6, limits.LeastDelta, limits.MostDelta, "1e-6"),
		Clip:    b.within("clip", math.Sqrt(float64(max(columns, 1))), limits.LeastClip, limits.MostClip, "the square root of the number of columns"),
		Unit:    b.unit(),
		Place:   b.place,
	}
}

// unit is empty for the default.
func (b block) unit() string {
	return strings.TrimPrefix(b.choice("unit", "record", UnitDevice), "record")
}

func (b block) within(name string, fallback, least, most float64, usual string) float64 {
	value := b.number(name, fallback)
	if b.has(name) && (value < least || value > most) {
		b.invalid(name, fmt.Sprintf("It must be from %g to %g, such as %s.", least, most, usual))
		return fallback
	}
	return value
}

// figures reads center or scale: one number for all the block's names, or one for each.
// Each is nil if the attribute is not set.
func (b block) figures(name string, names int, least float64) []*float64 {
	figures := make([]*float64, names)
	value, ok := b.value(name, cty.DynamicPseudoType)
	if !ok {
		return figures
	}
	if value.Type().IsPrimitiveType() {
		value = cty.TupleVal(slices.Repeat([]cty.Value{value}, names))
	}
	value, err := convert.Convert(value, cty.List(cty.Number))
	if err != nil || value.LengthInt() != names {
		b.invalid(name, fmt.Sprintf("It must be one number, or a list of %d: one for each of the block's names.", names))
		return figures
	}
	for i, element := range value.AsValueSlice() {
		figure := math.NaN()
		if !element.IsNull() {
			figure, _ = element.AsBigFloat().Float64()
		}
		if !(figure >= least && figure <= limits.MostFigure) {
			b.invalid(name, fmt.Sprintf("Each must be a number from %g to %g.", least, limits.MostFigure))
			break
		}
		figures[i] = &figure
	}
	return figures
}
