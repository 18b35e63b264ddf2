package lab

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// Kind is what a box is like. The zero value is OpenSSH and bash on this
// machine's processor. Every box has a noexec /tmp and rc files that print.
type Kind struct {
	Dropbear bool
	// Shell is "fish", "tcsh", or "busybox" for a box that has no other tools.
	Shell string
	// Machine is "aarch64", "armv7l" or "armv6l" for a box that runs ARM programs.
	Machine string
	Port    int
	// Config is added to sshd_config.
	Config string
}

// Box is one host. Its user is "pi", who is not root, and whose password is "raspberry".
type Box struct {
	Kind
	*Lab
	Address  string
	HostKeys map[string]Key
	// Home is the user's home, as this machine sees it.
	Home string
	pid  string
}

const boot = `
cd "$1"
mount -t proc proc /proc
mount -t tmpfs tmpfs /run; mkdir /run/sshd
mount --bind home /home; mount --bind . /mnt
for file in passwd group shadow shells; do mount --bind $file /etc/$file; done
if [ -n "$2" ]; then
  mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc
  for arch in arm aarch64; do cat /usr/lib/binfmt.d/qemu-$arch.conf >/proc/sys/fs/binfmt_misc/register; done
  printf '#!/bin/sh\necho Linux %s\n' "$2" >uname; chmod 755 uname; mount --bind uname "$(command -v uname)"
fi
mkdir home/.busybox; for tool in $(busybox --list | grep -v -x -e sha256sum); do ln -s "$(command -v busybox)" home/.busybox/$tool; done
printf '#!/home/.busybox/sh\nPATH=/home/.busybox exec /home/.busybox/sh "$@"\n' >home/.busybox/login-shell; chmod 755 home/.busybox/login-shell
echo "pi:$(busybox mkpasswd -m sha512 raspberry):19000:0:99999:7:::" >shadow
chown -R 1000:1000 home/pi
cd /; mount -t tmpfs -o noexec,mode=1777 tmpfs /tmp
ip link set lo up
`

// Add boots a box.
func (l *Lab) Add(kind Kind) *Box {
	l.t.Helper()
	l.boxes++
	dir := l.t.TempDir()
	kind.Port = cmp.Or(kind.Port, 22)
	b := &Box{Kind: kind, Lab: l, Address: fmt.Sprint("192.0.2.", 10+l.boxes), HostKeys: map[string]Key{}, Home: filepath.Join(dir, "home", "pi")}
	shell := "/usr/bin/" + cmp.Or(kind.Shell, "bash")
	if kind.Shell == "busybox" {
		shell = "/home/.busybox/login-shell"
	}
	const chatter = "echo Welcome; printf 'no newline'\n"
	for name, content := range map[string]string{
		"passwd": "root:x:0:0::/root:/bin/sh\nsshd:x:100:100::/run/sshd:/bin/false\npi:x:1000:1000::/home/pi:" + shell + "\n",
		"group":  "root:x:0:\nsshd:x:100:\npi:x:1000:\n", "shadow": "", "shells": shell + "\n",
		"sshd_config":     fmt.Sprintf("%s\nPort %d\nHostKey /mnt/ed25519\nHostKey /mnt/ecdsa\nUsePAM no\nPidFile /run/sshd.pid\n", kind.Config, kind.Port),
		"home/pi/.bashrc": chatter + "echo grumble >&2\n", "home/pi/.cshrc": chatter, "home/pi/.config/fish/config.fish": chatter,
		"home/pi/.ssh/authorized_keys": l.Key.Line() + "\n",
	} {
		plain.Write(l.t, filepath.Join(dir, name), content)
	}
	for _, name := range []string{"ed25519", "ecdsa"} {
		b.HostKeys[name] = NewKey(l.t, name)
		b.HostKeys[name].Save(filepath.Join(dir, name), "")
	}
	ids := []syscall.SysProcIDMap{{Size: 65536}}
	b.pid = hold(l.t, &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS | syscall.CLONE_NEWPID | syscall.CLONE_NEWNET,
		UidMappings: ids, GidMappings: ids, GidMappingsEnableSetgroups: true,
	}, boot, dir, kind.Machine)
	l.plug(b.pid)
	b.Root("ip addr add " + b.Address + "/24 dev eth0; ip link set eth0 up")
	l.t.Cleanup(func() {
		if l.t.Failed() {
			l.t.Logf("%s runs:\n%s", b.Address, b.Root("ps axfww -o pid,stat,etime,time,wchan:16,args"))
		}
	})
	if kind.Dropbear {
		b.Root(fmt.Sprintf("dropbearconvert openssh dropbear /mnt/ed25519 /mnt/dropbear; dropbear -r /mnt/dropbear -p %d </dev/null >/dev/null 2>&1", kind.Port))
	} else {
		b.Root(`"$(command -v sshd)" -f /mnt/sshd_config -E /mnt/sshd.log`)
	}
	return b
}

// Root runs a script in the box, as its root, and returns the output.
func (b *Box) Root(script string) string {
	b.t.Helper()
	return run(b.t, "nsenter", "-t", b.pid, "-U", "-m", "-n", "-p", "sh", "-ec", script)
}

// Mount puts an empty file system of that size over a folder, given as this machine sees it.
func (b *Box) Mount(dir, size string) (unmount func()) {
	inside := "/home/pi" + strings.TrimPrefix(dir, b.Home)
	b.Root("mount -t tmpfs -o uid=1000,mode=700,size=" + size + " tmpfs " + inside)
	return func() { b.Root("umount -l " + inside) }
}

// Firewall replaces the box's rules for incoming packets.
func (b *Box) Firewall(rules ...string) {
	b.t.Helper()
	b.Root(fmt.Sprintf("nft 'flush ruleset; table inet lab { chain in { type filter hook input priority 0; %s }; }'", strings.Join(append(rules, ""), "; ")))
}

// KnownHost is the box's line in known_hosts, with one kind of key.
func (b *Box) KnownHost(kind string) string {
	name := b.Address
	if b.Port != 22 {
		name = fmt.Sprintf("[%s]:%d", name, b.Port)
	}
	return name + " " + b.HostKeys[kind].Line() + "\n"
}

// Processes returns those in the box whose command line has the words, by their ids on this machine.
func (b *Box) Processes(words string) (pids []int) {
	own, _ := os.Readlink("/proc/" + b.pid + "/ns/pid")
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		namespace, _ := os.Readlink("/proc/" + entry.Name() + "/ns/pid")
		if pid, err := strconv.Atoi(entry.Name()); err == nil && namespace == own {
			if line, _ := os.ReadFile("/proc/" + entry.Name() + "/cmdline"); strings.Contains(strings.ReplaceAll(string(line), "\x00", " "), words) {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

// Files lists what the user has, in the home and in /tmp, but for the login shell's own caches.
func (b *Box) Files() (paths []string) {
	_ = filepath.WalkDir(b.Home, func(path string, _ fs.DirEntry, _ error) error {
		if path = strings.TrimPrefix(path, b.Home); !strings.HasPrefix(path, "/.local") && !strings.HasPrefix(path, "/.config") && !strings.HasPrefix(path, "/.cache") {
			paths = append(paths, path)
		}
		return nil
	})
	return append(paths, strings.Fields(b.Root("find /tmp -mindepth 1 -not -path '/tmp/fish*'"))...)
}
