package daemon

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/node/source"
)

// The node's folder has the unit file exactly when the agent is supervised. systemd
// has a copy, since at boot it cannot follow a link into a file system that is not mounted yet.
func (f Folder) unitName() string {
	sum := sha256.Sum256([]byte(f))
	return fmt.Sprintf("fogsvd-%x.service", sum[:6])
}

// unitsDir goes by the user's home as systemd knows it, whatever $HOME says.
var unitsDir = func() string {
	if os.Getuid() == 0 {
		return "/etc/systemd/system"
	}
	return filepath.Join(accountHome(), ".config", "systemd", "user")
}

func accountHome() string {
	if u, err := user.Current(); err == nil && u.HomeDir != "" {
		return u.HomeDir
	}
	return source.Home()
}

func (f Folder) supervisor() string {
	if _, err := os.Stat(f.path(f.unitName())); err == nil {
		return f.unitName()
	}
	return ""
}

// unit returns the text of the unit. systemd refuses quotes and backslashes in
// the path of a program, so a shell runs it, with the paths as its arguments.
func (f Folder) unit(executable, verb string, system bool) string {
	quote := strings.NewReplacer(`\`, `\\`, `"`, `\"`, `%`, `%%`, `$`, `$$`).Replace
	plain := strings.NewReplacer(`\`, `\\`, `"`, `\"`, `%`, `%%`).Replace
	target := "default.target"
	home := accountHome()
	if system {
		target = "multi-user.target"
		home = source.Home()
	}
	return fmt.Sprintf(`[Unit]
Description=fogsvd agent
StartLimitIntervalSec=0
RequiresMountsFor="%s"

[Service]
Environment="HOME=%s"
%sExecStart=/bin/sh -c 'exec "$$0" %s "$$1" 2>>"$$1/%s"' "%s" "%s"
Restart=always
RestartSec=2
TimeoutStopSec=10
UMask=0077
NoNewPrivileges=yes
LimitCORE=0

[Install]
WantedBy=%s
`, plain(string(f)), plain(home), f.proxyLine(), verb, logFile, quote(executable), quote(string(f)), target)
}

func tool(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	command := exec.CommandContext(ctx, name, args...)
	// An SSH server without PAM does not say where the user's systemd listens.
	command.Env = append([]string{"XDG_RUNTIME_DIR=/run/user/" + strconv.Itoa(os.Getuid())}, os.Environ()...)
	output, err := command.CombinedOutput()
	return strings.TrimSpace(string(output)), err
}

func systemctl(ctx context.Context, args ...string) (string, error) {
	if os.Getuid() != 0 {
		args = append([]string{"--user"}, args...)
	}
	return tool(ctx, "systemctl", args...)
}

// supervise starts the agent under systemd, and reports whether that worked. A
// user's unit without linger would end with the SSH session, so it is not tried.
func (f Folder) supervise(ctx context.Context, executable, verb string) bool {
	if state, _ := systemctl(ctx, "is-system-running"); state != "running" && state != "degraded" && state != "starting" {
		return false
	}
	if uid := os.Getuid(); uid != 0 {
		if linger, _ := tool(ctx, "loginctl", "show-user", strconv.Itoa(uid), "--property=Linger"); linger != "Linger=yes" {
			return false
		}
	}
	unit := []byte(f.unit(executable, verb, os.Getuid() == 0))
	err := errors.Join(durable.Write(f.path(f.unitName()), 0o600, unit), os.MkdirAll(unitsDir(), 0o755))
	if err == nil {
		err = durable.Write(filepath.Join(unitsDir(), f.unitName()), 0o644, unit)
	}
	if err == nil {
		_, err = systemctl(ctx, "enable", "--now", f.unitName())
	}
	if err != nil {
		_ = f.unsupervise()
	}
	return err == nil
}

// Install has systemd keep "fogsvd node run" going in a member's folder, and returns the unit's name and the log's path.
func (f Folder) Install(ctx context.Context, executable string) (unit, log string, err error) {
	if err := f.unsupervise(); err != nil {
		return "", "", err
	}
	if err := f.keepProxy(); err != nil {
		return "", "", err
	}
	if !f.supervise(ctx, executable, "node run") {
		return "", "", errors.New(`systemd does not take the unit; as a user, first run "loginctl enable-linger", and with no systemd, start "fogsvd node run" from what this machine has`)
	}
	return f.unitName(), f.path(logFile), nil
}

// Uninstall undoes [Folder.Install].
func (f Folder) Uninstall() error { return errors.Join(f.unsupervise(), f.dropProxy()) }

func (f Folder) unsupervise() error {
	if f.supervisor() == "" {
		return nil
	}
	ctx := context.Background()
	// These fail if the unit never got that far. Stop checks that the process is gone.
	for _, verb := range []string{"stop", "disable", "reset-failed"} {
		_, _ = systemctl(ctx, verb, f.unitName())
	}
	if os.Remove(filepath.Join(unitsDir(), f.unitName())) == nil {
		_, _ = systemctl(ctx, "daemon-reload")
	}
	if err := os.Remove(filepath.Join(string(f), f.unitName())); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
