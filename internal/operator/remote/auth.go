package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// login is one attempt's credentials. Secrets are asked for only once the host has
// shown that it would take them, and with the line held, as ssh does.
type login struct {
	*Dialer
	endpoint
	agentConn net.Conn
	offered   []string
	// greeted says that the host's key was accepted, so that what failed is the login.
	greeted bool
	once    sync.Once
	// locked is a key file that does not show its public half without its passphrase.
	locked string
	// refusal is why a question could not be settled.
	refusal  error
	deadline *time.Timer
	proxy    *proxyConn
}

// patiently stops the login's clock while the user thinks.
func (l *login) patiently(ask func() error) error {
	if l.deadline.Stop() {
		defer l.deadline.Reset(l.timeout)
	}
	err := ask()
	l.refusal = cmp.Or(l.refusal, err)
	return err
}

var errNeedsSecret = errors.New("a secret is needed")

// lockedKey is offered by its public half. Being asked to sign means that the host takes it.
type lockedKey struct {
	public ssh.PublicKey
	unlock func() (ssh.Signer, error)
}

func (k lockedKey) PublicKey() ssh.PublicKey { return k.public }

func (k lockedKey) Sign(random io.Reader, data []byte) (*ssh.Signature, error) {
	return k.SignWithAlgorithm(random, data, "")
}

func (k lockedKey) SignWithAlgorithm(random io.Reader, data []byte, algorithm string) (*ssh.Signature, error) {
	signer, err := k.unlock()
	if err != nil {
		return nil, err
	}
	if chooser, ok := signer.(ssh.AlgorithmSigner); ok {
		return chooser.SignWithAlgorithm(random, data, algorithm)
	}
	return signer.Sign(random, data)
}

func (l *login) methods(ctx context.Context) []ssh.AuthMethod {
	password := func() (answer string, err error) {
		if l.locked != "" || l.refusal != nil {
			return "", errNeedsSecret
		}
		_ = l.patiently(func() error {
			l.asking.Lock()
			defer l.asking.Unlock()
			answer, err = l.ask(ctx, "password "+l.String(), fmt.Sprintf("Password of %s@%s: ", l.user, l.alias), true)
			return nil // with nobody to ask, the login is simply refused
		})
		return answer, err
	}
	return []ssh.AuthMethod{
		ssh.PublicKeys(l.signers(ctx)...),
		ssh.PasswordCallback(password),
		ssh.KeyboardInteractive(func(_, _ string, questions []string, _ []bool) ([]string, error) {
			if len(questions) == 0 {
				return nil, nil
			}
			answer, err := password()
			return slices.Repeat([]string{answer}, len(questions)), err
		}),
	}
}

// signers puts the configured keys first, since hosts give up after a few.
func (l *login) signers(ctx context.Context) []ssh.Signer {
	var held, files []ssh.Signer
	if conn, err := new(net.Dialer).DialContext(ctx, "unix", l.agentSocket); err == nil {
		l.agentConn = conn
		_ = conn.SetDeadline(time.Now().Add(l.timeout + time.Minute))
		held, _ = agent.NewClient(conn).Signers()
	}
	for _, file := range l.identities {
		signer := l.load(ctx, file)
		if signer == nil {
			continue
		}
		same := func(other ssh.Signer) bool {
			return bytes.Equal(other.PublicKey().Marshal(), signer.PublicKey().Marshal())
		}
		if i := slices.IndexFunc(held, same); i >= 0 {
			signer = held[i]
			held = slices.Delete(held, i, i+1)
		}
		files = append(files, certified(signer, append([]string{file + "-cert.pub"}, l.certificates...))...)
		files, l.offered = append(files, signer), append(l.offered, file)
	}
	if l.identitiesOnly || len(held) == 0 {
		return files
	}
	for _, signer := range held {
		held = append(certified(signer, l.certificates), held...)
	}
	if l.offered = append(l.offered, "the keys of your ssh-agent"); l.chosen {
		return append(files, held...)
	}
	return append(held, files...)
}

// certified pairs a key with those of the certificate files that are its own.
func certified(signer ssh.Signer, files []string) (signers []ssh.Signer) {
	for _, file := range files {
		if certificate, ok := readPublic(file).(*ssh.Certificate); ok {
			if paired, err := ssh.NewCertSigner(certificate, signer); err == nil {
				signers = append(signers, paired)
			}
		}
	}
	return signers
}

func readPublic(path string) ssh.PublicKey {
	content, _ := os.ReadFile(path)
	key, _, _, _, _ := ssh.ParseAuthorizedKey(content)
	return key
}

// load returns nil for a file that is absent or of no use.
func (l *login) load(ctx context.Context, file string) ssh.Signer {
	if signer, ok := l.unlocked.Load(file); ok {
		return signer.(ssh.Signer)
	}
	content, _ := os.ReadFile(file)
	signer, err := ssh.ParsePrivateKey(content)
	if err == nil {
		return signer
	}
	public, missing := readPublic(strings.TrimSuffix(file, ".pub")+".pub"), &ssh.PassphraseMissingError{}
	switch locked := errors.As(err, &missing); {
	case locked && missing.PublicKey != nil:
		public = missing.PublicKey
	case locked && public == nil:
		l.locked = file // there is no telling without the passphrase
	case !locked && public != nil:
		return lockedKey{public, func() (ssh.Signer, error) { return nil, errNeedsSecret }} // only the agent can sign with it
	}
	if public == nil {
		return nil
	}
	return lockedKey{public, func() (ssh.Signer, error) {
		if err := l.patiently(func() error { return l.unlock(ctx, file) }); err != nil {
			return nil, err
		}
		signer, _ := l.unlocked.Load(file)
		return signer.(ssh.Signer), nil
	}}
}

func (l *login) close() {
	if l.agentConn != nil {
		_ = l.agentConn.Close()
	}
}

// obtain asks for what the attempt lacked. If there is nothing to ask, it explains the refusal.
func (l *login) obtain(ctx context.Context) error {
	if l.locked != "" {
		return l.unlock(ctx, l.locked)
	}
	offered := "there is no key to offer"
	if len(l.offered) > 0 {
		offered = "it was offered " + strings.Join(l.offered, ", ")
	}
	return fmt.Errorf("the host does not let %q in; %s. Check user and identity_file, or run: ssh-copy-id %s", l.user, offered, Quote(l.user+"@"+l.alias))
}

func (l *login) unlock(ctx context.Context, file string) error {
	l.asking.Lock()
	defer l.asking.Unlock()
	content, _ := os.ReadFile(file)
	for try := range 3 {
		if _, ok := l.unlocked.Load(file); ok {
			return nil
		}
		passphrase, err := l.ask(ctx, fmt.Sprint("passphrase ", try, file), "Passphrase of "+file+": ", true)
		if err != nil {
			return fmt.Errorf("%s needs its passphrase, and %w; run: ssh-add %s", file, err, Quote(file))
		}
		if signer, err := ssh.ParsePrivateKeyWithPassphrase(content, []byte(passphrase)); err == nil {
			l.unlocked.Store(file, signer)
			return nil
		}
	}
	return fmt.Errorf("the passphrase of %s is wrong", file)
}

// ask puts each question once. The caller holds asking.
func (d *Dialer) ask(ctx context.Context, topic, question string, secret bool) (string, error) {
	if answer, ok := d.answers.Load(topic); ok {
		return answer.(string), nil
	}
	if d.Ask == nil {
		return "", errors.New("there is nobody to ask")
	}
	answer, err := d.Ask(ctx, question, secret)
	if err == nil {
		d.answers.Store(topic, answer)
	}
	return answer, err
}
