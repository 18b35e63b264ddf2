package lab

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// Linger runs a real systemd for the user pi, as logind does for one who lingers.
// A box has no logind, so a script answers for loginctl. reboot kills that systemd
// with all its services, and starts it again.
func (b *Box) Linger() (reboot func()) {
	b.t.Helper()
	testenv.Need(b.t, true, "systemctl", "loginctl", "setpriv")
	root := "/sys/fs/cgroup"
	if _, err := os.Stat(root + "/unified"); err == nil {
		root += "/unified"
	}
	group, err := os.MkdirTemp(root, "fogsvd-test")
	if _, lacking := os.Stat(group + "/cgroup.kill"); err != nil || lacking != nil {
		_ = os.Remove(group)
		testenv.Skip(b.t, "systemd needs a cgroup, and this machine gives none")
	}
	b.t.Cleanup(func() {
		b.empty(group)
		_ = os.Remove(group)
	})
	b.Root(fmt.Sprintf(`chown -R 1000:1000 %s
		[ %[2]s = /sys/fs/cgroup ] || mount --bind %[2]s /sys/fs/cgroup
		mount -t tmpfs tmpfs /etc/systemd
		printf '#!/bin/sh\necho Linger=yes\n' >/mnt/loginctl; chmod 755 /mnt/loginctl; mount --bind /mnt/loginctl "$(command -v loginctl)"`, group, root))
	boot := func() {
		b.Root(`rm -rf /run/user; mkdir -p /run/systemd/system /run/user/1000; chown 1000:1000 /run/user/1000; chmod 700 /run/user/1000
			as="setpriv --reuid 1000 --regid 1000 --clear-groups env -i HOME=/home/pi XDG_RUNTIME_DIR=/run/user/1000"
			setsid -f sh -c "echo 0 >/sys/fs/cgroup/` + filepath.Base(group) + `/cgroup.procs; exec $as /lib/systemd/systemd --user" </dev/null >/mnt/systemd.log 2>&1
			for try in $(seq 600); do
			  case $($as systemctl --user is-system-running 2>&1) in running | degraded) exit ;; esac
			  sleep 0.1
			done
			cat /mnt/systemd.log; exit 1`)
	}
	boot()
	return func() {
		b.empty(group)
		boot()
	}
}

// empty kills the processes of a cgroup, and removes the cgroups below it.
func (b *Box) empty(group string) {
	_ = os.WriteFile(group+"/cgroup.kill", []byte("1"), 0)
	for range 6000 {
		if events, _ := os.ReadFile(group + "/cgroup.events"); !strings.Contains(string(events), "populated 1") {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	var below []string
	_ = filepath.WalkDir(group, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != group {
			below = append(below, path)
		}
		return nil
	})
	for _, path := range slices.Backward(below) {
		if err := os.Remove(path); err != nil {
			b.t.Error(err)
		}
	}
}
