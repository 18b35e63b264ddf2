package terms

import (
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Conflict is a setting that would undo the protection that another one promises.
type Conflict struct{ Setting, Summary, Detail string }

// Conflicts are refused by the planner, and by every node.
func Conflicts(s *wire.Settings) (conflicts []Conflict) {
	if why := unverifiable(s); s.GetVerify() && why != "" {
		return []Conflict{{"verify", "This job cannot be verified", why}}
	}
	promise := "protect_records"
	if s.GetPrivacy() != nil {
		promise = "privacy"
	} else if !s.GetProtectRecords() {
		return nil
	}
	if traits := protocol.Named(s.GetProtocol()).Traits(); traits.Insecure != "" {
		conflicts = append(conflicts, Conflict{"protocol", "This protocol cannot protect records", fmt.Sprintf(
			`Protocol %s shows the records to fog nodes, whatever %s does. Use "paillier" or "sealed", or remove %[2]s.`, traits.Name, promise)})
	}
	switch coordinates := Grants(s).Opens(wire.Operator, grant.Coordinates); {
	case coordinates && s.GetPrivacy() != nil:
		conflicts = append(conflicts, Conflict{"release_records", "Coordinates cannot be private",
			"They are about single records, so no noise on the sums covers them. Remove release_records or change the app, or use protect_records in place of privacy."})
	case coordinates && s.FullRank():
		conflicts = append(conflicts, Conflict{"protect_records", "At full rank the coordinates are the records",
			"No blur can hide that. Set a rank below the number of columns, or remove protect_records."})
	}
	return conflicts
}

func unverifiable(s *wire.Settings) string {
	switch {
	case s.Live():
		return "Only a batch job can: the operator would have to be there for each pane. Remove verify, or the window block."
	case s.GetPrivacy() != nil:
		return "The check needs the exact Gram matrix, which noise must hide. Remove verify, or the privacy block."
	case protocol.Named(s.GetProtocol()).Traits().Dealt:
		return "Protocol " + s.GetProtocol() + ` runs as it was published, with no check. Use "paillier" or "sealed", or remove verify.`
	case Grants(s).Receiver() != "":
		return "The check covers the Gram matrix, and not what is projected from each record. Remove verify, or release_records, or change the app."
	}
	return ""
}

func checkProtection(t *wire.Terms) error {
	s := t.GetSettings()
	if conflicts := Conflicts(s); conflicts != nil {
		return fmt.Errorf("the terms contradict themselves: %s", conflicts[0].Detail)
	}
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
