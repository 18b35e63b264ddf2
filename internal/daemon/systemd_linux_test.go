package daemon

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func TestUnitsPassSystemdAnalyze(t *testing.T) {
	testenv.Need(t, false, "systemd-analyze")
	f := Folder(filepath.Join(t.TempDir(), `it's 100% a "dir" $HOME \n`))
	for _, system := range []bool{true, false} {
		path := plain.Write(t, filepath.Join(t.TempDir(), f.unitName()), f.unit(f.path("agent"), "serve", system))
		command := exec.CommandContext(t.Context(), "systemd-analyze", "verify", "--man=no", path)
		if !system {
			command.Args, command.Env = append(command.Args, "--user"), append(os.Environ(), "XDG_RUNTIME_DIR="+t.TempDir())
		}
		if output, err := command.CombinedOutput(); err != nil || strings.Contains(string(output), f.unitName()) {
			t.Errorf("%v\n%s", err, output)
		}
	}
}

// Scripts stand in for systemd's two tools, to give each answer that a box can.
func TestAUnitIsUsedOnlyWhereItWouldLast(t *testing.T) {
	for _, c := range []struct {
		name, state, linger, enable string
		want                        bool
	}{
		{"booted", "degraded", "yes", "0", true},
		{"not booted", "offline", "yes", "0", false},
		{"refused", "running", "yes", "1", false},
		{"no linger", "running", "no", "0", os.Getuid() == 0},
	} {
		f, tools := Folder(t.TempDir()), t.TempDir()
		for name, script := range map[string]string{
			"systemctl": `echo "$*" >>"$0.log"; case "$*" in *is-system-running) echo ` + c.state + `;; *enable*) exit ` + c.enable + ";; esac",
			"loginctl":  "echo Linger=" + c.linger,
		} {
			_ = os.Chmod(plain.Write(t, filepath.Join(tools, name), "#!/bin/sh\n"+script+"\n"), 0o700)
		}
		t.Setenv("PATH", tools)
		units := t.TempDir()
		unitsDir = func() string { return units }
		if got := f.supervise(t.Context(), "/agent", "serve"); got != c.want || (f.supervisor() != "") != c.want {
			t.Errorf("%s: supervised is %t", c.name, got)
		}
		// A system unit has no $HOME, and at boot systemd follows no link into another file system.
		unit, _ := os.ReadFile(filepath.Join(unitsDir(), f.unitName()))
		for _, line := range []string{`Environment="HOME=/`, `RequiresMountsFor="` + string(f)} {
			if strings.Contains(string(unit), line) != c.want {
				t.Errorf("%s: systemd's own folder has\n%s", c.name, unit)
			}
		}
		err := f.Stop()
		if left, _ := os.ReadDir(unitsDir()); len(left) > 0 {
			t.Errorf("%s: %v is left", c.name, left)
		}
		calls, _ := os.ReadFile(filepath.Join(tools, "systemctl.log"))
		if err != nil || f.supervisor() != "" || c.want && !strings.Contains(string(calls), "disable "+f.unitName()) {
			t.Errorf("%s: stopping gives %v after\n%s", c.name, err, calls)
		}
	}
}
