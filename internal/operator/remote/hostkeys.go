package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/skeema/knownhosts"
	"golang.org/x/crypto/ssh"
	xknownhosts "golang.org/x/crypto/ssh/knownhosts"
)

// unknownHost has the key that the user is to be asked about.
type unknownHost struct{ key ssh.PublicKey }

func (unknownHost) Error() string { return "the host is unknown" }

// errOtherKind says that a pinned fingerprint may be that of another of the host's keys.
var errOtherKind = errors.New("its host key is not the job's host_key")

// keyName is what the host is filed under in known_hosts.
func (e endpoint) keyName() string {
	if e.keyAlias != "" {
		return net.JoinHostPort(e.keyAlias, "22")
	}
	return net.JoinHostPort(strings.ToLower(e.name), e.port)
}

// The first choice is OpenSSH's, so that the fingerprint shown is the one ssh shows.
var keyKinds = [][]string{
	{ssh.KeyAlgoED25519},
	{ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521},
	{ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256, ssh.KeyAlgoRSA},
}

// checkHost sets how the host's key is checked. kind counts the kinds of key that
// were tried against a pinned fingerprint.
func (d *Dialer) checkHost(config *ssh.ClientConfig, e endpoint, kind int) error {
	config.HostKeyAlgorithms = slices.Concat(keyKinds[kind:]...)
	if e.pinnedKey != "" {
		return pin(config, e.pinnedKey)
	}
	db, err := d.knownHosts(e.knownHosts)
	if err != nil {
		return err
	}
	// A host that is known under one kind of key must be asked for that kind.
	config.HostKeyAlgorithms = append(db.HostKeyAlgorithms(e.keyName()), config.HostKeyAlgorithms...)
	config.HostKeyCallback = func(_ string, _ net.Addr, key ssh.PublicKey) error {
		err := db.HostKeyCallback()(e.keyName(), &net.TCPAddr{}, key)
		// As in ssh, a certificate that no known authority has signed counts as its plain key.
		if certificate, ok := key.(*ssh.Certificate); ok && err != nil {
			key = certificate.Key
			err = db.HostKeyCallback()(e.keyName(), &net.TCPAddr{}, key)
		}
		// An authority's key is no earlier key of this host.
		var changed *xknownhosts.KeyError
		if errors.As(err, &changed) {
			known := db.HostKeys(e.keyName())
			changed.Want = slices.DeleteFunc(changed.Want, func(want xknownhosts.KnownKey) bool {
				return slices.ContainsFunc(known, func(k knownhosts.PublicKey) bool { return k.Cert && bytes.Equal(k.Marshal(), want.Key.Marshal()) })
			})
		}
		accepted, _ := d.accepted.Load(e.keyName())
		switch {
		case knownhosts.IsHostUnknown(err) && accepted == ssh.FingerprintSHA256(key):
			return nil
		case knownhosts.IsHostUnknown(err) && accepted == nil:
			return unknownHost{key}
		case errors.As(err, &changed):
			where := "the one accepted before"
			if len(changed.Want) > 0 {
				where = fmt.Sprintf("the one in %s, line %d", changed.Want[0].Filename, changed.Want[0].Line)
			}
			return fmt.Errorf("its host key has changed: %s is not %s. Someone may be listening in. If the box was reinstalled, run: ssh-keygen -R %s",
				ssh.FingerprintSHA256(key), where, Quote(knownhosts.Normalize(e.keyName())))
		}
		return err
	}
	return nil
}

func pin(config *ssh.ClientConfig, pinned string) error {
	if key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(pinned)); err == nil {
		pinned = ssh.FingerprintSHA256(key)
		if kind := slices.IndexFunc(keyKinds, func(kind []string) bool { return slices.Contains(kind, key.Type()) }); kind >= 0 {
			config.HostKeyAlgorithms = append(slices.Clone(keyKinds[kind]), config.HostKeyAlgorithms...)
		}
	} else if !strings.HasPrefix(pinned, "SHA256:") {
		return errors.New(`its host_key is neither a fingerprint, "SHA256:...", nor a public key, "ssh-ed25519 AAAA..."`)
	}
	config.HostKeyCallback = func(_ string, _ net.Addr, key ssh.PublicKey) error {
		if got := ssh.FingerprintSHA256(key); got != pinned {
			return fmt.Errorf("%w but %s. Someone may be listening in. If the box was reinstalled, change host_key", errOtherKind, got)
		}
		return nil
	}
	return nil
}

// knownHosts passes over the lines that it cannot read, as ssh does. The library
// would refuse the whole file.
func (d *Dialer) knownHosts(files []string) (*knownhosts.HostKeyDB, error) {
	d.files.Lock()
	defer d.files.Unlock()
	files = slices.DeleteFunc(slices.Clone(files), func(file string) bool { _, err := os.Stat(file); return err != nil })
	if db, err := knownhosts.NewDB(files...); err == nil {
		return db, nil
	}
	dir, err := os.MkdirTemp("", "fogsvd")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	for i, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		lines := bytes.Split(content, []byte("\n"))
		for n, line := range lines {
			if _, _, _, _, _, err := ssh.ParseKnownHosts(line); err != nil {
				lines[n] = nil
			}
		}
		files[i] = filepath.Join(dir, fmt.Sprint(i, "-", filepath.Base(file)))
		if err := os.WriteFile(files[i], bytes.Join(lines, []byte("\n")), 0o600); err != nil {
			return nil, err
		}
	}
	return knownhosts.NewDB(files...)
}

// consent gets the user's word for an unknown host, and files its key.
func (d *Dialer) consent(ctx context.Context, e endpoint, key ssh.PublicKey) error {
	d.asking.Lock()
	defer d.asking.Unlock()
	fingerprint, name := ssh.FingerprintSHA256(key), knownhosts.Normalize(e.keyName())
	if _, done := d.accepted.Load(e.keyName()); done {
		return nil
	}
	if !d.AcceptNew && !e.acceptNew {
		answer, err := d.ask(ctx, "host "+name, fmt.Sprintf("The host %s is unknown. Its %s key is %s.\nTrust it? Only \"yes\" goes ahead: ", name, key.Type(), fingerprint), false)
		if err != nil || answer != "yes" {
			return fmt.Errorf("the host %s is unknown. Its %s key is %s. If that is right, set host_key = %[3]q, or pass --accept-new-host-keys",
				name, key.Type(), fingerprint)
		}
	}
	d.accepted.Store(e.keyName(), fingerprint)
	d.files.Lock()
	defer d.files.Unlock()
	path, line := e.knownHosts[0], knownhosts.Line([]string{e.keyName()}, key)+"\n"
	if content, _ := os.ReadFile(path); len(content) > 0 && content[len(content)-1] != '\n' {
		line = "\n" + line
	}
	_ = os.MkdirAll(filepath.Dir(path), 0o700)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err == nil {
		_, err = file.WriteString(line)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		return fmt.Errorf("cannot file its host key; set known_hosts to a file that you can write, or host_key = %q: %w", fingerprint, err)
	}
	if d.Note != nil {
		d.Note(fmt.Sprintf("Added %s, %s, to %s.", name, fingerprint, path))
	}
	return nil
}
