package consent

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// CheckCard checks that a card is signed, not revoked, and enrolled in time.
func (d *Desk) CheckCard(cards ...*wire.NodeCard) error {
	d.enrolling.Lock()
	defer d.enrolling.Unlock()
	enrolled := &wire.Enrolled{}
	if err := d.get(enrolledKey, enrolled); err != nil {
		return err
	}
	met := map[string]bool{}
	for _, key := range enrolled.GetKeys() {
		met[key] = true
	}
	before, now := len(enrolled.GetKeys()), time.Now()
	for _, card := range cards {
		if err := d.Federation.CheckCard(card); err != nil {
			return err
		}
		switch e := card.GetEnrolment(); {
		case d.Revoked(card):
			return fmt.Errorf("%s has revoked %s; take it out of the job", card.GetOwner(), trust.Label(card))
		case e == nil || met[card.GetKey()]:
		// A thief can put any date on a card, so only this node's own clock counts.
		case trust.Expired(e, now):
			return fmt.Errorf("the enrolment key of %s expired at %.40s, before this node met it; its owner has to enrol it with a new one", trust.Label(card), e.GetExpires())
		default:
			enrolled.Keys = append(enrolled.Keys, card.GetKey())
		}
	}
	if len(enrolled.GetKeys()) == before {
		return nil
	}
	return d.put(enrolledKey, enrolled)
}

// Revoked reports whether the card's owner has ended it.
func (d *Desk) Revoked(card *wire.NodeCard) bool {
	return card != nil && slices.ContainsFunc(d.Revocations(), func(r *wire.Revocation) bool { return trust.Revokes(r, card) })
}

// checkParties holds a roster, which is that of its terms, against the federation.
// Whoever has no card is the operator's, since the operator can enter it.
func (d *Desk) checkParties(run *wire.Run) error {
	s := run.GetTerms().GetSettings()
	if s.GetFederation() != d.Federation.Fingerprint() || s.GetMinOwners() < 1 || run.GetTerms().GetInherited() != nil {
		return fmt.Errorf("the terms are not those of the federation that this node has joined, %.16s", d.Federation.Fingerprint())
	}
	var cards []*wire.NodeCard
	for _, p := range run.GetRoster().GetPeers() {
		card, owner := p.GetCard(), d.Federation.Operator
		if card != nil {
			cards, owner = append(cards, card), card.GetOwner()
		}
		switch {
		case p.GetRole() == wire.Operator && card != nil:
			return errors.New("the terms give the operator a node's card, and so another owner's name")
		case p.GetOwner() != owner:
			return fmt.Errorf("the terms give %.80q the owner %.80q, and no card says so", p.GetName(), p.GetOwner())
		case p.GetRole() == wire.Left && owner == d.Federation.Operator && terms.LeftAims(terms.Grants(s)):
			return errors.New("the operator owns the left node, and so could aim what is opened about single records at raw columns")
		case card == nil || p.GetAbsent() && p.GetPin() == "":
		case p.GetPin() != card.GetKey() || p.GetAddress() != "" && p.GetAddress() != card.GetAddress():
			return fmt.Errorf("the key or the address of %.80q is not that on its card", p.GetName())
		case card.GetEnrolment() != nil && p.GetRole() != wire.Device:
			return fmt.Errorf("%.80q is enrolled, and only a card that the owner has signed makes a fog node", p.GetName())
		}
	}
	if err := d.checkOwnCard(run); err != nil {
		return err
	}
	return d.CheckCard(cards...)
}

// checkOwnCard goes by the card in the node's folder. Any owner can sign a card for any
// key, and the other nodes cannot tell which is true. A card may be signed anew, so the two need not be equal.
func (d *Desk) checkOwnCard(run *wire.Run) error {
	own := run.GetRoster().Named(run.GetNode())
	gateway := d.Card.GetGatewayKey()
	switch {
	case own.GetCard() == nil:
		return errors.New("the terms leave out this node's card, and so would count it as the operator's")
	case own.GetCard().GetOwner() != d.Card.GetOwner():
		return fmt.Errorf("the terms have a card of %.80q for this node, which is %s's; use the card that its owner gave out",
			own.GetCard().GetOwner(), d.Card.GetOwner())
	case gateway != "" && (own.GetRole() != wire.Device || run.GetRoster().Named(own.GetVia()).GetPin() != gateway):
		return errors.New("this node dials the gateway on its card, and no other")
	}
	return nil
}
