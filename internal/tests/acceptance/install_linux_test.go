package acceptance

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func shell(t *testing.T, dir, script string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "sh", append([]string{"-ec", script, "sh"}, args...)...)
	command.Dir = dir
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// It installs the committed source, in every way that the README offers.
func TestInstalledCopiesNeedNoCheckout(t *testing.T) {
	testenv.Long(t)
	testenv.OwnBuild(t)
	if os.Getenv("FOGSVD_TEST_ALL") == "" {
		testenv.Skip(t, "it compiles for eight platforms; set FOGSVD_TEST_ALL=1 to run it")
	}
	testenv.Need(t, true, "git", "dpkg-deb")
	network, dir := lab.New(t), t.TempDir()
	t.Parallel()
	box := network.Add(lab.Kind{Machine: "aarch64"})
	listing := shell(t, dir, `
		git clone -q "file://$1" clone
		clone/scripts/install "$PWD/prefix"
		clone/scripts/release dist
		rm -rf clone
		(cd dist && sha256sum -c SHA256SUMS)
		mkdir archive; tar -xzf dist/*_linux_$2.tar.gz -C archive --strip-components 1
		dpkg-deb -x dist/*_$2.deb deb
		ln -s archive/fogsvd linked`, testenv.Root(t), runtime.GOARCH)
	says(t, listing, "darwin_arm64.tar.gz: OK", "darwin_amd64.tar.gz: OK", "linux_arm64.tar.gz: OK", "linux_armv7.tar.gz: OK", "linux_armv6.tar.gz: OK", "_arm64.deb: OK", "_armhf.deb: OK", "_image.tar: OK")
	quickstart := filepath.Join(dir, "archive", "examples", "quickstart")
	source, _ := os.ReadFile(filepath.Join(quickstart, "job.hcl"))
	shell(t, quickstart, `cp synthetic-readings.csv "$1"`, box.Home)
	onBox := strings.NewReplacer("count = 6", "count = 3", `/6"`, `/3"`, "  layer = ", "  ssh { host = \"box0\" }\n  layer = ", "  source ", "  ssh { host = \"box0\" }\n  source ").Replace(string(source))
	deployed := operator(t, network, box)
	job := plain.Write(t, filepath.Join(deployed.dir, "job.hcl"), onBox)
	deployed.env = append(deployed.env, "FOGSVD_AGENTS=")
	for _, program := range []string{"linked", "prefix/bin/fogsvd", "deb/usr/bin/fogsvd"} {
		u := newUser(t)
		u.program, deployed.program = filepath.Join(dir, program), filepath.Join(dir, program)
		u.apply(quickstart)
		checkQuickstart(t, u.output)
		says(t, deployed.apply(job), "8 to add")
		checkQuickstart(t, deployed.output)
		deployed.exits(0, "destroy", job, "--auto-approve")
	}
}

func TestACheckoutBuildsItsAgents(t *testing.T) {
	testenv.Long(t)
	network := lab.New(t)
	t.Parallel()
	u := operator(t, network, network.Add(lab.Kind{}))
	// Go's caches stay where they are, though the user's home is new.
	caches := strings.Fields(shell(t, "", "go env GOCACHE GOMODCACHE"))
	u.env = append(u.env, "FOGSVD_AGENTS=", "XDG_CACHE_HOME="+u.dir, "GOCACHE="+caches[0], "GOMODCACHE="+caches[1], "GOPROXY=off")
	args := []string{"plan", example(t, "raspberry-pi"), "--var", `fog={a="box0",b="box0",c="box0"}`, "--var", "gateway=box0", "--var", `sensors=["box0","box0.","box0.."]`}
	plain.Write(t, filepath.Join(u.dir, ".ssh", "more", "dots"), "Host box0.*\n  HostName 192.0.2.11\n")
	says(t, u.exits(0, args...), "Building the agent for "+runtime.GOARCH, "7 to add", "share a machine")
}
