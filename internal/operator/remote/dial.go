package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/fogsvd/fogsvd/internal/shared/link"
)

// ErrUnreachable marks a failure that may pass: no route, no answer, a dropped line.
var ErrUnreachable = errors.New("its host does not answer")

var errStalled = fmt.Errorf("%w: no SSH login", ErrUnreachable)

// Dialer opens and keeps connections. Its zero value asks nothing, and refuses
// unknown hosts.
type Dialer struct {
	// Ask puts a question to the user. A secret answer must not be echoed.
	Ask       func(ctx context.Context, question string, secret bool) (string, error)
	Note      func(message string)
	AcceptNew bool

	endpoints, lines, doors     sync.Map
	accepted, unlocked, answers sync.Map
	asking, files               sync.Mutex
	handshakes                  chan struct{}
	prepare                     sync.Once
	// silence replaces longestSilence in tests.
	silence time.Duration
}

const (
	// sshd drops connections at random from the tenth that has not logged in.
	mostHandshakes = 8
	// A line is given up when a keepalive has had no answer for this long. An
	// answer can wait behind an upload on a slow link.
	keepaliveEvery, keepaliveTimeout = 5 * time.Second, time.Minute
	mostHops                         = 8
)

func (d *Dialer) resolve(t Target) (endpoint, error) {
	once, _ := d.endpoints.LoadOrStore(t, sync.OnceValues(func() (endpoint, error) { return resolve(t) }))
	return once.(func() (endpoint, error))()
}

// line is one connection, made again when it has broken.
type line struct {
	mu     chan struct{}
	client *ssh.Client
	broken chan struct{}
}

type lineKey struct {
	Target
	purpose string
}

// client returns the connection for one purpose. Each node has its own, since
// servers limit the sessions on one.
// It does not return stale, which the caller has found broken.
func (d *Dialer) client(ctx context.Context, t Target, purpose string, hops int, stale *ssh.Client) (*ssh.Client, error) {
	if hops > mostHops {
		return nil, errors.New("its jump hosts go round in a circle; give the first of them ProxyJump none")
	}
	entry, _ := d.lines.LoadOrStore(lineKey{t, fmt.Sprint(hops, purpose)}, &line{mu: make(chan struct{}, 1)})
	l := entry.(*line)
	select {
	case l.mu <- struct{}{}:
		defer func() { <-l.mu }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	select {
	case <-l.broken:
	default:
		if l.client != nil && l.client != stale {
			return l.client, nil
		}
	}
	client, err := d.connect(ctx, t, hops)
	if err != nil {
		return nil, err
	}
	l.client, l.broken = client, make(chan struct{})
	go keepAlive(client, l.broken, keepaliveEvery, keepaliveTimeout)
	return client, nil
}

func keepAlive(client *ssh.Client, broken chan struct{}, every, timeout time.Duration) {
	go func() {
		_ = client.Wait()
		close(broken)
	}()
	for {
		select {
		case <-broken:
			return
		case <-time.After(every):
		}
		overdue := time.AfterFunc(timeout, func() { _ = client.Close() })
		_, _, _ = client.SendRequest("keepalive@openssh.com", true, nil)
		overdue.Stop()
	}
}

// Close ends all connections.
func (d *Dialer) Close() {
	for _, entry := range d.lines.Range {
		l := entry.(*line)
		if l.mu <- struct{}{}; l.client != nil {
			_ = l.client.Close()
		}
		<-l.mu
	}
}

func (d *Dialer) connect(ctx context.Context, t Target, hops int) (*ssh.Client, error) {
	e, err := d.resolve(t)
	if err != nil {
		return nil, err
	}
	open, err := d.route(ctx, e, hops)
	if err != nil {
		return nil, err
	}
	return d.inTurn(ctx, e, func() (*ssh.Client, error) { return d.logIn(ctx, e, open) })
}

// logIn tries again after asking the user, or when the line was dropped.
func (d *Dialer) logIn(ctx context.Context, e endpoint, open opener) (*ssh.Client, error) {
	var mismatch error
	for kind, drops, stalled := 0, 0, false; ; {
		l := &login{Dialer: d, endpoint: e}
		client, err := l.attempt(ctx, open, kind)
		switch {
		case err == nil:
			return client, nil
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case l.refusal != nil:
			err = l.refusal
		case errors.Is(err, errOtherKind) && kind+1 < len(keyKinds):
			if kind++; mismatch == nil {
				mismatch = err
			}
			continue
		case mismatch != nil && (errors.Is(err, errOtherKind) || errors.As(err, new(*ssh.AlgorithmNegotiationError))):
			err = mismatch
		case l.greeted && !dropped(err) && !errors.Is(err, ErrUnreachable):
			err = l.obtain(ctx) // the library has no type for a refused login
		case errors.Is(err, errStalled) && !stalled: // the host is up, so it may only have been busy
			stalled, err = true, nil
		case dropped(err) && drops < 3:
			time.Sleep(200 * time.Millisecond << drops)
			drops, err = drops+1, nil
		case dropped(err):
			err = fmt.Errorf("%w: %s closed the connection before the login", ErrUnreachable, e.address())
		}
		if err != nil && l.proxy.complaint() != "" {
			return nil, fmt.Errorf("%w; its ProxyCommand says: %s", err, l.proxy.complaint())
		} else if err != nil {
			return nil, err
		}
	}
}

func dropped(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe)
}

type opener func(ctx context.Context) (net.Conn, error)

func (d *Dialer) route(ctx context.Context, e endpoint, hops int) (opener, error) {
	switch {
	case e.jump != "":
		hop, err := lastHop(e.jump)
		if err != nil {
			return nil, err
		}
		jump, err := d.client(ctx, hop, "jump", hops+1, nil)
		if err != nil {
			return nil, fmt.Errorf("at the jump host %s: %w", hop.Host, err)
		}
		return func(ctx context.Context) (net.Conn, error) { return jump.DialContext(ctx, "tcp", e.address()) }, nil
	case e.proxyCommand != "":
		return func(context.Context) (net.Conn, error) { return proxy(e.proxyCommand) }, nil
	}
	return func(ctx context.Context) (net.Conn, error) { return link.DialTCP(ctx, e.address()) }, nil
}

func (l *login) attempt(ctx context.Context, open opener, kind int) (*ssh.Client, error) {
	l.prepare.Do(func() { l.handshakes = make(chan struct{}, mostHandshakes) })
	select {
	case l.handshakes <- struct{}{}:
		defer func() { <-l.handshakes }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer l.close()
	config := &ssh.ClientConfig{User: l.user, Auth: l.methods(ctx)}
	if err := l.checkHost(config, l.endpoint, kind); err != nil {
		return nil, err
	}
	check := config.HostKeyCallback
	config.HostKeyCallback = func(name string, address net.Addr, key ssh.PublicKey) error {
		err := check(name, address, key)
		if unknown := (unknownHost{}); errors.As(err, &unknown) {
			err = l.patiently(func() error { return l.consent(ctx, l.endpoint, unknown.key) })
			if err == nil {
				err = check(name, address, key) // another login may have had another key accepted
			}
		}
		l.once.Do(func() { l.greeted = err == nil }) // it is called again at each new key exchange
		return err
	}
	limited, cancel := context.WithCancel(ctx)
	defer cancel()
	l.deadline = time.AfterFunc(l.timeout, cancel)
	defer l.deadline.Stop()
	conn, err := open(limited)
	l.proxy, _ = conn.(*proxyConn)
	if err != nil && limited.Err() != nil {
		err = fmt.Errorf("no connection to %s within %s", l.address(), l.timeout)
	}
	if refusal := new(*ssh.OpenChannelError); errors.As(err, refusal) && (*refusal).Reason == ssh.Prohibited {
		return nil, errors.New("its jump host does not forward connections; set AllowTcpForwarding there, or use another")
	} else if err != nil {
		return nil, fmt.Errorf("%w (%s); check its address, its power and its SSH server", ErrUnreachable, err.Error())
	}
	// A connection through a jump host has no deadlines, so it is closed instead.
	inTime := context.AfterFunc(limited, func() { _ = conn.Close() })
	client, channels, requests, err := ssh.NewClientConn(conn, l.address(), config)
	if !inTime() {
		return nil, fmt.Errorf("%w at %s within %s; check the port, or raise ConnectTimeout", errStalled, l.address(), l.timeout)
	} else if err != nil {
		return nil, cmp.Or(errors.Unwrap(err), err) // the library only adds that the handshake failed
	}
	return ssh.NewClient(client, channels, requests), nil
}
