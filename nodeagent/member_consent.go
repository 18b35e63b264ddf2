package nodeagent

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// checkOffer refuses whatever of a source the operator gives, but for its kind.
func (m membership) checkOffer(offer *wire.Run) error {
	var want *wire.Source
	if offer.GetRole() == wire.Device {
		want = &wire.Source{Kind: kinds.Offered}
	}
	switch {
	case offer.GetTerms().GetJob() != m.job:
		return badTerms(errors.New("the terms are those of another job than the call names"))
	case offer.GetReceivers() != nil:
		return ownersReceivers()
	case !proto.Equal(offer.GetSource(), want):
		return link.Refuse(codes.PermissionDenied, wire.Refusal_AGAINST_POLICY,
			`a member reads only what its policy offers, and takes no path or broker; use source "offered"`)
	}
	return nil
}

func (m membership) offers() (*wire.Offers, error) { return m.member.desk.Offers() }

func (m membership) ask(question *wire.Question) (*wire.Verdict, error) {
	offer := question.GetRun()
	decision, err := m.weigh(question)
	if err != nil {
		return nil, err
	}
	verdict := &wire.Verdict{Waits: decision.Waits, Digest: consent.Digest(offer)}
	if decision.Waits != "" || !question.GetLodge() {
		return verdict, nil
	}
	verdict.Fingerprint = m.member.token(offer.GetRoster().Named(offer.GetNode()).GetOffer())
	// A node that stays in its run has its trouble in its status, which must not hold up a change elsewhere.
	if m.staysIn(question) != nil {
		return verdict, nil
	}
	// A large file takes a while, so no lock is held.
	return verdict, m.rehearse(offer)
}

func (m membership) weigh(question *wire.Question) (consent.Decision, error) {
	a := m.agent
	offer := question.GetRun()
	a.changing.Lock()
	defer a.changing.Unlock()
	if err := a.checkOffer(offer); err != nil {
		return consent.Decision{}, err
	}
	var current *wire.Roster
	if r := m.staysIn(question); r != nil {
		current = r.roster.Load().list
	} else if err := a.checkUnserved(offer); err != nil {
		return consent.Decision{}, err
	}
	return m.member.desk.Decide(offer, current, question.GetLodge())
}

// staysIn returns the node's run if the question only amends that, or else nil.
func (m membership) staysIn(question *wire.Question) *run {
	r := m.agent.current.Load()
	if question.GetAmends() && r != nil && r.digest == terms.Digest(question.GetRun().GetTerms()) {
		return r
	}
	return nil
}

// checkUnserved is checkNew, but for a layer-2 node that has made its keys and waits for the others'.
func (a *Agent) checkUnserved(offer *wire.Run) error {
	if a.proposal(offer) != nil {
		return nil
	}
	return a.checkNew(offer)
}

func (m membership) consent(offer *wire.Run) (by string, err error) {
	if err := m.agent.checkUnserved(offer); err != nil {
		return "", err
	}
	return m.member.require(offer, nil)
}

func (m membership) consentToAmendment(offer *wire.Run, current *wire.Roster) error {
	_, err := m.member.require(offer, current)
	return err
}

func (m *Member) require(offer *wire.Run, current *wire.Roster) (by string, err error) {
	decision, err := m.desk.Decide(offer, current, false)
	if err == nil && decision.Waits != "" {
		err = link.Refuse(codes.PermissionDenied, wire.Refusal_NOT_APPROVED, "its owner has not approved these terms, and "+decision.Waits)
	}
	return decision.By, err
}

func (m membership) decide() (done func()) {
	m.member.deciding.Lock()
	return m.member.deciding.Unlock
}

func (membership) annotate(served *wire.Served, config *wire.Run, consent string) {
	settings := config.GetTerms().GetSettings()
	served.App = settings.GetApp()
	served.Columns = settings.Names()
	served.Consent = consent
	served.Offer = config.GetRoster().Named(config.GetNode()).GetOffer()
}

func (m membership) stored(config *wire.Run) error {
	return errors.Join(m.member.desk.Use(config), m.member.desk.ForgetLeft(m.job))
}

func (m membership) finished() error {
	return errors.Join(m.member.desk.Retract(m.job), m.member.desk.ForgetLeft(m.job))
}
