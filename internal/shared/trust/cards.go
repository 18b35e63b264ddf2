// Package trust is who is who among members: owners, the cards that they sign for
// their nodes, and the federation that names the owners.
package trust

import (
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Version is that of every file of a federation.
const Version = 1

const (
	cardPurpose       = "card of a node"
	enrolmentPurpose  = "enrolment key"
	revocationPurpose = "revocation"
)

// LongestName is the most characters that a name can have.
const LongestName = 64

func validName(name string) bool {
	return text.IsName(name) && utf8.RuneCountInString(name) <= LongestName
}

// CheckName refuses a name that would not do as that of a file.
func CheckName(name string) error {
	if !validName(name) {
		return fmt.Errorf("%.80q is no name; use up to 64 letters, digits, underscores, dots and dashes, and start with neither of the last two", name)
	}
	return nil
}

// unsigned is what a signature covers: all of a message but that.
func unsigned(message proto.Message) []byte {
	m := proto.Clone(message).ProtoReflect()
	m.Clear(m.Descriptor().Fields().ByName("signature"))
	return terms.Canonical(m.Interface())
}

// Signer signs the cards of one owner's nodes.
type Signer struct {
	Owner string
	Key   *identity.Identity
	// Enrolment is set if Key is an enrolment key, and not the owner's own.
	Enrolment *wire.Enrolment
}

// Sign completes a card.
func (s Signer) Sign(card *wire.NodeCard) *wire.NodeCard {
	card.FormatVersion, card.Owner, card.Enrolment = Version, s.Owner, s.Enrolment
	card.Signature = s.Key.Sign(cardPurpose, unsigned(card))
	return card
}

// Enrol makes a key with which devices sign their own cards.
func (s Signer) Enrol(expires time.Time) (*wire.EnrolmentKey, error) {
	key, err := identity.New()
	if err != nil {
		return nil, err
	}
	e := &wire.Enrolment{Owner: s.Owner, Key: string(key.Pin()), Expires: expires.UTC().Format(time.RFC3339)}
	e.Signature = s.Key.Sign(enrolmentPurpose, unsigned(e))
	return &wire.EnrolmentKey{FormatVersion: Version, Enrolment: e, PrivateKey: string(key.Marshal())}, nil
}

// Enrolling returns the signer that an enrolment key is.
func Enrolling(file *wire.EnrolmentKey) (Signer, error) {
	key, err := identity.Parse([]byte(file.GetPrivateKey()))
	if err != nil || string(key.Pin()) != file.GetEnrolment().GetKey() {
		return Signer{}, errors.New("the enrolment key is damaged; make another with \"fogsvd owner enrol\"")
	}
	return Signer{file.GetEnrolment().GetOwner(), key, file.GetEnrolment()}, nil
}

// Expired reports whether it is too late to meet a card that the key has signed.
func Expired(e *wire.Enrolment, now time.Time) bool {
	expires, err := time.Parse(time.RFC3339, e.GetExpires())
	return err != nil || now.After(expires)
}

// Revoke ends one of the owner's keys.
func (s Signer) Revoke(key string) *wire.Revocation {
	r := &wire.Revocation{FormatVersion: Version, Owner: s.Owner, Key: key}
	r.Signature = s.Key.Sign(revocationPurpose, unsigned(r))
	return r
}

// Label names a card's node to people.
func Label(card *wire.NodeCard) string { return card.GetOwner() + "/" + card.GetName() }
