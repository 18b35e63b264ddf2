package app

import (
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// released returns what leaves a device, which by default is all that the job's promise allows.
func released(s *wire.Settings) string {
	switch choice := releaseScores.in(s).GetText(); {
	case choice != "":
		return choice
	case s.GetPrivacy() != nil:
		return "none"
	case s.GetProtectRecords():
		return "rounded"
	}
	return "exact"
}

func (anomaly) Grants(s *wire.Settings) grant.List {
	model := grant.Grant{What: grant.Detector, To: wire.Device, Form: grant.OfSums(s), Words: "the model: each column's mean and deviation, and the correlation matrix"}
	if HeldOut(s) {
		model.Words += ", with its count of records"
	}
	return slices.Concat(grant.List{model}, scoreGrants(s), tunedGrants(s))
}

func scoreGrants(s *wire.Settings) grant.List {
	scores := grant.Grant{What: grant.Scores, To: wire.Operator, Form: grant.Rounded}
	count, digits, which := "three", " two-digit", "record"
	switch released(s) {
	case "none":
		return nil
	case "exact":
		scores.Form, digits = grant.Exact, ""
	}
	if FlagsOnDistance(s) {
		count = "four"
	}
	if s.Live() || released(s) == "alerts" {
		scores.What, which = grant.Alerts, "flagged record"
	}
	scores.Words = fmt.Sprintf("%s%s scores of each %s, with its device, %s", count, digits, which, labelsOf(s))
	if OwnLimits(s) {
		scores.Words += ", and its multiple of that device's own limit"
	}
	scores.Words += lapseWords(s)
	return grant.List{scores, {What: grant.Blame, To: wire.Operator, Words: "for each flagged record, the name of the column that weighs most in it"}}
}

// labelsOf says what else leaves a device with a score.
func labelsOf(s *wire.Settings) string {
	switch {
	case s.Federated() && s.Live():
		return "row, id and time"
	case s.Federated():
		return "row, id and any time that its offer names"
	}
	return "row, id, time and file"
}

// tunedGrants depend on settings that a live job can change in place, which must leave its grants as they are.
// So such a job has them throughout. While its settings make no use of one, nothing is sent, and it has no words.
func tunedGrants(s *wire.Settings) (grants grant.List) {
	tunable := s.Live() && !s.Federated() && s.GetEdition() > 0
	correlations := grant.Grant{What: grant.Correlations, To: wire.Operator, Form: grant.OfSums(s)}
	if OpensCorrelations(s) {
		correlations.Words = "the whole correlation matrix, so that the saved model gives every score that flags"
	}
	if tunable || OpensCorrelations(s) {
		grants = append(grants, correlations)
	}
	drift := grant.Grant{What: grant.Drift, To: wire.Operator}
	if opensDrift(s) {
		drift.Words = "the names of the columns that drift on each device"
	}
	if tunable && s.GetPrivacy() == nil || opensDrift(s) {
		grants = append(grants, drift)
	}
	return grants
}

// OpensCorrelations says that the operator gets more than the kept components, since a score that flags takes all,
// or its limit does. Members have agreed to the eigenvector score without that, so with them it opens nothing.
func OpensCorrelations(s *wire.Settings) bool {
	if s.GetApp() != (anomaly{}).Traits().Name || s.GetEdition() == 0 || s.FullRank() {
		return false
	}
	return FlagsOnDistance(s) || HeldOut(s) || slices.Contains(FlagOn(s), "eigenvector") && !s.Federated()
}

// opensDrift says that the operator is told which columns drift. On a member, only its owner is.
func opensDrift(s *wire.Settings) bool {
	return FlagsOnDistance(s) && s.GetEdition() > 0 && !s.Federated() && s.GetPrivacy() == nil
}

// Caveat is something that follows from what a job opens, and that the words of its grants would not suggest.
type Caveat struct{ Setting, Summary, Detail string }

// Caveats are for the plan, and for the request that an owner answers.
func Caveats(s *wire.Settings) (list []Caveat) {
	if OwnBaseline(s) && s.Federated() {
		list = append(list, Caveat{"baseline", "The result can give away each device's own figures",
			`Under baseline = "device", the result shows on which devices a column is constant or thin, ` +
				"and its correlations are a sum of each device's own. For columns with few values, their digits may give a device's own counts."})
	}
	if !LearnsFlagged(s) && released(s) == "none" {
		list = append(list, Caveat{"learn", "The counts show when records are flagged",
			`Under learn = "unflagged", a device shares no flagged record. So the operator and the fog nodes ` +
				"can tell from its count of records when it has an episode, although no score is released."})
	}
	return list
}
