package trust

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Federation is the owners who work together, and which of them is the operator.
type Federation struct {
	Operator string
	// Owners has each one's key, by name.
	Owners map[string]identity.Pin
}

// Names lists the owners in order.
func (f Federation) Names() []string { return slices.Sorted(maps.Keys(f.Owners)) }

// Check refuses a federation in which one party would count as two.
func (f Federation) Check() error {
	names, keys := map[string]string{}, map[identity.Pin]string{}
	for _, name := range f.Names() {
		key := f.Owners[name]
		if err := CheckName(name); err != nil {
			return err
		}
		if !key.Valid() {
			return fmt.Errorf("the key of %s is not one; copy it from that owner's card again", name)
		}
		if other := cmp.Or(names[terms.Owner(name)], keys[key]); other != "" {
			return fmt.Errorf("%s and %s have the same name or the same key; leave one out", other, name)
		}
		names[terms.Owner(name)], keys[key] = name, name
	}
	if f.Owners[f.Operator] == "" {
		return fmt.Errorf("the operator %.80q is not among the owners; add it", f.Operator)
	}
	return nil
}

// Fingerprint covers the owners, their keys and the choice of operator. It has
// 256 bits, since the operator writes the file and could search for a collision.
func (f Federation) Fingerprint() string {
	message := &wire.Federation{FormatVersion: Version, Operator: f.Operator}
	for _, name := range f.Names() {
		message.Owners = append(message.Owners, &wire.OwnerCard{Name: name, Key: string(f.Owners[name])})
	}
	return fmt.Sprintf("%x", sha256.Sum256(append([]byte("fogsvd federation\n"), terms.Canonical(message)...)))
}

// CheckCard checks that a card is its owner's. It does not look at the time.
func (f Federation) CheckCard(card *wire.NodeCard) error {
	signer, known := f.Owners[card.GetOwner()]
	if !known {
		return fmt.Errorf("the federation has no owner %.80q", card.GetOwner())
	}
	if e := card.GetEnrolment(); e != nil {
		if e.GetOwner() != card.GetOwner() || !signer.Verify(enrolmentPurpose, unsigned(e), e.GetSignature()) {
			return fmt.Errorf("%s has not signed the enrolment key of the card %.80q", card.GetOwner(), card.GetName())
		}
		signer = identity.Pin(e.GetKey())
	}
	if card.GetFormatVersion() != Version || !signer.Verify(cardPurpose, unsigned(card), card.GetSignature()) {
		return fmt.Errorf("%s has not signed the card %.80q", card.GetOwner(), card.GetName())
	}
	if !identity.Pin(card.GetKey()).Valid() {
		return fmt.Errorf("the card %.80q holds no key", card.GetName())
	}
	return CheckName(card.GetName())
}

// CheckRevocation checks that the owner has signed it.
func (f Federation) CheckRevocation(r *wire.Revocation) error {
	if !f.Owners[r.GetOwner()].Verify(revocationPurpose, unsigned(r), r.GetSignature()) {
		return fmt.Errorf("the revocation is not signed by the federation's %.80q", r.GetOwner())
	}
	return nil
}

// Revokes reports whether a revocation ends a card. An owner can end only its own.
func Revokes(r *wire.Revocation, card *wire.NodeCard) bool {
	return r.GetOwner() == card.GetOwner() && r.GetKey() != "" && (r.GetKey() == card.GetKey() || r.GetKey() == card.GetEnrolment().GetKey())
}
