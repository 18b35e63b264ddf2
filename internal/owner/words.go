package owner

import (
	"cmp"
	"fmt"
	"time"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Request is terms that wait for the owner, in plain words.
type Request struct {
	Version int    `json:"format_version"`
	Digest  string `json:"digest"`
	// State is "waiting", "approved" or "denied".
	State    string    `json:"state"`
	Asked    time.Time `json:"asked"`
	Operator string    `json:"operator"`
	Job      string    `json:"job"`
	App      string    `json:"app"`
	Protocol string    `json:"protocol"`
	Live     bool      `json:"live,omitempty"`
	Role     string    `json:"role"`
	Offer    string    `json:"offer,omitempty"`
	Columns  []string  `json:"columns"`
	// Adds names the parties that are to join a live job.
	Adds   []string `json:"adds,omitempty"`
	Cohort string   `json:"cohort"`
	Learns []Party  `json:"who_learns_what"`
	Spends string   `json:"spends"`
	// Waits says why no rule allows it, and Problem why the offer could not be read for it.
	Waits   string `json:"waits"`
	Problem string `json:"problem,omitempty"`
}

// Party is the holders of one role, and what they would learn.
type Party struct {
	Who    string   `json:"who"`
	Learns []string `json:"learns"`
}

// Requests puts each job's latest request in words. Those come from the terms' grants, and none from the operator.
func Requests(desk *consent.Desk) (list []Request, err error) {
	policy, err := desk.Policy()
	if err != nil {
		return nil, err
	}
	spent, err := desk.History.Spent()
	if err != nil {
		return nil, err
	}
	requests, err := desk.Requests()
	for _, request := range requests {
		run := request.GetRun()
		s := run.GetTerms().GetSettings()
		least, _ := exposure.LeastRecords(s)
		r := Request{
			Version: trust.Version, Digest: request.GetDigest(), State: "waiting", Asked: time.UnixMilli(request.GetUnixMs()).UTC(), Operator: desk.Federation.Operator,
			Job: run.GetTerms().GetJob(), App: s.GetApp(), Protocol: s.GetProtocol(), Live: s.Live(), Role: run.GetRole(), Columns: s.Names(),
			Offer: run.GetRoster().Named(run.GetNode()).GetOffer(), Learns: parties(run), Spends: spends(run, policy, spent), Waits: request.GetWaits(),
			Cohort: fmt.Sprintf("at least %s from %s of %s", text.Count(least, "record"), text.Count(int(s.GetMinDevices()), "device"), text.Count(int(s.GetMinOwners()), "owner")),
		}
		if request.GetApproved() {
			r.State = "approved"
		} else if request.GetDenied() {
			r.State = "denied"
		}
		for _, p := range request.GetAdded() {
			r.Adds = append(r.Adds, fmt.Sprintf("the %s %s of %s", p.GetRole(), p.GetName(), p.GetOwner()))
		}
		if from := policy.Source(r.Offer, s); from != nil && r.Role == wire.Device {
			if _, err := (&source.Inspector{Candid: true}).Inspect(source.Reading{Settings: s, Source: from}); err != nil {
				r.Problem = err.Error()
			}
		}
		list = append(list, r)
	}
	return list, err
}

func parties(run *wire.Run) (list []Party) {
	s := run.GetTerms().GetSettings()
	grants := terms.Grants(s)
	for _, role := range []string{wire.Operator, wire.Left, wire.Right, wire.Decryptor, wire.Masker, wire.Device} {
		party := Party{Who: "each " + role}
		for _, p := range run.GetRoster().GetPeers() {
			if p.GetRole() == role && role != wire.Device && (role != wire.Masker || run.GetRole() == wire.Device) {
				party.Who = p.GetOwner() + ", as " + role
			}
		}
		for _, g := range grants {
			if g.To == role && g.Words != "" {
				party.Learns = append(party.Learns, g.Words+caveat(s, g))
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

func caveat(s *wire.Settings, g grant.Grant) string {
	switch {
	case g.Form == grant.Noisy:
		return ", with noise"
	case s.GetPrivacy() != nil && (g.What == grant.Scores || g.What == grant.Alerts):
		return ", OUTSIDE THE GUARANTEE"
	case s.GetPrivacy() != nil && g.What == grant.Counts && g.To == wire.Operator && consent.Counts(s):
		return " within the ranges and markers that it chose, OUTSIDE THE GUARANTEE"
	case g.What == grant.Coordinates:
		return "; if it colludes with the left node, raw columns"
	}
	return ""
}

func spends(run *wire.Run, policy *consent.Policy, spent *wire.Spent) string {
	p := run.GetTerms().GetSettings().GetPrivacy()
	switch {
	case run.GetRole() != wire.Device:
		return "nothing: this node holds no records of its own"
	case p == nil:
		return fmt.Sprintf("one more exact result, which no budget bounds; it has given %s", text.Number(spent.GetExactRuns()))
	}
	delta := cmp.Or(policy.BudgetDelta, p.GetDelta())
	words := fmt.Sprintf("ε = %g at δ = %g, which takes this node's ledger to ε = %.3g", p.GetEpsilon(), p.GetDelta(), noise.Epsilon(spent.GetRho()+p.GetRho(), delta))
	if policy.Budget > 0 {
		words += fmt.Sprintf(" of its budget of %g", policy.BudgetEpsilon)
	}
	return words
}

// Entry is one run in a node's history.
type Entry struct {
	Version int       `json:"format_version"`
	Time    time.Time `json:"time"`
	Job     string    `json:"job"`
	Run     string    `json:"run"`
	Digest  string    `json:"digest"`
	App     string    `json:"app"`
	Role    string    `json:"role"`
	Offer   string    `json:"offer,omitempty"`
	Columns []string  `json:"columns"`
	// Consent is "approval", or the rule.
	Consent string  `json:"consent"`
	Exact   bool    `json:"exact,omitempty"`
	Rho     float64 `json:"rho,omitempty"`
}

// History returns all that the node has served, oldest first.
func History(desk *consent.Desk) (list []Entry, err error) {
	entries, err := desk.History.All()
	for _, e := range entries {
		list = append(list, Entry{
			trust.Version, time.UnixMilli(e.GetUnixMs()).UTC(), e.GetJob(), e.GetRun(), e.GetDigest(), e.GetApp(), e.GetRole(), e.GetOffer(), e.GetColumns(), e.GetConsent(), e.GetExact(), e.GetRho(),
		})
	}
	return list, err
}
