package remote

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/link"
)

// Shell runs scripts on one host, over a connection of its own.
type Shell struct {
	dialer  *Dialer
	target  Target
	purpose string
}

// Shell connects when it is first used. Shells of one target and purpose share a connection.
func (d *Dialer) Shell(t Target, purpose string) Shell { return Shell{d, t, purpose} }

// HostName returns the name or address that the target stands for.
func (s Shell) HostName() (string, error) {
	e, err := s.dialer.resolve(s.target)
	return e.name, err
}

// Account is the same for shells that log in as one user on one host.
func (s Shell) Account() string {
	e, _ := s.dialer.resolve(s.target)
	return e.String() + " " + e.jump
}

// ExitError is a script that ran and failed.
type ExitError struct{ Stderr string }

func (e *ExitError) Error() string {
	return cmp.Or(e.Stderr, "a command failed there, and did not say why")
}

// longestSilence is more than the two minutes that an agent may take to start.
const longestSilence = 3 * time.Minute

// pulse takes what passes to or from a script as a sign of life.
type pulse chan struct{}

func (p pulse) Write(b []byte) (int, error) {
	select {
	case p <- struct{}{}:
	default:
	}
	return len(b), nil
}

// process is a script under way.
type process struct {
	session *ssh.Session
	stdin   io.WriteCloser
	stdout  *bufio.Reader
	marker  string
	pulse   pulse

	mu     sync.Mutex
	stderr []byte
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stderr = append(p.stderr[max(0, len(p.stderr)-8192):], b...)
	return p.pulse.Write(b)
}

func (p *process) complaint() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	parts := strings.Split(string(p.stderr), p.marker)
	return strings.TrimSpace(parts[len(parts)-1])
}

// start hands the script to sh on its input, since the login shell may be fish or
// tcsh, which quote in other ways. The marker ends what rc files print, and shows
// that sh has read the whole script, so that further input is the script's.
func (s Shell) start(ctx context.Context, script string) (*process, error) {
	var client *ssh.Client
	for attempt := 1; ; attempt++ {
		var err error
		if client, err = s.dialer.client(ctx, s.target, s.purpose, 0, client); err != nil {
			return nil, err
		}
		if p, err := startOn(ctx, client, script); attempt == 3 || !errors.Is(err, errNoSession) {
			return p, err
		}
	}
}

// errNoSession means that no script has run, so a new connection may try again.
var errNoSession = lost(errors.New("no session could be opened"))

// openSession gives the connection up if it fails. It may have broken while idle. And
// Dropbear 2022.82 to 2024.85 closes a new session if another ends just then, and may
// drop the connection soon after (mkj/dropbear#321).
func (p *process) openSession(client *ssh.Client) (err error) {
	if p.session, err = client.NewSession(); err == nil {
		p.stdin, _ = p.session.StdinPipe() // these fail only once the session has started
		stdout, _ := p.session.StdoutPipe()
		p.stdout, p.session.Stderr = bufio.NewReader(stdout), p
		err = p.session.Start("exec sh")
	}
	if err != nil {
		_ = client.Close()
		return errNoSession
	}
	return nil
}

func startOn(ctx context.Context, client *ssh.Client, script string) (*process, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()
	p := &process{marker: rand.Text(), pulse: make(pulse, 1)}
	if err := p.openSession(client); err != nil {
		return nil, err
	}
	_, err := fmt.Fprintf(p.stdin, "{ echo %s; echo %[1]s >&2; set -e; umask 077\n%s\nexit; }\n", p.marker, script)
	var noise []byte
	for err == nil || errors.Is(err, bufio.ErrBufferFull) {
		var line []byte
		if line, err = p.stdout.ReadSlice('\n'); bytes.HasSuffix(line, []byte(p.marker+"\n")) {
			return p, nil
		}
		noise = append(noise[max(0, len(noise)-200):], line...)
	}
	defer func() { _ = p.session.Close() }()
	if waited := p.session.Wait(); waited == nil || errors.As(waited, new(*ssh.ExitError)) {
		return nil, fmt.Errorf("its login shell does not run sh, and says %.300q; give the user a working shell", strings.TrimSpace(string(noise)+p.complaint()))
	}
	return nil, lost(err)
}

func lost(err error) error {
	return fmt.Errorf("%w: the SSH connection broke (%s)", ErrUnreachable, err.Error())
}

// Run runs a script to its end, under "set -e", and returns its output. A script
// that works for minutes must write something now and then.
func (s Shell) Run(ctx context.Context, script string, input io.Reader) ([]byte, error) {
	p, err := s.start(ctx, script)
	if err != nil {
		return nil, err
	}
	defer func() { _ = p.session.Close() }()
	go func() {
		if input != nil {
			_, _ = io.Copy(io.MultiWriter(p.stdin, p.pulse), input) // a script that has failed says why itself
		}
		_ = p.stdin.Close()
	}()
	var output bytes.Buffer
	if err := s.await(ctx, p, func() error {
		_, _ = io.Copy(io.MultiWriter(&output, p.pulse), io.LimitReader(p.stdout, limits.MessageBytes))
		return p.session.Wait()
	}); err != nil {
		return nil, err
	}
	return output.Bytes(), nil
}

var errStuck = fmt.Errorf("%w: a command there is stuck; check its load, disks and mounts", ErrUnreachable)

// await gives up on a step of a script that shows no sign of life. Keepalives cannot tell,
// since the server answers them while the script is stuck, as on a dead disk or mount.
func (s Shell) await(ctx context.Context, p *process, step func() error) error {
	ended, patience := make(chan error, 1), cmp.Or(s.dialer.silence, longestSilence)
	go func() { ended <- step() }()
	for {
		select {
		case <-p.pulse:
		case <-time.After(patience):
			return errStuck
		case <-ctx.Done():
			return context.Cause(ctx)
		case err := <-ended:
			if errors.As(err, new(*ssh.ExitError)) {
				return &ExitError{p.complaint()}
			} else if err != nil {
				return lost(err)
			}
			return nil
		}
	}
}

// Open runs a script, and joins a connection to its input and output once it has
// written one byte to say that it is ready.
func (s Shell) Open(ctx context.Context, script string) (net.Conn, error) {
	p, err := s.start(ctx, script)
	if err != nil {
		return nil, err
	}
	release := func() { _ = p.session.Close() }
	if err := s.await(ctx, p, func() error {
		if _, err := p.stdout.ReadByte(); err != nil {
			return cmp.Or(p.session.Wait(), err)
		}
		return nil
	}); err != nil {
		if release(); errors.Is(err, context.DeadlineExceeded) {
			err = errStuck
		}
		return nil, err
	}
	return link.Conn(p.stdout, p.stdin, release), nil
}
