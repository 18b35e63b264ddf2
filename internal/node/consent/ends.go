package consent

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Ends says why the node has to leave a run that is under way, if it has. The words are fit for the operator.
func (d *Desk) Ends(run *wire.Run) string {
	if d.Withdrawn(run.GetTerms().GetJob()) {
		return "its owner has withdrawn"
	}
	own := run.GetRoster().Named(run.GetNode())
	for _, p := range append(slices.Clone(run.GetTerms().GetLayer2()), own) {
		if d.Revoked(p.GetCard()) {
			return trust.Label(p.GetCard()) + " is revoked"
		}
	}
	// A slip in an edit, or a store that cannot be read, is no decision of the owner's.
	policy, err := d.Policy()
	if err != nil || run.GetTerms() == nil {
		return ""
	}
	entries, err := d.History.Served(run.GetTerms().GetRun())
	if err != nil {
		return ""
	}
	approved := len(entries) > 0 && entries[len(entries)-1].GetConsent() == byApproval
	return policy.ends(run, approved)
}

// ends asks again as if the node had served nothing, since the run has been counted and paid for.
func (p *Policy) ends(run *wire.Run, approved bool) string {
	const changed = "its owner's policy no longer allows the run: "
	a := askedOf(run)
	if a.role == wire.Device {
		now := p.Source(a.offer, a.settings)
		if now == nil {
			return "its offer is no longer in the policy"
		}
		if !proto.Equal(origin(now), origin(run.GetSource())) {
			return "its offer now has another source"
		}
	}
	if err := p.forbids(a); err != nil {
		return changed + err.Error()
	}
	if _, waits := p.allows(a); waits != "" && !approved {
		return changed + waits
	}
	return ""
}

// origin is which records a source gives, without what was found in it, and without how the node logs in to a broker.
func origin(s *wire.Source) *wire.Source {
	if s == nil {
		return nil
	}
	kept := source.Public(s)
	kept.Scored = origin(s.GetScored())
	kept.Calibration = origin(s.GetCalibration())
	if b := s.GetBroker(); b != nil {
		kept.Broker = &wire.Broker{Url: b.GetUrl(), Topic: b.GetTopic(), MoreTopics: b.GetMoreTopics()}
	}
	return kept
}

const leftPrefix = "left-"

// NoteLeft keeps why the node has left a job's run, until [Desk.ForgetLeft].
func (d *Desk) NoteLeft(job, run, because string) error {
	return d.put(jobKey(leftPrefix, job), &wire.Status{LeftRun: run, LeftBecause: because})
}

// Left returns the status of a job that has no run here.
func (d *Desk) Left(job string) *wire.Status {
	status := &wire.Status{}
	if d.get(jobKey(leftPrefix, job), status) != nil {
		return &wire.Status{}
	}
	return status
}

// ForgetLeft is for when the operator has ended the job, or the node is in a run of it again.
func (d *Desk) ForgetLeft(job string) error {
	return d.Store.Delete(jobKey(leftPrefix, job))
}
