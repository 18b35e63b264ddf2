package terms

import (
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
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
	conflicts = ofDerivedColumns(s)
	promise := "protect_records"
	if s.GetPrivacy() != nil {
		promise = "privacy"
	} else if !s.GetProtectRecords() {
		return conflicts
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

// ofDerivedColumns covers the settings under which one row bears on other records.
func ofDerivedColumns(s *wire.Settings) (conflicts []Conflict) {
	refuse := func(when bool, setting, summary, detail string) {
		if when {
			conflicts = append(conflicts, Conflict{setting, summary, detail})
		}
	}
	traits, private, mean := app.Named(s.GetApp()).Traits(), s.GetPrivacy() != nil, layout.Of(s).MarksGaps
	refuse(layout.Of(s).Lags > 0 && !traits.TakesLags, "lags", "This app takes no lags", `They are for "svd", "anomaly" and "regress". Remove lags, or change the app.`)
	refuse(layout.Of(s).Lags > 0 && s.GetProtectRecords() && !private, "lags", "Lags would give records away",
		"The Gram matrix then has the same sums twice, one row apart, and their difference is each device's first and last rows. Use a privacy block, which covers lags, or remove lags or protect_records.")
	refuse(mean && (private || s.GetProtectRecords()), "on_missing", "Filling with the mean would give records away",
		`It opens the sums of the records that lack each column, and where only one does, those are that record. Use "skip", or do without protect_records and privacy.`)
	refuse(mean && (Grants(s).Receiver() != "" || traits.OnRatings || protocol.Named(s.GetProtocol()).Traits().Dealt), "on_missing", "This job cannot fill with the mean",
		`The mean is put in after the Gram matrix is opened, which does not serve a job that projects each record, or protocol paper. Use "previous" or "skip".`)
	refuse(private && s.GetOnMissing() == "previous", "on_missing", "A repeated value is outside the guarantee", `One row could fill any number of later ones, and the noise is sized for one. Use "skip".`)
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
