package nodeagent

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// checkMemberOffer refuses whatever of a source the operator gives, but for its kind.
func (a *Agent) checkMemberOffer(offer *wire.Run) error {
	var want *wire.Source
	if offer.GetRole() == wire.Device {
		want = &wire.Source{Kind: kinds.Offered}
	}
	switch {
	case offer.GetTerms().GetJob() != a.job:
		return badTerms(errors.New("the terms are those of another job than the call names"))
	case offer.GetReceivers() != nil:
		return ownersReceivers()
	case !proto.Equal(offer.GetSource(), want):
		return link.Refuse(codes.PermissionDenied, wire.Refusal_AGAINST_POLICY, `a member reads only what its policy offers, and takes no path or broker; use source "offered"`)
	}
	return nil
}

// ask answers as Propose, Start or SetRoster would, and starts nothing.
func (a *Agent) ask(question *wire.Question) (*wire.Verdict, error) {
	offer, m := question.GetRun(), a.member
	if m == nil {
		return &wire.Verdict{}, nil
	}
	a.changing.Lock()
	defer a.changing.Unlock()
	if err := a.checkOffer(offer); err != nil {
		return nil, err
	}
	var current *wire.Roster
	if r := a.current.Load(); question.GetAmends() && r != nil && r.digest == terms.Digest(offer.GetTerms()) {
		current = r.roster.Load().list
	} else if err := a.checkUnserved(offer); err != nil {
		return nil, err
	}
	decision, err := m.desk.Decide(offer, current, question.GetLodge())
	if err != nil {
		return nil, err
	}
	verdict := &wire.Verdict{Waits: decision.Waits, Digest: consent.Digest(offer)}
	if decision.Waits == "" && question.GetLodge() {
		verdict.Fingerprint = m.token(offer.GetRoster().Named(offer.GetNode()).GetOffer())
	}
	return verdict, nil
}

// checkUnserved is checkNew, but for a layer-2 node that has made its keys and waits for the others'.
func (a *Agent) checkUnserved(offer *wire.Run) error {
	if a.proposal(offer) != nil {
		return nil
	}
	return a.checkNew(offer)
}

// consent returns who lets a member take a run on. An agent that the operator has deployed needs none.
func (a *Agent) consent(offer *wire.Run) (by string, err error) {
	if a.member == nil {
		return "", nil
	}
	if err := a.checkUnserved(offer); err != nil {
		return "", err
	}
	return a.member.require(offer, nil)
}

func (m *Member) require(offer *wire.Run, current *wire.Roster) (by string, err error) {
	decision, err := m.desk.Decide(offer, current, false)
	if err == nil && decision.Waits != "" {
		err = link.Refuse(codes.PermissionDenied, wire.Refusal_NOT_APPROVED, "its owner has not approved these terms, and "+decision.Waits)
	}
	return decision.By, err
}

// The methods below do nothing on a nil member.

func (m *Member) decide() (done func()) {
	if m == nil {
		return func() {}
	}
	m.deciding.Lock()
	return m.deciding.Unlock
}

func (m *Member) use(run *wire.Run) error {
	if m == nil {
		return nil
	}
	return m.desk.Use(run)
}

// openOffer puts the owner's own source in a device's run. It looks at no value: the run
// is not in the history yet, so a failure would be an answer that nobody has paid for.
func (a *Agent) openOffer(config *wire.Run) error {
	if a.member == nil || config.GetRole() != wire.Device {
		return nil
	}
	name, settings := config.GetRoster().Named(config.GetNode()).GetOffer(), proto.CloneOf(config.GetTerms().GetSettings())
	settings.Privacy = nil
	policy, err := a.member.desk.Policy()
	if err == nil {
		config.Source, err = new(source.Inspector).Inspect(source.Reading{Settings: settings, Source: policy.Source(name, settings), Device: a.config.Identity})
		config.Receivers = policy.Offers[name].Receivers
	}
	if err != nil {
		a.config.Log.Error("an offer cannot be read", "offer", name, "cause", err.Error())
		return status.Errorf(codes.FailedPrecondition, "its offer %q cannot be read with the job's columns; its owner's log says why", name)
	}
	return nil
}
