// Package consent is a member's side of a request: whom it trusts, what its owner's
// policy allows, and what the owner has approved by hand.
package consent

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Policy denies whatever it does not allow. docs/policy.md describes its file.
type Policy struct {
	Offers map[string]Offer
	Rules  []Rule
	// Budget bounds the ρ of all runs with noise together. Zero sets no bound.
	Budget, BudgetEpsilon, BudgetDelta float64
	// BudgetUnit is the unit of privacy that every run with noise must have, if the owner demands one.
	BudgetUnit string
}

// Offer is a source that jobs may name. With no Columns, they may ask for any.
type Offer struct {
	Source  *wire.Source
	Columns []string
	// Declared is the owner's description of the columns, as [wire.Offer] has it, or nil. Columns then has their names.
	Declared *wire.Settings
	// Receivers get the episodes of a live detector. They are the owner's own.
	Receivers *wire.Receivers
}

// Rule lets runs go ahead without a word from the owner.
type Rule struct {
	Apps, Roles, Offers, Protocols []string
	MinOwners, RunsPerDay          int
	MinRecords                     int64
	ProtectRecords, ReleaseRecords bool
	MaxEpsilon                     float64
	BatchOnly                      bool
	MinCell                        int
	Unit                           string
}

// asked is one node's part in the terms on offer.
type asked struct {
	settings    *wire.Settings
	role, offer string
	// today counts the node's runs in the last 24 hours, and spent is its ledger.
	today int
	spent float64
}

// forbids says what no approval can override.
func (p *Policy) forbids(a asked) error {
	s := a.settings
	switch traits := protocol.Named(s.GetProtocol()).Traits(); {
	case !traits.Signs && !slices.ContainsFunc(p.Rules, func(r Rule) bool { return slices.Contains(r.Protocols, traits.Name) }):
		return fmt.Errorf(`under protocol %s a masker could replace records, and no allow block of its policy names it in protocols; use "sealed"`, traits.Name)
	case a.role != wire.Device:
		return nil
	case p.Budget > 0 && s.GetPrivacy() != nil && a.spent+s.GetPrivacy().GetRho() > p.Budget*(1+1e-9):
		return fmt.Errorf("the run would take it past the budget in its policy, of ε = %g; lower epsilon, or ask its owner for more", p.BudgetEpsilon)
	}
	offer, ok := p.Offers[a.offer]
	if !ok {
		return fmt.Errorf("its policy has no offer %.80q; ask its owner for the name", a.offer)
	}
	for _, reading := range layout.Of(s).Readings {
		if name := reading.Name; offer.Columns != nil && !slices.Contains(offer.Columns, name) {
			return fmt.Errorf("its offer %q does not have the column %.80q in columns", a.offer, name)
		}
	}
	// The owner's receivers get no more than the owner has, so no rule is about them.
	source := rules.SourceOf(p.Source(a.offer, s), nil)
	if refusals := rules.Check(rules.Job{Settings: s, Sources: []rules.Source{source}}); refusals != nil {
		r := refusals[0]
		return fmt.Errorf("its offer %q does not go with the job. %s: %s Change the job, or ask its owner for another offer", a.offer, r.Summary, r.Reason)
	}
	return nil
}

// allows returns the rule that lets a run go ahead, or else how the nearest one falls short.
func (p *Policy) allows(a asked) (rule, waits string) {
	waits = "its policy has no allow block"
	fewest := math.MaxInt
	for i, r := range p.Rules {
		rule, misses := fmt.Sprint("allow block ", i+1), r.misses(a)
		if misses == nil {
			return rule, ""
		} else if len(misses) < fewest {
			fewest, waits = len(misses), rule+" "+strings.Join(misses, ", and ")
		}
	}
	return "", waits
}

func (r Rule) misses(a asked) (misses []string) {
	s, grants := a.settings, terms.Grants(a.settings)
	least, _ := exposure.LeastRecords(s)
	need := func(met bool, words string) {
		if !met {
			misses = append(misses, words)
		}
	}
	need(slices.Contains(r.Apps, s.GetApp()), "lacks "+s.GetApp()+" in apps")
	need(slices.Contains(r.Roles, a.role), "lacks "+a.role+" in roles")
	need(a.role != wire.Device || r.Offers == nil || slices.Contains(r.Offers, a.offer), "lacks "+a.offer+" in offers")
	need(slices.Contains(r.Protocols, s.GetProtocol()), "lacks "+s.GetProtocol()+" in protocols")
	need(int(s.GetMinOwners()) >= r.MinOwners, fmt.Sprint("needs min_owners = ", r.MinOwners))
	need(least >= r.MinRecords, fmt.Sprint("needs min_records = ", r.MinRecords))
	need(r.MaxEpsilon == 0 || s.GetPrivacy() != nil && s.GetPrivacy().GetEpsilon() <= r.MaxEpsilon, fmt.Sprint("needs privacy within max_epsilon = ", r.MaxEpsilon))
	need(r.MaxEpsilon == 0 || !Counts(s), "has max_epsilon, which skipping by range or by marker would get around")
	need(r.MaxEpsilon == 0 || !grants.Opens(wire.Operator, grant.Scores, grant.Alerts), "has max_epsilon, which released scores would get around")
	need(r.ReleaseRecords || !s.Option("release_records").GetFlag(), "lacks release_records")
	need(r.RunsPerDay == 0 || a.today < r.RunsPerDay, fmt.Sprint("has used up runs_per_day = ", r.RunsPerDay))
	if r.ProtectRecords && !s.GetProtectRecords() && s.GetPrivacy() == nil {
		return append(misses, "needs protect_records")
	}
	need(!r.ProtectRecords || exposure.Of(s, grants, 0) == nil, "needs protect_records, which the release_scores of these terms undo")
	return misses
}

// Counts says that the operator chooses which values make a device skip a record. The device's
// number of records, which has no noise, then answers a question of the operator's choosing.
func Counts(s *wire.Settings) bool {
	return s.GetOnOutOfRange() == "skip" || s.GetOnMissing() == "skip" && len(s.GetMissing()) > 0
}

// Source returns an offer as a run with these settings reads it.
func (p *Policy) Source(name string, s *wire.Settings) *wire.Source {
	from := proto.CloneOf(p.Offers[name].Source)
	if from != nil {
		from.Follow = s.Live() && !kinds.Named(from.GetKind()).Endless
		if s.Live() || !app.Named(s.GetApp()).Traits().ScoresFiles {
			from.Scored = nil
		}
		if !app.Empirical(s) {
			from.Calibration = nil
		}
	}
	return from
}

// List returns what the operator may know of the offers, in order of name.
func (p *Policy) List() *wire.Offers {
	list := &wire.Offers{}
	for _, name := range slices.Sorted(maps.Keys(p.Offers)) {
		offer := p.Offers[name]
		kind := kinds.Named(offer.Source.GetKind())
		listed := &wire.Offer{Name: name, Declared: offer.Declared, Endless: kind.Endless, Ratings: kind.Ratings}
		if offer.Declared == nil {
			listed.Names = offer.Columns
		}
		list.Offers = append(list.Offers, listed)
	}
	return list
}
