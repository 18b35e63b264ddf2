package terms

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// UnknownError names something that the terms require, and this release does not have.
type UnknownError string

func (e UnknownError) Error() string {
	return "this agent does not know " + string(e) + "; upgrade it, or leave that out of the job"
}

// Check is a node's own look at the terms. It takes nothing on the operator's word.
func Check(t *wire.Terms) error {
	for _, check := range []func(*wire.Terms) error{checkNames, checkColumns, checkOptions, checkSizes, checkSummaries, checkProtection, checkGrants, checkLayer2} {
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
	for _, choice := range []struct {
		what, name string
		known      []string
	}{
		{"the app", s.GetApp(), app.Names()},
		{"the protocol", s.GetProtocol(), protocol.Names()},
		{"normalize =", s.GetNormalize(), []string{"none", "center", "zscore"}},
		{"on_missing =", s.GetOnMissing(), []string{"error", "skip", "mean", "previous"}},
		{"on_out_of_range =", s.GetOnOutOfRange(), []string{"error", "skip", "clip"}},
	} {
		if !slices.Contains(choice.known, choice.name) {
			return UnknownError(fmt.Sprintf("%s %.80q", choice.what, choice.name))
		}
	}
	return CheckFields(t)
}

func checkColumns(t *wire.Terms) error {
	s := t.GetSettings()
	if l := layout.Of(s); l.Lags > limits.Columns || !slices.EqualFunc(s.GetColumns(), l.Encode(), func(a, b *wire.Column) bool { return proto.Equal(a, b) }) {
		return errors.New("the terms' lagged columns and marks do not follow from their measured ones")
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
	}
	for _, setting := range known {
		if advice := setting.Check(s); advice != "" {
			return fmt.Errorf("the terms have an invalid %s: %s", setting.Name, advice)
		}
	}
	return nil
}

func checkSizes(t *wire.Terms) error {
	s := t.GetSettings()
	traits, columns, bits := protocol.Named(s.GetProtocol()).Traits(), len(s.GetColumns()), int(s.GetValueBits())
	switch {
	case t.GetRun() == "":
		return errors.New("the terms name no run")
	case columns < 1 || columns > limits.Columns || bits < 1 || bits > sharing.MaxValueBits ||
		s.GetBatchRecords() < 1 || int64(s.GetBatchRecords())*int64(columns) > limits.MessageBytes/64 ||
		s.GetMaxRecords() > cmp.Or(traits.MostRecords, sharing.MaxRecords(bits)):
		return errors.New("the run's sizes are out of range")
	case int(s.GetKeyBits()) < traits.LeastKeyBits || paillier.CheckKeyBits(int(s.GetKeyBits())) != nil:
		return fmt.Errorf("protocol %s takes no key of %d bits", traits.Name, s.GetKeyBits())
	case s.Live() && (traits.MostRecords > 0 || Grants(s).Receiver() != ""):
		return errors.New("the terms are those of a job that cannot be live")
	}
	// A mask hides only a value that is narrower than it. Under privacy, devices put theirs on a grid of its own.
	if s.GetPrivacy() != nil {
		bits = sharing.MaxValueBits
	}
	for _, column := range s.GetColumns() {
		if width := uint64(column.GetMax() - column.GetMin()); width>>bits != 0 || column.GetDecimals() < 0 || column.GetDecimals() > 30 {
			return fmt.Errorf("the column %.80q does not fit the run's %d bits", column.GetName(), bits)
		}
	}
	return nil
}

func checkSummaries(t *wire.Terms) error {
	s := t.GetSettings()
	if s.GetSummaryRecords() == 0 {
		return nil
	}
	if most, _ := protocol.Summaries(s); NoSummaries(s) != "" || s.GetSummaryRecords() < 0 || int(s.GetSummaryRecords()) > most {
		return errors.New("the terms have summaries that this job cannot take")
	}
	return nil
}

// NoSummaries says why a job has to upload records, if it has to.
func NoSummaries(s *wire.Settings) string {
	grants := Grants(s)
	switch most, _ := protocol.Summaries(s); {
	case protocol.Named(s.GetProtocol()).Sizes(s, grants).SummaryCiphertexts == nil:
		return "protocol " + s.GetProtocol() + " takes no summaries"
	case grants.Receiver() != "":
		return "the job projects each record"
	case !protocol.SummaryFits(s, most):
		return "a summary of so many columns would not fit a message"
	}
	return ""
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
