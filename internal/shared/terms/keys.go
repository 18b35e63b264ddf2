package terms

import (
	"bytes"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const keysPurpose = "keys of a run"

func signedText(digest, role string, keys *wire.PublicKeys) []byte {
	return append(fmt.Appendf(nil, "%s %+q\n", digest, role), Canonical(keys)...)
}

// MakeKeys makes a layer-2 node's secrets for a run, and signs the public halves.
// dealt is nil, but under a protocol that has the operator deal some.
func MakeKeys(t *wire.Terms, role string, node *identity.Identity, dealt *wire.Secrets) (*wire.Secrets, *wire.SignedKeys, error) {
	exchange, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	secrets, public := &wire.Secrets{}, &wire.PublicKeys{Exchange: exchange.PublicKey().Bytes()}
	proto.Merge(secrets, dealt)
	secrets.Exchange = exchange.Bytes()
	if t.GetSettings().GetPrivacy() != nil {
		seed := sharing.NewSeed()
		secrets.Noise = seed[:]
	}
	if err := protocol.Named(t.GetSettings().GetProtocol()).MakeKeys(t.GetSettings(), role, secrets, public); err != nil {
		return nil, nil, err
	}
	sealedTo := t.GetSettings().GetVerify() || census.ShapeOf(t.GetSettings()).Size() > 0
	if sealedTo && public.GetSeal() == nil {
		if err := protocol.MakeSealingKey(secrets, public); err != nil {
			return nil, nil, err
		}
	}
	return secrets, &wire.SignedKeys{Role: role, Keys: public, Signature: node.Sign(keysPurpose, signedText(Digest(t), role, public))}, nil
}

// Keys returns layer 2's public keys by role, if each node has signed its own under these very terms, which have that digest.
func Keys(t *wire.Terms, digest string, signed []*wire.SignedKeys) (map[string]*wire.PublicKeys, error) {
	if t.GetInherited() != nil {
		return inheritedKeys(t.GetInherited()), nil
	}
	keys := map[string]*wire.PublicKeys{}
	for _, party := range t.GetLayer2() {
		role := party.GetRole()
		i := slices.IndexFunc(signed, func(s *wire.SignedKeys) bool { return s.GetRole() == role })
		if i < 0 || !identity.Pin(party.GetPin()).Verify(keysPurpose, signedText(digest, role, signed[i].GetKeys()), signed[i].GetSignature()) {
			return nil, fmt.Errorf("the %s node %.80q has not signed its keys under the terms that this node was given", role, party.GetName())
		}
		keys[role] = signed[i].GetKeys()
	}
	return keys, nil
}

// AgreePads works out the pad key that a layer-2 node shares with each of the other
// two, by Diffie-Hellman, and then drops its own half of the exchange.
func AgreePads(digest, role string, secrets *wire.Secrets, keys map[string]*wire.PublicKeys) error {
	own, err := ecdh.X25519().NewPrivateKey(secrets.GetExchange())
	if err != nil {
		return err
	}
	secrets.PadKeys = map[string][]byte{}
	for _, other := range wire.Layer2 {
		if other == role {
			continue
		}
		theirs, err := ecdh.X25519().NewPublicKey(keys[other].GetExchange())
		if err != nil {
			return err
		}
		shared, err := own.ECDH(theirs)
		if err != nil {
			return err
		}
		first, second := min(role, other), max(role, other)
		info := fmt.Sprintf("fogsvd pad key %s %x %s %x", first, keys[first].GetExchange(), second, keys[second].GetExchange())
		if secrets.PadKeys[other], err = hkdf.Key(sha256.New, shared, []byte(digest), info, 32); err != nil {
			return err
		}
	}
	secrets.Exchange = nil
	return nil
}

// CheckDealt refuses secrets from the operator, but for those that the terms have it deal.
//
// All devices must get one key for their tags. With a key of its own for each, the
// sum of the tags would tell the operator of single devices.
func CheckDealt(t *wire.Terms, role string, dealt *wire.Secrets) error {
	switch key := dealt.GetCheckKey(); {
	case t.GetSettings().GetVerify() && role == wire.Device:
		if len(key) != len(sharing.Seed{}) || !bytes.Equal(CheckKeyHash(key), t.GetCheckKeyHash()) || !proto.Equal(dealt, &wire.Secrets{CheckKey: key}) {
			return errors.New("the key for its tags is not the one that the terms name")
		}
	case dealt != nil && !protocol.Named(t.GetSettings().GetProtocol()).Traits().Dealt:
		return errors.New("this node makes its own secrets, and takes none from the operator")
	}
	return nil
}

// CheckKeyHash is how the terms name the key of the tags.
func CheckKeyHash(key []byte) []byte {
	sum := sha256.Sum256(append([]byte("fogsvd check key\n"), key...))
	return sum[:]
}
