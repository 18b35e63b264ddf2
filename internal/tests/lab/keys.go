package lab

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"os"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

// Key is an SSH key pair.
type Key struct {
	t       testing.TB
	Private crypto.Signer
	Public  ssh.PublicKey
}

// NewKey makes an "ed25519", "ecdsa" or "rsa" key.
func NewKey(t testing.TB, kind string) Key {
	t.Helper()
	k := Key{t: t}
	var err error
	switch kind {
	case "ecdsa":
		k.Private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case "rsa":
		k.Private, err = rsa.GenerateKey(rand.Reader, 2048)
	default:
		_, k.Private, err = ed25519.GenerateKey(rand.Reader)
	}
	if err == nil {
		k.Public, err = ssh.NewPublicKey(k.Private.Public())
	}
	if err != nil {
		t.Fatal(err)
	}
	return k
}

// Line is the public key as authorized_keys and known_hosts have it.
func (k Key) Line() string { return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(k.Public))) }

// Save writes the private key, under a passphrase unless that is empty.
func (k Key) Save(path, passphrase string) string {
	k.t.Helper()
	block, err := ssh.MarshalPrivateKey(k.Private, "")
	if passphrase != "" {
		block, err = ssh.MarshalPrivateKeyWithPassphrase(k.Private, "", []byte(passphrase))
	}
	if err == nil {
		err = os.WriteFile(path, pem.EncodeToMemory(block), 0o600)
	}
	if err != nil {
		k.t.Fatal(err)
	}
	return path
}
