package owner

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/shared/wording"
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

	// Purpose is the operator's own text, which nothing checks.
	Purpose string   `json:"purpose,omitempty"`
	Ranges  []Range  `json:"ranges"`
	Rules   []string `json:"rules"`
	// Owners are the others whose records may be pooled.
	Owners []string `json:"other_owners"`
	// Guaranteed says that the run has differential privacy, and Privacy what that means or what its lack does.
	Guaranteed bool     `json:"guaranteed"`
	Privacy    []string `json:"privacy"`
	// Rows is nil on a fog node, and for a stream.
	Rows *Rows `json:"rows,omitempty"`
}

// Range is one column of a request, with its range or its levels in words.
type Range struct {
	Column string `json:"column"`
	Values string `json:"values"`
}

// Requests puts each job's latest request in words. Those come from the terms' grants, and none but the purpose from the operator.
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
			r.Adds = append(r.Adds, fmt.Sprintf("the %s %s of %s", strings.Replace(p.GetRole(), wire.Masker, "gateway", 1), p.GetName(), p.GetOwner()))
		}
		r.Purpose = s.GetPurpose()
		r.Rules = rulesOf(s)
		r.Owners = otherOwners(desk, run)
		r.Guaranteed = s.GetPrivacy() != nil
		r.Privacy = guarantee(run)
		for _, reading := range layout.Of(s).Readings {
			r.Ranges = append(r.Ranges, Range{reading.Name, wording.Reading(reading)})
		}
		r.readOffer(policy, s)
		list = append(list, r)
	}
	return list, err
}

// readOffer works out what the run would do to the owner's rows, or why it could not read them.
func (r *Request) readOffer(policy *consent.Policy, s *wire.Settings) {
	from := policy.Source(r.Offer, s)
	if from == nil || r.Role != wire.Device {
		return
	}
	var err error
	if kinds.Named(from.GetKind()).Endless {
		_, err = (&source.Inspector{Candid: true}).Inspect(source.Reading{Settings: s, Source: from})
	} else {
		r.Rows, err = CountRows(from, s)
	}
	switch {
	case err != nil:
		r.Problem = err.Error()
	case r.Rows != nil && !s.Live(): // a live job goes on past a bad row
		r.Problem = r.Rows.FirstFailure
	}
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
