package terms

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// UnknownError names something that the terms require, and this release does not have.
type UnknownError string

func (e UnknownError) Error() string {
	return "this agent does not know " + string(e) + "; upgrade it, or leave that out of the job"
}

// checks are in order: each may rely on those before it.
var checks = []func(*wire.Terms) error{
	checkNames, checkColumns, checkOptions, checkRanges, checkUnused, checkRules,
	checkSizes, checkSummaries, checkDerived, checkNoise, checkGrants, checkLayer2,
}

// Check is a node's own look at the terms. It takes nothing on the operator's word.
func Check(t *wire.Terms) error {
	for _, check := range checks {
		if err := check(t); err != nil {
			return err
		}
	}
	return nil
}

func checkNames(t *wire.Terms) error {
	if t.GetVersion() != Version {
		return UnknownError(fmt.Sprint("terms of version ", t.GetVersion()))
	}
	for _, name := range t.GetFeatures() {
		if !slices.ContainsFunc(features, func(f feature) bool { return f.name == name }) {
			return UnknownError(fmt.Sprintf("the feature %.80q", name))
		}
	}
	s := t.GetSettings()
	if s.GetEdition() < 0 || s.GetEdition() > wire.Edition {
		return UnknownError(fmt.Sprint("edition ", s.GetEdition(), " of the protocol"))
	}
	for _, choice := range []struct {
		what, name string
		known      []string
	}{
		{"the app", s.GetApp(), app.Names()},
		{"the protocol", s.GetProtocol(), protocol.Names()},
		{"normalize =", s.GetNormalize(), []string{"none", "center", "zscore"}},
		{"unit =", s.GetPrivacy().GetUnit(), []string{"", wire.UnitDevice}},
		{"on_missing =", s.GetOnMissing(), wire.OnMissing},
		{"on_out_of_range =", s.GetOnOutOfRange(), wire.OnOutOfRange},
	} {
		if !slices.Contains(choice.known, choice.name) {
			return UnknownError(fmt.Sprintf("%s %.80q", choice.what, choice.name))
		}
	}
	return CheckFields(t)
}

func checkColumns(t *wire.Terms) error {
	s := t.GetSettings()
	given := s.GetColumns()
	if len(given) < 1 || len(given) > limits.Columns {
		return errors.New("the run's sizes are out of range")
	}
	l := layout.Of(s)
	same := func(a, b *wire.Column) bool { return proto.Equal(a, b) }
	if l.Lags > limits.Columns || l.Width() != len(given) || !slices.EqualFunc(given, l.Encode(), same) {
		return errors.New("the terms' lags, levels and marks do not follow from their readings")
	}
	return nil
}

// checkRanges holds the numbers to what a job file allows. A job that was built in Go may leave its minimums at 0.
func checkRanges(t *wire.Terms) error {
	s := t.GetSettings()
	w := s.GetWindow()
	switch {
	case t.GetRun() == "":
		return errors.New("the terms name no run")
	case !t.Bound():
		return nil
	case s.GetRank() < 0 || !(s.GetVariance() >= 0 && s.GetVariance() <= 1):
		return errors.New("the terms' rank or variance is out of range")
	case s.GetMinRecords() < 0 || s.GetMinDevices() < 0 || s.GetMinOwners() < 0 || s.GetTimeoutNs() < 0:
		return errors.New("the terms have a negative minimum or timeout")
	case s.GetMinCell() < 1 || s.GetMinCell() > limits.MinCell || len(s.GetPurpose()) > limits.PurposeBytes:
		return errors.New("the terms' min_cell is out of range, or their purpose is too long")
	case w != nil && (w.GetPanes() < 1 || w.GetPanes() > limits.Panes || w.GetRecords() < 0 || w.GetEveryNs() < 0):
		return errors.New("the terms' window is out of range")
	}
	return nil
}

// checkUnused refuses a field that the run does not use, since an owner who reads the terms would take it to hold.
func checkUnused(t *wire.Terms) error {
	s := t.GetSettings()
	switch {
	case !t.Bound():
		return nil
	case t.GetInherited() != nil || s.GetReleaseRecords() || s.GetConfidence() != 0 || s.GetOversample() != 0 || s.GetTop() != 0:
		return errors.New("the terms have fields of format 1, which no new run uses")
	case !s.GetVerify() && t.GetCheckKeyHash() != nil:
		return errors.New("the terms name a key for tags, and the job is not verified")
	}
	return nil
}

func checkRules(t *wire.Terms) error {
	if refusals := rules.Check(rules.Job{Settings: t.GetSettings()}); refusals != nil {
		return fmt.Errorf("the terms contradict themselves: %w", refusals[0])
	}
	return nil
}

func checkOptions(t *wire.Terms) error {
	s := t.GetSettings()
	known := app.Named(s.GetApp()).Traits().Settings
	for _, option := range s.GetOptions() {
		if !slices.ContainsFunc(known, func(setting app.Setting) bool { return setting.Name == option.GetName() }) {
			return UnknownError(fmt.Sprintf("the setting %.80q of app %s", option.GetName(), s.GetApp()))
		}
		if s.Option(option.GetName()) != option {
			return fmt.Errorf("the terms have the setting %s twice", option.GetName())
		}
	}
	for _, setting := range known {
		if advice := setting.Check(s); advice != "" {
			return fmt.Errorf("the terms have an invalid %s: %s", setting.Name, advice)
		}
	}
	return nil
}

func checkGrants(t *wire.Terms) error {
	if !slices.Equal(grant.Decode(t.GetGrants()), grant.Decode(Grants(t.GetSettings()).Encode())) {
		return errors.New("the terms' grants are not those of their app and protocol")
	}
	if !slices.Equal(t.GetFeatures(), featuresOf(t)) {
		return errors.New("the terms do not list the features that they use")
	}
	return nil
}

func checkLayer2(t *wire.Terms) error {
	parties := t.GetLayer2()
	if !slices.EqualFunc(parties, wire.Layer2, func(p *wire.Peer, role string) bool { return p.GetRole() == role && p.GetPin() != "" }) {
		return errors.New("the terms do not name one decryptor, one right node and one left node")
	}
	for i, party := range parties {
		if err := checkApart(party, parties[:i]); err != nil {
			return err
		}
	}
	return nil
}

// checkApart refuses two fog nodes that would have the records between them. Format 1 named no owners.
func checkApart(party *wire.Peer, others []*wire.Peer) error {
	for _, other := range others {
		if party.GetPin() == other.GetPin() || party.GetOwner() != "" && Owner(party.GetOwner()) == Owner(other.GetOwner()) {
			return fmt.Errorf("the %s %.80q and the %s %.80q share a key or an owner", party.GetRole(), party.GetName(), other.GetRole(), other.GetName())
		}
	}
	return nil
}

// Owner is how owners are compared: "ISP" and "isp " are surely one party.
func Owner(name string) string { return strings.ToLower(strings.TrimSpace(name)) }
