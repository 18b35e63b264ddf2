// Package terms is the one description of a run: its job, settings, parties and
// grants. The planner draws the terms up, and each node checks them for itself.
// Their digest binds every message, seal, pad and key, so nodes that were told
// different terms cannot work together.
package terms

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Version is that of the terms' encoding.
const Version = 1

// feature is something that changes a run in a way that a node must know of.
type feature struct {
	name string
	used func(*wire.Terms) bool
}

// BoundFeature is in the terms of every run that this release begins. An earlier agent refuses it by this name.
const BoundFeature = "bound_openings"

var features = []feature{
	{"window", func(t *wire.Terms) bool { return t.GetSettings().Live() }},
	{"protect_records", func(t *wire.Terms) bool { return t.GetSettings().GetProtectRecords() }},
	{"privacy", func(t *wire.Terms) bool { return t.GetSettings().GetPrivacy() != nil }},
	{"federation", func(t *wire.Terms) bool { return t.GetSettings().Federated() }},
	{"share_results", func(t *wire.Terms) bool { return t.GetSettings().GetShareResults() }},
	{"summaries", func(t *wire.Terms) bool { return t.GetSettings().GetSummaryRecords() > 0 }},
	{"verify", func(t *wire.Terms) bool { return t.GetSettings().GetVerify() }},
	{"lags", func(t *wire.Terms) bool { return layout.Of(t.GetSettings()).Lags > 0 }},
	{"levels", func(t *wire.Terms) bool { return layout.Of(t.GetSettings()).HasLevels() }},
	{"blocks", func(t *wire.Terms) bool { return layout.Of(t.GetSettings()).Blocks }},
	{BoundFeature, (*wire.Terms).Bound},
	{"inherited_keys", func(t *wire.Terms) bool { return t.GetInherited() != nil }},
	{"negative_decimals", func(t *wire.Terms) bool {
		return slices.ContainsFunc(t.GetSettings().GetColumns(), func(c *wire.Column) bool { return c.GetDecimals() < 0 })
	}},
}

// Draw returns the terms of a run, but for its id and its parties.
func Draw(job string, s *wire.Settings) *wire.Terms {
	t := &wire.Terms{Version: Version, Job: job, Settings: s, Grants: Grants(s).Encode()}
	t.Features = featuresOf(t)
	return t
}

func featuresOf(t *wire.Terms) (names []string) {
	for _, f := range features {
		if f.used(t) {
			names = append(names, f.name)
		}
	}
	return names
}

// Digest names the terms. A run that began in format 1 keeps the name that its
// shares are bound to, which covers its job, its id and its keys.
func Digest(t *wire.Terms) string {
	if t.GetInherited() != nil {
		return inheritedDigest(t)
	}
	sum := sha256.Sum256(append([]byte("fogsvd terms\n"), Canonical(t)...))
	return hex.EncodeToString(sum[:])
}

// Grants returns all that a run with these settings opens.
func Grants(s *wire.Settings) grant.List {
	own := app.Named(s.GetApp()).Grants(s)
	grants := slices.Concat(protocol.Named(s.GetProtocol()).Grants(own), commonGrants(s), own)
	for _, g := range grants {
		if s.GetShareResults() && (g.What == grant.Factors || g.What == grant.Fitted) {
			g.To = wire.Device
			grants = append(grants, g)
		}
	}
	return grants
}

// FewChanged ends the words for the counts of an exact batch run. An owner's request spells it out.
const FewChanged = ", and how many changed in which columns, if few"

func commonGrants(s *wire.Settings) grant.List {
	const counts = "how many records each device has"
	form, cohort, each, when := grant.OfSums(s), "all records together", "", ""
	switch {
	case s.Live():
		cohort, each, when = "each pane", " of each window", ", and when"
	case form == grant.Exact:
		when = FewChanged
	}
	normalization := map[string]string{"center": ", and each column's mean", "zscore": ", and each column's mean and deviation"}[s.GetNormalize()]
	grants := grant.List{
		{What: grant.Gram, To: wire.Left, Form: form, Words: fmt.Sprintf("the column sums and the %d × %[1]d Gram matrix of %s", len(s.GetColumns()), cohort)},
		{What: grant.Factors, To: wire.Operator, Form: form, Words: "the singular values and " + components(s) + each + normalization},
		{What: grant.Tallies, To: wire.Operator, Words: counts + ", skipped, clipped and rounded"},
		{What: grant.Counts, To: wire.Masker, Words: "how many records its devices have" + when},
	}
	if layout.Of(s).MarksGaps {
		grants[0].Words += ", with a further column for each that marks its gaps: so also, for each column, the count and the sums of the records that lack it"
	}
	if form == grant.Noisy || census.PoolsTallies(s) {
		grants[2] = grant.Grant{What: grant.Counts, To: wire.Operator, Words: counts}
	}
	grants = append(grants, counterGrants(s, cohort)...)
	for _, role := range wire.Layer2 {
		grants = append(grants, grant.Grant{What: grant.Counts, To: role, Words: counts + when})
	}
	if s.GetVerify() {
		grants = append(grants, grant.Grant{What: grant.Gram, To: wire.Operator, Words: grants[0].Words + ", to verify the result"}, grant.Grant{What: grant.Tags, To: wire.Operator})
	}
	if s.Live() {
		grants = append(grants, grant.Grant{What: grant.Counts, To: wire.Device, Words: "which of its own batches are in a pane"})
	}
	return grants
}

// counterGrants open the sums of what devices count besides their records.
func counterGrants(s *wire.Settings, cohort string) (grants grant.List) {
	if census.Taken(s) {
		grants = append(grants,
			grant.Grant{What: grant.Census, To: wire.Left, Words: fmt.Sprintf(
				"for each bit of each column, how many records have it and how many lack it, up to %d from each upload", s.GetMinCell())},
			grant.Grant{What: grant.ThinColumns, To: wire.Decryptor},
			grant.Grant{What: grant.ThinColumns, To: wire.Right},
			grant.Grant{What: grant.ThinColumns, To: wire.Operator, Words: "which columns are too thin to be used"})
	}
	if census.PoolsTallies(s) {
		words := "how many rows were skipped, and values clipped, rounded, merged or missing, in " + cohort
		grants = append(grants,
			grant.Grant{What: grant.PooledTallies, To: wire.Left, Words: words},
			grant.Grant{What: grant.PooledTallies, To: wire.Operator, Words: words})
	}
	return grants
}

func components(s *wire.Settings) string {
	switch {
	case s.FullRank():
		return "all components"
	case s.GetRank() > 0:
		return text.Count(int(s.GetRank()), "component")
	}
	return fmt.Sprintf("the components that hold %g%% of the variance", 100*s.GetVariance())
}

// FillDefaults gives a name to what a job that was built in Go may leave empty.
func FillDefaults(s *wire.Settings) {
	s.App = cmp.Or(s.GetApp(), app.Names()[0])
	s.Normalize = cmp.Or(s.GetNormalize(), "center")
	s.OnMissing = cmp.Or(s.GetOnMissing(), "error")
	s.OnOutOfRange = cmp.Or(s.GetOnOutOfRange(), "error")
}
