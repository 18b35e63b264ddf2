// Package consent is a member's side of a request: whom it trusts, what its owner's
// policy allows, and what the owner has approved by hand.
package consent

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/limits"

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

func askedOf(run *wire.Run) asked {
	return asked{settings: run.GetTerms().GetSettings(), role: run.GetRole(), offer: run.GetRoster().Named(run.GetNode()).GetOffer()}
}

// bound is false for a run of edition 0, which goes on under the rules that it began with.
func (a asked) bound() bool { return a.settings.GetEdition() > 0 }

// forbids says what no approval can override.
func (p *Policy) forbids(a asked) error {
	s := a.settings
	switch traits := protocol.Named(s.GetProtocol()).Traits(); {
	case !traits.Signs && !slices.ContainsFunc(p.Rules, func(r Rule) bool { return slices.Contains(r.Protocols, traits.Name) }):
		return fmt.Errorf(`under protocol %s a masker could replace records, and no allow block of its policy names it in protocols; use "sealed"`, traits.Name)
	case a.role != wire.Device:
		return nil
	}
	if err := p.checkBudget(a); err != nil {
		return err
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
	if offer.Declared == nil {
		return nil
	}
	if differ := differences(offer.Declared, s); differ != "" {
		return fmt.Errorf(`the job differs from what its offer %q declares: %s; "fogsvd federation offers" lists the declaration`, a.offer, differ)
	}
	return nil
}

func (p *Policy) checkBudget(a asked) error {
	privacy := a.settings.GetPrivacy()
	switch {
	case p.Budget == 0 || privacy == nil:
		return nil
	case p.BudgetUnit != "" && privacy.GetUnit() != p.BudgetUnit:
		return fmt.Errorf("the budget in its policy is for whole devices; set unit = %q in the privacy block", p.BudgetUnit)
	case a.spent+privacy.GetRho() <= p.Budget*(1+slack):
		return nil
	}
	past := fmt.Sprintf("the run would take it past the budget in its policy, of ε = %g", p.BudgetEpsilon)
	left := mostEpsilon(p.Budget-a.spent, privacy.GetDelta())
	if left < limits.LeastEpsilon {
		return fmt.Errorf("%s; nothing is left, so ask its owner for more", past)
	}
	return fmt.Errorf("%s; what is left allows one run of epsilon = %g at delta = %g, so lower epsilon, or ask its owner for more",
		past, left, privacy.GetDelta())
}

// slack allows for rounding where two values of ρ are compared.
const slack = 1e-9

// mostEpsilon is the ε that a ρ pays for. It is rounded down to three digits, so that a job with that figure fits.
func mostEpsilon(rho, delta float64) float64 {
	if rho <= 0 {
		return 0
	}
	epsilon := noise.Epsilon(rho, delta)
	if epsilon <= 0 {
		return 0
	}
	unit := math.Pow10(2 - int(math.Floor(math.Log10(epsilon))))
	return math.Floor(epsilon*unit) / unit
}

// checkFit refuses a job that does not go with the kind or the shape of the offer's source.
func (p *Policy) checkFit(a asked) error {
	if a.role != wire.Device {
		return nil
	}
	// The owner's receivers get no more than the owner has, so no rule is about them.
	source := rules.SourceOf(p.Source(a.offer, a.settings), nil)
	if refusals := rules.Check(rules.Job{Settings: a.settings, Sources: []rules.Source{source}}); refusals != nil {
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
		rule, misses := fmt.Sprint("allow block ", i+1), r.misses(a, cmp.Or(p.BudgetDelta, defaultDelta))
		if misses == nil {
			return p.unlessOwnerIsNeeded(rule, a)
		}
		if len(misses) < fewest {
			fewest, waits = len(misses), rule+" "+strings.Join(misses, ", and ")
		}
	}
	return "", waits
}

func (p *Policy) unlessOwnerIsNeeded(met string, a asked) (rule, waits string) {
	if a.role == wire.Device && a.bound() {
		waits = p.Offers[a.offer].needsOwner(a.settings)
	}
	if waits != "" {
		return "", waits
	}
	return met, ""
}

// defaultDelta is the δ of max_epsilon in a policy that has no budget.
const defaultDelta = 1e-6

// misses lists what keeps the rule from covering a run. delta is that of max_epsilon.
func (r Rule) misses(a asked, delta float64) (misses []string) {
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
	need(!r.BatchOnly || !s.Live(), "has live = false")
	need(!a.bound() || s.GetPrivacy() != nil || int(s.GetMinCell()) >= r.MinCell, fmt.Sprint("needs min_cell = ", r.MinCell))
	need(r.MaxEpsilon == 0 || r.privateEnough(a, delta), fmt.Sprintf("needs privacy within max_epsilon = %g at delta = %g", r.MaxEpsilon, delta))
	need(r.Unit == "" || s.GetPrivacy().GetUnit() == r.Unit, fmt.Sprintf("needs privacy with unit = %q", r.Unit))
	need(r.MaxEpsilon == 0 || !Counts(s), "has max_epsilon, which skipping by range or by marker would get around")
	need(r.MaxEpsilon == 0 || !grants.Opens(wire.Operator, grant.Scores, grant.Alerts), "has max_epsilon, which released scores would get around")
	need(r.ReleaseRecords || !s.Option("release_records").GetFlag(), "lacks release_records")
	need(r.RunsPerDay == 0 || a.today < r.RunsPerDay, fmt.Sprint("has used up runs_per_day = ", r.RunsPerDay))
	if r.ProtectRecords && !s.GetProtectRecords() && s.GetPrivacy() == nil {
		return append(misses, "needs protect_records")
	}
	// The release that began a run of edition 0 has judged its exposures, and an upgrade must not end it.
	exposes := a.bound() && exposure.Of(s, grants, 0) != nil
	need(!r.ProtectRecords || !exposes, "needs protect_records, which the release_scores of these terms undo")
	return misses
}

// privateEnough compares ρ, which sets the noise. The same ε at a larger δ would have less of it.
func (r Rule) privateEnough(a asked, delta float64) bool {
	privacy := a.settings.GetPrivacy()
	switch {
	case privacy == nil:
		return false
	case !a.bound():
		return privacy.GetEpsilon() <= r.MaxEpsilon
	}
	return privacy.GetRho() <= noise.Rho(r.MaxEpsilon, delta)*(1+slack)
}

// Counts says that the operator chooses which values make a device skip a record. The device's
// number of records, which has no noise, then answers a question of the operator's choosing.
// From edition 1 on, a private run's counts depend on no value.
func Counts(s *wire.Settings) bool {
	skips := s.GetOnOutOfRange() == "skip" || s.GetOnMissing() == "skip" && len(s.GetMissing()) > 0
	return skips && s.GetEdition() == 0
}

// Source returns an offer as a run with these settings reads it.
func (p *Policy) Source(name string, s *wire.Settings) *wire.Source {
	from := proto.CloneOf(p.Offers[name].Source)
	if from != nil {
		from.Follow = s.Live() && !kinds.Named(from.GetKind()).Endless
		if s.Live() || !app.Named(s.GetApp()).Traits().ScoresFiles {
			from.Scored = nil
		}
		if !app.Calibrates(s) {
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
