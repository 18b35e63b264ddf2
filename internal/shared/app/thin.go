package app

import (
	"fmt"
	"math/big"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// FlattenThin makes each thin column of one cohort a constant: its mean, rounded to its grid.
// The sums are then those of a table again, though the thin columns' products were never opened.
func (sums Sums) FlattenThin() {
	n := big.NewInt(sums.Records)
	g := sums.Gram
	constants := map[int]ring.Element{}
	for _, column := range sums.Thin {
		j := int(column)
		mean := g.Sums.At(j, 0).Big(new(big.Int))
		mean.Add(mean, big.NewInt(sums.Records/2))
		constants[j] = ring.FromBig(mean.Quo(mean, n))
		g.Sums.Set(j, 0, constants[j].Mul(ring.FromInt(sums.Records)))
	}
	for j, constant := range constants {
		for i := range g.Sums.Rows() {
			g.Products.Set(ring.Triangle(max(i, j))+min(i, j), 0, constant.Mul(g.Sums.At(i, 0)))
		}
	}
}

// markThin has the model leave the thin columns out of every projection.
func (sums Sums) markThin(s *wire.Settings, model *apps.Model) {
	detects := Named(s.GetApp()).Grants(s).Opens(wire.Device, grant.Detector)
	for _, column := range sums.Thin {
		model.LeftOut = append(model.LeftOut, int(column))
		// A detector flags any change of a constant, and the levels beside a thin one change all the time.
		if detects && model.Constant[column] && s.GetColumns()[column].GetLevelOf() != "" {
			model.Scales[column] = limits.MostFigure
		}
	}
}

// ThinNames names the thin columns of a result. It leaves out a place that the job does not have.
func ThinNames(s *wire.Settings, thin []int32) (names []string) {
	all := s.Names()
	for _, column := range thin {
		if column >= 0 && int(column) < len(all) {
			names = append(names, all[column])
		}
	}
	return names
}

// RefuseThin returns an error if the run cannot go on without those columns.
func RefuseThin(s *wire.Settings, thin []int32) error {
	var why string
	switch {
	case len(thin) == 0:
		return nil
	case s.GetVerify():
		why = "verify covers all products, so remove it"
	case Named(s.GetApp()).Traits().NeedsEveryColumn:
		why = fmt.Sprintf("app %s would fit another model without them, so add records", s.GetApp())
	default:
		return nil
	}
	return fmt.Errorf("%s; %s, or take them out of the job, or merge a rare level with another", DescribeThin(s, thin), why)
}

// DescribeThin says which columns are thin, and what that means.
func DescribeThin(s *wire.Settings, thin []int32) string {
	var quoted []string
	for _, name := range ThinNames(s, thin) {
		quoted = append(quoted, strconv.Quote(name))
	}
	return fmt.Sprintf("protect_records leaves out the thin columns %s: fewer than %d records differ from the rest in such a column, "+
		"or in one of its levels, and its products would give those away", text.Names(quoted), s.GetMinCell())
}
