// Package identity gives each party an Ed25519 key, and makes TLS 1.3
// configurations that trust pinned keys and nothing else. No name, date or
// authority in a certificate counts, because edge boxes often have wrong clocks.
package identity

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"sync"
	"time"
)

// Pin is a party's public key, as text.
type Pin string

func pinOf(key ed25519.PublicKey) Pin {
	return Pin("ed25519:" + base64.RawURLEncoding.EncodeToString(key))
}

// Identity is a party's private key.
type Identity struct {
	key ed25519.PrivateKey
	// certificate is made on first use, since most keys are loaded for their pin alone.
	certificate func() tls.Certificate
}

// New makes an identity from crypto/rand.
func New() (*Identity, error) {
	_, key, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	return fromKey(key), nil
}

// Parse loads what [Identity.Marshal] returns.
func Parse(data []byte) (*Identity, error) {
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return fromKey(key), nil
		}
	}
	return nil, errors.New("not an Ed25519 private key in PEM form")
}

func fromKey(key ed25519.PrivateKey) *Identity {
	return &Identity{key, sync.OnceValue(func() tls.Certificate {
		template := &x509.Certificate{SerialNumber: big.NewInt(1), NotBefore: time.Unix(0, 0), NotAfter: time.Unix(1<<37, 0)}
		der, _ := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key) // cannot fail for Ed25519
		return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
	})}
}

// Marshal returns the private key as PKCS #8 in PEM form.
func (id *Identity) Marshal() []byte {
	der, _ := x509.MarshalPKCS8PrivateKey(id.key) // cannot fail for Ed25519
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}

// Pin returns the public key.
func (id *Identity) Pin() Pin { return pinOf(id.key.Public().(ed25519.PublicKey)) }

// String hides the private key from logs and errors.
func (id *Identity) String() string { return string(id.Pin()) }

// Derive returns a 32-byte secret that only this party can make, for one purpose.
func (id *Identity) Derive(purpose string) []byte {
	secret, _ := hkdf.Key(sha256.New, id.key.Seed(), []byte("fogsvd identity v1"), purpose, 32) // the length is valid
	return secret
}

// PeerPin returns the key that the other end of a connection proved to hold.
func PeerPin(state tls.ConnectionState) (Pin, bool) {
	if len(state.PeerCertificates) == 0 {
		return "", false
	}
	key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	return pinOf(key), ok
}

// Server returns a configuration that admits the clients for which known is true.
func (id *Identity) Server(known func(Pin) bool) *tls.Config {
	config := id.config(known)
	config.ClientAuth = tls.RequireAnyClientCert
	config.SessionTicketsDisabled = true
	return config
}

// Client returns a configuration that talks to one server only.
func (id *Identity) Client(server Pin) *tls.Config {
	config := id.config(func(pin Pin) bool { return pin == server })
	config.InsecureSkipVerify = true // the pin takes the place of chain verification
	return config
}

func (id *Identity) config(known func(Pin) bool) *tls.Config {
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{id.certificate()},
		VerifyConnection: func(state tls.ConnectionState) error {
			if pin, ok := PeerPin(state); !ok || !known(pin) {
				return fmt.Errorf("the peer's key %s is not the pinned one", pin)
			}
			return nil
		},
	}
}

// Sign signs a message for one purpose. The purpose keeps a signature from
// serving for another, or in a TLS handshake.
func (id *Identity) Sign(purpose string, message []byte) []byte {
	return ed25519.Sign(id.key, signed(purpose, message))
}

// Valid reports whether the pin is a key, in the one way that a key is written.
func (p Pin) Valid() bool {
	key, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(string(p), "ed25519:"))
	return err == nil && len(key) == ed25519.PublicKeySize && pinOf(key) == p
}

// Verify reports whether the holder of the key made the signature with [Identity.Sign].
func (p Pin) Verify(purpose string, message, signature []byte) bool {
	key, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(string(p), "ed25519:"))
	return err == nil && len(key) == ed25519.PublicKeySize && ed25519.Verify(key, signed(purpose, message), signature)
}

func signed(purpose string, message []byte) []byte {
	return append(fmt.Appendf(nil, "fogsvd signature v1 %+q\n", purpose), message...)
}
