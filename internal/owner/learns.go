package owner

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Party is one owner's machine, or all those of one kind, and what it would learn.
type Party struct {
	Who    string   `json:"who"`
	Learns []string `json:"learns"`
}

// parties words each grant for a reader who does not know the protocol.
func parties(run *wire.Run) (list []Party) {
	s := run.GetTerms().GetSettings()
	grants := terms.Grants(s)
	for _, role := range []string{wire.Operator, wire.Left, wire.Right, wire.Decryptor, wire.Masker, wire.Device} {
		party := Party{Who: who(run, role)}
		for _, g := range grants {
			if words := plainly(s, g); g.To == role && words != "" {
				party.Learns = append(party.Learns, words+caveat(run, g))
			}
		}
		for _, e := range exposure.Of(s, grants, 0) {
			if e.To == role {
				party.Learns = append(party.Learns, e.Words)
			}
		}
		if party.Learns != nil {
			list = append(list, party)
		}
	}
	return list
}

// ownersOf names the owners of a role's nodes, as far as this node is told of them.
func ownersOf(run *wire.Run, roles ...string) (names []string) {
	for _, p := range run.GetRoster().GetPeers() {
		if slices.Contains(roles, p.GetRole()) {
			names = append(names, p.GetOwner())
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func who(run *wire.Run, role string) string {
	owners := ownersOf(run, role)
	switch {
	case role == wire.Device:
		return "each site that gives records"
	case role == wire.Masker && len(owners) != 1:
		return "each gateway"
	case role == wire.Masker:
		return owners[0] + "'s gateway"
	case role == wire.Operator:
		return cmp.Or(text.Names(owners), "the") + ", the operator,"
	}
	return text.Names(owners) + "'s server"
}

// plainly falls back on the grant's own words, so that an opening which is not listed here is never hidden.
func plainly(s *wire.Settings, g grant.Grant) string {
	l := layout.Of(s)
	these := "these " + text.Count(len(l.Readings), "column")
	switch g.What {
	case grant.Gram:
		words := "the pooled means and covariances of " + these
		if l.Lags > 0 {
			words += ", also with their earlier rows"
		}
		if s.Live() {
			words += ", for each stretch of time"
		}
		if l.MarksGaps {
			words += ", and for each column the count and the sums of the records that lack it"
		}
		return words
	case grant.Factors:
		if s.FullRank() {
			return "the pooled result, from which the means and covariances of " + these + " follow"
		}
		return "the pooled result: " + g.Words
	case grant.Shares:
		return "shares, which by themselves look random and tell it nothing"
	case grant.Counts:
		return strings.Replace(g.Words, terms.FewChanged, ", and, if only a few rows or values differ from an earlier run, how many and in which columns", 1)
	case grant.Census:
		return fmt.Sprintf("whether fewer than %d records stand apart from all others in a column, by a value or by one binary digit of it", s.GetMinCell())
	case grant.ThinColumns:
		return fmt.Sprintf("which columns set fewer than %d records apart from all others, and so are not used", s.GetMinCell())
	case grant.Tags:
		return ""
	}
	return cmp.Or(g.Words, string(g.What))
}

func caveat(run *wire.Run, g grant.Grant) string {
	private := run.GetTerms().GetSettings().GetPrivacy() != nil
	switch {
	case g.Form == grant.Noisy:
		return ", with noise"
	case private && (g.What == grant.Scores || g.What == grant.Alerts):
		return ", OUTSIDE THE GUARANTEE"
	case g.What == grant.Coordinates:
		return "; together with " + who(run, wire.Left) + ", it could read raw columns"
	}
	return ""
}
