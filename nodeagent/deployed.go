package nodeagent

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/fogsvd/fogsvd/internal/node/outbox"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// deployed is the [steward] of an agent that the operator has deployed. The machine is the operator's to command,
// so the agent needs nobody's consent, reads the source that the operator names, and hides nothing about the machine.
type deployed struct{}

func (deployed) ask(*wire.Question) (*wire.Verdict, error) { return &wire.Verdict{}, nil }

func (deployed) offers() (*wire.Offers, error) { return &wire.Offers{}, nil }

func (deployed) checkOffer(offer *wire.Run) error {
	if offer.GetRole() != wire.Device {
		return nil
	}
	if kind := offer.GetSource().GetKind(); !source.Reads(kind) {
		return badTerms(terms.UnknownError(fmt.Sprintf("sources of kind %.80q", kind)))
	}
	refusals := rules.Check(rules.Job{
		Settings: terms.Tune(offer.GetTerms().GetSettings(), offer.GetRoster().GetAmendment().GetTuning()),
		Sources:  []rules.Source{rules.SourceOf(offer.GetSource(), offer.GetReceivers())},
	})
	if refusals != nil {
		return badTerms(fmt.Errorf("its source does not go with the terms: %w", refusals[0]))
	}
	return nil
}

func (deployed) decide() (done func())                            { return func() {} }
func (deployed) consent(*wire.Run) (by string, err error)         { return "", nil }
func (deployed) consentToAmendment(*wire.Run, *wire.Roster) error { return nil }
func (deployed) supplySource(*wire.Run) error                     { return nil }
func (deployed) annotate(*wire.Served, *wire.Run, string)         {}
func (deployed) stored(*wire.Run) error                           { return nil }
func (deployed) finished() error                                  { return nil }
func (deployed) revoked(*wire.Peer) bool                          { return false }

func (deployed) tunnelAddress(_ context.Context, peer *wire.Peer) (string, error) {
	return peer.GetAddress(), nil
}

// The operator names the receivers, so they get no more than the operator does.
func (deployed) allowReceivers(grants grant.List) error {
	if !grants.Opens(wire.Operator, grant.Alerts) {
		return notGranted("the terms release no alerts, so the job cannot name a receiver")
	}
	return nil
}

func (deployed) allowSetReceivers() error                            { return nil }
func (deployed) detail(text, _ string) string                        { return text }
func (deployed) idleStatus() *wire.Status                            { return &wire.Status{} }
func (deployed) veil(message string) string                          { return message }
func (deployed) veilStatus(err error) error                          { return err }
func (deployed) describeSource(from *wire.Source) *wire.Source       { return source.Public(from) }
func (deployed) vet(probe *wire.Probe, _ *wire.Findings) *wire.Probe { return probe }

func (deployed) observeOutbox(status *progress, log *slog.Logger) outbox.Observer {
	return shownDeliveries{status: status, log: log}
}

// shownDeliveries puts the state of an outbox in the status, and logs each new trouble once.
type shownDeliveries struct {
	status *progress
	log    *slog.Logger
}

func (d shownDeliveries) Backlog(waiting, dropped, refused int64) {
	d.status.update(func(s *wire.Status) {
		s.Undelivered = waiting
		s.MessagesDropped = dropped
		s.MessagesRefused = refused
	})
}

func (d shownDeliveries) Refused(reason string) { d.log.Warn(reason) }

func (d shownDeliveries) Trouble(receiver, reason string) {
	news := d.status.wait(receiver, reason)
	if news && reason != "" {
		d.log.Warn(reason)
	}
}
