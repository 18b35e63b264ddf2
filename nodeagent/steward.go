package nodeagent

import (
	"context"
	"errors"
	"log/slog"

	"github.com/fogsvd/fogsvd/internal/node/outbox"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// steward is whoever runs the node, as one job's agent sees it. It decides which runs the node takes on, whom it
// deals with, and how much the operator learns about the machine. There are two: [deployed], for an agent that the
// operator has put there, and [membership], for a node that its owner runs. No other code asks which one it has.
//
// A steward can only narrow what the access table and the grants allow. Its methods are safe for concurrent use, and
// its refusals are fit to be sent to the operator.
type steward interface {
	// Taking on a run. The agent holds its changing lock for these, except where a comment says otherwise.

	// ask answers as Propose, Start or SetRoster would, and starts nothing. The caller holds no lock.
	ask(question *wire.Question) (*wire.Verdict, error)
	// offers lists what jobs may name on this node, without paths or brokers. The caller holds no lock.
	offers() (*wire.Offers, error)
	// checkOffer refuses a job, a source or receivers that the operator may not name on this node. The terms have been checked.
	checkOffer(offer *wire.Run) error
	// decide keeps the node's other jobs from deciding until done is called. The agent calls it before
	// consent, and calls done once the run is in the history, so that two jobs cannot spend one budget.
	decide() (done func())
	// consent refuses a run that the node may not take on. Otherwise it says who has agreed, or "" if nobody had to.
	consent(offer *wire.Run) (by string, err error)
	// consentToAmendment refuses the offer's roster in place of the current one. The caller holds only the run's amending lock.
	consentToAmendment(offer *wire.Run, current *wire.Roster) error
	// supplySource leaves in a device's run the source and the receivers that it is to use. It looks at no value.
	supplySource(config *wire.Run) error
	// annotate adds to a run's entry in the history what the node's owner will want to look up. It needs no lock.
	annotate(served *wire.Served, config *wire.Run, consent string)
	// stored is called whenever a new or amended run has been written to the store. It needs no lock.
	stored(config *wire.Run) error
	// finished is called when the operator has ended the job.
	finished() error
	// keepsEveryRun says that the history forgets no run, so that an operator cannot flood it. It needs no lock.
	keepsEveryRun() bool

	// Dealing with others.

	// revoked reports that a peer of the run must no longer be heard, nor its batches kept. The peer may be nil.
	revoked(peer *wire.Peer) bool
	// tunnelAddress returns where a masker may connect a device's tunnel to a layer-2 peer.
	tunnelAddress(ctx context.Context, peer *wire.Peer) (string, error)
	// allowReceivers refuses a run with these grants any receiver.
	allowReceivers(grants grant.List) error
	// allowSetReceivers refuses the operator's call to replace the receivers.
	allowSetReceivers() error

	// What the operator learns. These take none of the agent's locks, so they may be called while the status is updated.

	// detail returns text, which may be about the node's records, files or brokers, or else the harmless substitute.
	detail(text, substitute string) string
	// veil returns a message without the paths that the operator is not to see.
	veil(message string) string
	// veilStatus is veil for a call's error. It keeps the code and the details, and returns nil for nil.
	veilStatus(err error) error
	// idleStatus is the status while the agent has no run. It says why the node has left the last one, if it has.
	idleStatus() *wire.Status
	// describeSource returns what the operator may read back of a run's source, or nil. It holds no secret.
	describeSource(from *wire.Source) *wire.Source
	// observeOutbox returns what shows a live device's deliveries, in the status or only in the log.
	observeOutbox(status *progress, log *slog.Logger) outbox.Observer
	// vet returns as much of a preflight probe as the node will carry out. It may enter answers of its own in found.
	vet(probe *wire.Probe, found *wire.Findings) *wire.Probe
}

// outward is why a run failed, in words for the operator. A device's own errors are about its records.
func (r *run) outward(err error) string {
	cause := link.Plain(err).Error()
	if r.config.GetRole() == wire.Device && !errors.As(err, new(peerError)) {
		kind := ""
		if r.settings.GetPrivacy() == nil {
			kind = valueFault(err)
		}
		return r.agent.steward.detail(cause, "it cannot read or keep its records under these terms"+referToLog(kind))
	}
	return r.agent.steward.veil(cause)
}
