// Package seal encrypts a message to one receiver with HPKE (RFC 9180, base
// mode: X25519, HKDF-SHA256, AES-256-GCM), so that it can pass through and rest
// on nodes that must not read it.
package seal

import (
	"crypto/ecdh"
	"crypto/hpke"
	"errors"
)

// Overhead is how much longer a sealed message is than its content.
const Overhead = 32 + 16

func kem() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

// Key is a receiver's key pair.
type Key struct{ private hpke.PrivateKey }

// NewKey derives a key pair from a secret of at least 32 random bytes.
func NewKey(secret []byte) (*Key, error) {
	if len(secret) < 32 {
		return nil, errors.New("a sealing key needs a secret of 32 bytes")
	}
	private, err := kem().DeriveKeyPair(secret)
	if err != nil {
		return nil, err
	}
	return &Key{private}, nil
}

// Public returns what senders pass to [To].
func (k *Key) Public() []byte { return k.private.PublicKey().Bytes() }

// To seals content. It opens only with the same context.
func To(public []byte, context string, content []byte) ([]byte, error) {
	receiver, err := kem().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(receiver, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(context), content)
}

// Open undoes [To].
func (k *Key) Open(context string, sealed []byte) ([]byte, error) {
	content, err := hpke.Open(k.private, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(context), sealed)
	if err != nil {
		return nil, errors.New("it is damaged, or sealed for another node, run or batch")
	}
	return content, nil
}
