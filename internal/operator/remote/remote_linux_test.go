package remote

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func serve(t *testing.T, network, address string, handle func(net.Conn)) net.Addr {
	listener, err := new(net.ListenConfig).Listen(t.Context(), network, address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer func() { _ = conn.Close() }()
				handle(conn)
			}()
		}
	}()
	return listener.Addr()
}

// desk is a user's home, and a port on loopback that leads to a box as "box".
type desk struct {
	*testing.T
	box       *lab.Box
	ssh, name string
	port      int
	// gate may hold a connection up, or turn it away.
	gate  atomic.Pointer[func() bool]
	dials atomic.Int32
	asked []string
}

func newDesk(t *testing.T, box *lab.Box, config string) *desk {
	d := &desk{T: t, box: box, ssh: filepath.Join(t.TempDir(), "my home", ".ssh")}
	t.Setenv("HOME", filepath.Dir(d.ssh))
	t.Setenv("SSH_AUTH_SOCK", "")
	d.port = serve(t, "tcp", "127.0.0.1:0", func(conn net.Conn) {
		d.dials.Add(1)
		if gate := d.gate.Load(); gate == nil || (*gate)() {
			line := append(box.Enter(), "busybox", "nc", box.Address, "22")
			relay := exec.CommandContext(t.Context(), line[0], line[1:]...)
			relay.Stdin, relay.Stdout, relay.WaitDelay = conn, conn, time.Millisecond
			_ = relay.Run()
		}
	}).(*net.TCPAddr).Port
	d.name = fmt.Sprintf("[127.0.0.1]:%d", d.port)
	d.write("config", fmt.Sprintf("%s\nHost box\n  HostName 127.0.0.1\n  Port %d\n  User pi\n", config, d.port))
	d.write("known_hosts", d.name+" "+box.HostKeys["ed25519"].Line())
	box.Key.Save(filepath.Join(d.ssh, "id_ed25519"), "")
	return d
}

func (d *desk) write(name, content string) { plain.Write(d, filepath.Join(d.ssh, name), content) }

func (d *desk) dialer(answers ...string) *Dialer {
	dialer := &Dialer{}
	if answers != nil {
		dialer.Ask = func(_ context.Context, question string, _ bool) (string, error) {
			d.asked = append(d.asked, question)
			return answers[min(len(d.asked), len(answers))-1], nil
		}
	}
	d.Cleanup(dialer.Close)
	return dialer
}

// login connects n nodes at once, and must fail with the words, or succeed if there are none.
func (d *desk) login(dialer *Dialer, target Target, n int, words ...string) (unreachable bool) {
	d.Helper()
	target.Host = "box"
	failures := make([]error, n)
	var logins sync.WaitGroup
	for i := range n {
		logins.Go(func() {
			var output []byte
			if output, failures[i] = dialer.Shell(target, strconv.Itoa(i)).Run(d.Context(), "id -un; cat", strings.NewReader("'$x'")); failures[i] == nil && string(output) != "pi\n'$x'" {
				d.Errorf("the script wrote %q", output)
			}
		})
	}
	logins.Wait()
	err := errors.Join(failures...)
	if (err == nil) != (words == nil) {
		d.Fatalf("got %v, want %q", err, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			d.Errorf("%q lacks %q", err, word)
		}
	}
	return errors.Is(err, ErrUnreachable)
}

func (d *desk) agent(keys ...lab.Key) {
	keyring := agent.NewKeyring()
	for _, key := range keys {
		_ = keyring.Add(agent.AddedKey{PrivateKey: key.Private})
	}
	d.Setenv("SSH_AUTH_SOCK", serve(d.T, "unix", filepath.Join(d.TempDir(), "s"), func(conn net.Conn) { _ = agent.ServeAgent(keyring, conn) }).String())
}

func TestHostKeys(t *testing.T) {
	box := lab.New(t).Add(lab.Kind{})
	fingerprint := ssh.FingerprintSHA256(box.HostKeys["ed25519"].Public)

	d := newDesk(t, box, "")
	d.write("known_hosts", "other "+box.HostKeys["ed25519"].Line())
	d.login(d.dialer(), Target{}, 1, fingerprint, "--accept-new-host-keys")
	d.login(d.dialer("y"), Target{}, 3, "is unknown")
	d.asked = nil
	if d.login(d.dialer("yes"), Target{}, 3); len(d.asked) != 1 || !strings.Contains(d.asked[0], fingerprint) {
		t.Errorf("the user was asked %q", d.asked)
	}
	d.login(d.dialer(), Target{}, 1)

	other := filepath.Join(d.ssh, "new", "hosts")
	d.login(&Dialer{AcceptNew: true}, Target{KnownHosts: other}, 1)
	d.login(d.dialer(), Target{KnownHosts: other}, 1)

	for _, key := range []string{fingerprint, box.HostKeys["ecdsa"].Line(), ssh.FingerprintSHA256(box.HostKeys["ecdsa"].Public)} {
		d.login(d.dialer(), Target{HostKey: key, KnownHosts: os.DevNull}, 1)
	}
	stranger := lab.NewKey(t, "ed25519")
	d.login(d.dialer("yes"), Target{HostKey: stranger.Line()}, 1, "not the job's host_key but "+fingerprint)

	d.write("known_hosts", "\n"+d.name+" "+stranger.Line())
	eager := d.dialer("yes")
	eager.AcceptNew = true
	d.dials.Store(0)
	if d.login(eager, Target{}, 1, "host key has changed", "known_hosts, line 2", "ssh-keygen -R") || d.dials.Load() != 1 {
		t.Errorf("a changed key was tried %d times", d.dials.Load())
	}
}

func TestLoggingIn(t *testing.T) {
	network := lab.New(t)
	box := network.Add(lab.Kind{Config: "MaxAuthTries 3"})
	var strangers []lab.Key
	for range 8 {
		strangers = append(strangers, lab.NewKey(t, "ecdsa"))
	}
	t.Run("the configured key comes before a crowded agent", func(t *testing.T) {
		d := newDesk(t, box, "IdentityFile \"~/.ssh/id_ed25519\"")
		d.agent(strangers...)
		d.login(d.dialer(), Target{}, 1)
	})
	t.Run("the agent stands in for a passphrase, unless IdentitiesOnly rules its key out", func(t *testing.T) {
		d := newDesk(t, box, "Host b?x !other\nIdentitiesOnly yes\nIdentityFile ~/.ssh/%n")
		d.agent(network.Key)
		strangers[0].Save(filepath.Join(d.ssh, "box"), "")
		d.login(d.dialer(), Target{}, 1, `does not let "pi" in`, ".ssh/box", "ssh-copy-id")
		network.Key.Save(filepath.Join(d.ssh, "box"), "secret")
		d.login(d.dialer(), Target{}, 1)
	})
	t.Run("a passphrase is asked for once, and only for the key that fits", func(t *testing.T) {
		d, rsa := newDesk(t, box, ""), lab.NewKey(t, "rsa")
		box.Root("echo " + rsa.Line() + " >>/home/pi/.ssh/authorized_keys")
		strangers[0].Save(filepath.Join(d.ssh, "id_ed25519"), "other")
		rsa.Save(filepath.Join(d.ssh, "id_rsa"), "secret")
		d.login(d.dialer(), Target{}, 1, "needs its passphrase", "ssh-add")
		if d.login(d.dialer("slip", "secret"), Target{}, 4); len(d.asked) != 2 || !strings.Contains(d.asked[1], "id_rsa") {
			t.Errorf("the user was asked %q", d.asked)
		}
	})
	t.Run("a certificate, for a key in a file or in the agent", func(t *testing.T) {
		d, authority := newDesk(t, box, "CertificateFile ~/.ssh/granted"), lab.NewKey(t, "ed25519")
		box.Root("echo cert-authority " + authority.Line() + " >>/home/pi/.ssh/authorized_keys")
		certificate := &ssh.Certificate{Key: strangers[1].Public, CertType: ssh.UserCert, ValidPrincipals: []string{"pi"}, ValidBefore: ssh.CertTimeInfinity}
		signer, _ := ssh.NewSignerFromSigner(authority.Private)
		if err := certificate.SignCert(rand.Reader, signer); err != nil {
			t.Fatal(err)
		}
		key := strangers[1].Save(filepath.Join(d.ssh, "id_ed25519"), "")
		d.login(d.dialer(), Target{}, 1, `does not let "pi" in`)
		d.write("granted", string(ssh.MarshalAuthorizedKey(certificate)))
		d.login(d.dialer(), Target{}, 1)
		_ = os.Remove(key)
		d.agent(strangers[1])
		d.login(d.dialer(), Target{}, 1)
	})
	t.Run("a password", func(t *testing.T) {
		d := newDesk(t, box, "")
		_ = os.Remove(filepath.Join(d.ssh, "id_ed25519"))
		d.login(d.dialer("wrong"), Target{}, 1, `does not let "pi" in`)
		d.asked = nil
		if d.login(d.dialer("raspberry"), Target{}, 3); len(d.asked) != 1 {
			t.Errorf("the user was asked %q", d.asked)
		}
	})
	t.Run("Match and ProxyCommand", func(t *testing.T) {
		d := newDesk(t, box, "Match originalhost box\n  ProxyCommand "+strings.Join(box.Enter(), " ")+" busybox nc "+box.Address+" 22\n  HostKeyAlias filed\n"+
			"  UserKnownHostsFile %d/.ssh/known_hosts\n  IdentityFile %d/.ssh/id_ed25519")
		d.write("known_hosts", "filed "+box.HostKeys["ed25519"].Line())
		if d.login(d.dialer(), Target{KnownHosts: filepath.Join(d.ssh, "known_hosts")}, 1); d.dials.Load() != 0 {
			t.Error("the ProxyCommand was passed over")
		}
	})
}

func TestBadLines(t *testing.T) {
	box := lab.New(t).Add(lab.Kind{})
	t.Run("a dropped connection is tried again", func(t *testing.T) {
		d := newDesk(t, box, "")
		d.gate.Store(new(func() bool { return d.dials.Load() > 2 }))
		d.login(d.dialer(), Target{}, 1)
	})
	t.Run("a silent host meets the deadline", func(t *testing.T) {
		d := newDesk(t, box, "ConnectTimeout 1")
		d.gate.Store(new(func() bool { <-t.Context().Done(); return false }))
		dialer := d.dialer()
		if !d.login(dialer, Target{}, mostHandshakes+1, "no SSH login", "within 1s") {
			t.Error("a silent host does not count as unreachable")
		}
	})
	t.Run("one stalled handshake is tried again", func(t *testing.T) {
		d := newDesk(t, box, "ConnectTimeout 5")
		d.gate.Store(new(func() bool {
			if d.dials.Load() == 1 {
				<-t.Context().Done()
			}
			return true
		}))
		d.login(d.dialer(), Target{}, 1)
	})
	t.Run("more nodes than sshd lets start at once", func(t *testing.T) {
		d := newDesk(t, box, "")
		d.login(d.dialer(), Target{}, 30)
		if log := box.Root("cat /mnt/sshd.log"); strings.Contains(log, "MaxStartups") {
			t.Errorf("sshd had to drop connections:\n%s", log)
		}
	})
	t.Run("a circle of jump hosts", func(t *testing.T) {
		d := newDesk(t, box, "ProxyJump box")
		d.login(d.dialer(), Target{}, 1, "circle")
	})
	t.Run("a broken connection is made again", func(t *testing.T) {
		d := newDesk(t, box, "")
		shell := d.dialer().Shell(Target{Host: "box"}, "")
		conn, err := shell.Open(t.Context(), "echo; exec cat")
		if err != nil {
			t.Fatal(err)
		}
		box.Root("pkill -f 'sshd.*: p[i]'")
		_, _ = io.Copy(io.Discard, conn)
		if _, err = shell.Run(t.Context(), "echo no >&2; false", nil); err == nil || err.Error() != "no" {
			t.Errorf("got %v, want the script's own words", err)
		}
	})
}

// trickle gives a byte every tenth of a second, as a slow link would take them.
type trickle struct{}

func (trickle) Read(b []byte) (int, error) {
	time.Sleep(100 * time.Millisecond)
	return copy(b, "x"), nil
}

func TestAStuckScriptIsGivenUp(t *testing.T) {
	network := lab.New(t)
	for _, kind := range []lab.Kind{{}, {Dropbear: true}} {
		dialer := newDesk(t, network.Add(kind), "").dialer()
		dialer.silence = 3 * time.Second
		var cases sync.WaitGroup
		for script, input := range map[string]io.Reader{
			"for i in $(seq 40); do sleep 0.1; echo; done":     nil,
			"for i in $(seq 40); do sleep 0.1; echo >&2; done": nil,
			"cat >/dev/null": io.LimitReader(trickle{}, 40),
		} {
			cases.Go(func() {
				if _, err := dialer.Shell(Target{Host: "box"}, script).Run(t.Context(), script, input); err != nil {
					t.Errorf("%q is slow and not stuck, and gives %v", script, err)
				}
			})
		}
		stuck := func(err error) {
			if !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "is stuck") {
				t.Errorf("a stuck script gives %v", err)
			}
		}
		cases.Go(func() {
			_, err := dialer.Shell(Target{Host: "box"}, "open").Open(t.Context(), "exec sleep 1000")
			stuck(err)
		})
		shell := dialer.Shell(Target{Host: "box"}, "run")
		_, err := shell.Run(t.Context(), "exec sleep 1000", strings.NewReader(strings.Repeat("x", 8<<20)))
		stuck(err)
		if output, err := shell.Run(t.Context(), "echo next", nil); string(output) != "next\n" {
			t.Errorf("the next script gives %q, %v", output, err)
		}
		cases.Wait()
	}
}

// Dropbear closes some sessions that open just as another ends.
func TestSessionsBackToBack(t *testing.T) {
	dialer := newDesk(t, lab.New(t).Add(lab.Kind{Dropbear: true}), "").dialer()
	var nodes sync.WaitGroup
	for node := range 4 {
		nodes.Go(func() {
			shell := dialer.Shell(Target{Host: "box"}, strconv.Itoa(node))
			for range 40 {
				conn, err := shell.Open(t.Context(), "echo; exec cat")
				if err != nil {
					t.Error(err)
					return
				}
				_ = conn.Close()
				if output, err := shell.Run(t.Context(), "cat", strings.NewReader("whole")); err != nil || string(output) != "whole" {
					t.Errorf("got %q, %v", output, err)
					return
				}
			}
		})
	}
	nodes.Wait()
}

// A server that stops answering keepalives loses its connection.
func TestKeepalives(t *testing.T) {
	hostKey, _ := ssh.NewSignerFromSigner(lab.NewKey(t, "ed25519").Private)
	config := &ssh.ServerConfig{NoClientAuth: true}
	config.AddHostKey(hostKey)
	address := serve(t, "tcp", "127.0.0.1:0", func(conn net.Conn) {
		server, _, requests, err := ssh.NewServerConn(conn, config)
		if err == nil {
			for range 3 {
				_ = (<-requests).Reply(false, nil)
			}
			_ = server.Wait()
		}
	})
	client, err := ssh.Dial("tcp", address.String(), &ssh.ClientConfig{HostKeyCallback: ssh.FixedHostKey(hostKey.PublicKey())})
	if err != nil {
		t.Fatal(err)
	}
	keepAlive(client, make(chan struct{}), time.Millisecond, 200*time.Millisecond)
	if _, err := client.NewSession(); err == nil {
		t.Error("the connection is still open")
	}
}
