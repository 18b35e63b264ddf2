package remote

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// In each configuration, "note" is a proxy that writes its arguments down and ends. The real
// ssh runs itself for a jump host, so a jump shows as the arguments of that host's proxy.
func TestConfigurationsAreReadAsSSHReadsThem(t *testing.T) {
	testenv.Need(t, false, "ssh")
	for name, c := range map[string]struct {
		config string
		target Target
	}{
		"a command's own quotes":  {config: `ProxyCommand note -W "[%h]:%p" '%r@%n' 100%%`},
		"a command, then a jump":  {config: "Host box\nProxyCommand note first\nProxyJump hop\nHost hop\nProxyCommand note hop"},
		"a jump, then a command":  {config: "Host box\nProxyJump me@hop:23\nHost *\nProxyCommand note %r %h %p"},
		"no command, then a jump": {config: "Host box\nHostName 127.0.0.1\nPort 1\nProxyCommand none\nProxyJump hop\nHost hop\nProxyCommand note hop"},
		"tokens in a name":        {config: "HostName fe80::1%%%h\nProxyCommand note %h"},
		"a name in capitals":      {config: "HostName %h.Example\nProxyCommand note %h %k"},
		"the user in a jump":      {config: "Host box\nUser pi\nProxyJump %r@hop\nHost hop\nProxyCommand note %r"},
		"the key's alias":         {config: "HostKeyAlias filed\nIdentityFile %d/key-%k\nProxyCommand note %k"},
		"a hash in a path":        {config: "User pi\nIdentityFile %d/key-%C\nProxyCommand note"},
		"a variable in a path":    {config: "IdentityFile ${HOME}/key-%r\nIdentityFile ${HOME}/%%\nProxyCommand note"},
		"a match on the job's user": {
			"Match user deploy\nHostName fe80::1%%deployed\nMatch all\nIdentityFile ${HOME}/key-%p\nProxyCommand note %h %r %p", Target{User: "deploy", Port: 2200},
		},
	} {
		t.Run(name, func(t *testing.T) {
			home := t.TempDir()
			t.Setenv("HOME", home)
			t.Setenv("SSH_AUTH_SOCK", "")
			t.Setenv("PATH", home+":"+os.Getenv("PATH"))
			_ = os.Chmod(plain.Write(t, filepath.Join(home, "note"), "#!/bin/sh\nprintf '<%s>' \"$@\" >\"$HOME/noted\"; echo no way through >&2\n"), 0o700)
			config := plain.Write(t, filepath.Join(home, ".ssh", "config"), strings.ReplaceAll(c.config, "%d", home)+"\n")
			noted := func() string {
				defer func() { _ = os.Remove(filepath.Join(home, "noted")) }()
				content, _ := os.ReadFile(filepath.Join(home, "noted"))
				return string(content)
			}
			args := []string{"-v", "-F", config, "box"}
			if c.target.User != "" {
				args = append([]string{"-l", c.target.User, "-p", strconv.Itoa(c.target.Port)}, args...)
			}
			log, _ := exec.CommandContext(t.Context(), "ssh", args...).CombinedOutput()
			want := noted()
			c.target.Host = "box"
			dialer := &Dialer{}
			_, err := dialer.Shell(c.target, "").Run(t.Context(), "", nil)
			if got := noted(); got != want || err == nil || strings.Contains(err.Error(), "no way through") != (want != "") {
				t.Errorf("ssh runs %q, and we run %q and say: %v", want, got, err)
			}
			if e, _ := dialer.resolve(c.target); strings.Contains(c.config, "IdentityFile") {
				for _, file := range e.identities {
					if !bytes.Contains(log, []byte("identity file "+file+" type")) {
						t.Errorf("ssh does not look at %s:\n%s", file, log)
					}
				}
			}
		})
	}
}

// This goes by ssh_config(5), since OpenSSH 9.2 itself runs the command.
func TestNoJumpWinsOverALaterCommand(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	plain.Write(t, filepath.Join(home(), ".ssh", "config"), "ProxyJump none\nProxyCommand true\n")
	if e, err := resolve(Target{Host: "box"}); err != nil || e.jump+e.proxyCommand != "" {
		t.Errorf("got %+v, %v", e, err)
	}
}

func TestANameIsNoShellCommand(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	plain.Write(t, filepath.Join(home(), ".ssh", "config"), "ProxyCommand true %r\n")
	if _, err := resolve(Target{Host: "box", User: "$(touch x)"}); err == nil || !strings.Contains(err.Error(), "plain name") {
		t.Errorf("got %v", err)
	}
}

// From OpenSSH 9.8 on, each line that ends in "[preauth]" here would be a penalty.
func TestLoginsAreNotAborted(t *testing.T) {
	network := lab.New(t)
	box := network.Add(lab.Kind{})
	aborted := func(want int) {
		t.Helper()
		// A later login shows that the server has dealt with the earlier ones.
		d := newDesk(t, box, "")
		d.login(d.dialer(), Target{}, 1)
		log := box.Root("cat /mnt/sshd.log; : >/mnt/sshd.log")
		if got := strings.Count(log, "[preauth]") + strings.Count(log, "kex_exchange"); got > want {
			t.Errorf("%d logins were aborted, want %d at most:\n%s", got, want, log)
		}
	}
	d := newDesk(t, box, "")
	network.Key.Save(filepath.Join(d.ssh, "id_ed25519"), "secret")
	d.write("known_hosts", "")
	d.login(d.dialer("yes", "secret"), Target{}, 4)
	aborted(0)

	d = newDesk(t, box, "")
	_ = os.Remove(filepath.Join(d.ssh, "id_ed25519"))
	d.login(d.dialer("raspberry"), Target{}, 4)
	aborted(0)

	d = newDesk(t, box, "")
	network.Key.Save(filepath.Join(d.ssh, "id_ed25519"), "secret")
	alone := d.dialer()
	for range 3 {
		d.login(alone, Target{}, 4, "needs its passphrase")
	}
	if d.dials.Load() != 1 {
		t.Errorf("with nobody to ask, it dialled %d times", d.dials.Load())
	}
	aborted(1)
}

func TestAnAuthorityDoesNotMakeANewHostAChangedOne(t *testing.T) {
	box := lab.New(t).Add(lab.Kind{})
	d := newDesk(t, box, "")
	authority := "@cert-authority *," + d.name + " " + lab.NewKey(t, "ed25519").Line() + "\n"
	d.write("known_hosts", authority)
	d.login(d.dialer(), Target{}, 1, "is unknown", ssh.FingerprintSHA256(box.HostKeys["ed25519"].Public))
	d.login(d.dialer("yes"), Target{}, 2)
	d.login(d.dialer(), Target{}, 1)
	d.write("known_hosts", authority+d.name+" "+lab.NewKey(t, "ed25519").Line())
	d.login(d.dialer("yes"), Target{}, 1, "host key has changed", "line 2")
}
