package acceptance

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

var guideHosts = []string{"hub", "fog1", "fog2", "fog3", "pi1", "pi2", "pi3"}

// The lab's boxes share a kernel, which apply rightly warns of. The guide's are separate machines, so each gets a boot id of its own.
const ownBootID = "cat /proc/sys/kernel/random/uuid >/run/boot_id; mount --bind /run/boot_id /proc/sys/kernel/random/boot_id"

// nameGuideHosts lets fogsvd and scp reach the boxes under the guide's names.
func nameGuideHosts(u *user, boxes []*lab.Box) {
	dir := filepath.Join(u.dir, ".ssh")
	var config strings.Builder
	for i, host := range guideHosts {
		fmt.Fprintf(&config, "Host %s\n  HostName %s\n", host, boxes[i].Address)
	}
	fmt.Fprintf(&config, "Host *\n  User pi\n  IdentityFile %s/id_ed25519\n  UserKnownHostsFile %[1]s/known_hosts\n", dir)
	plain.Write(u.t, filepath.Join(dir, "config"), config.String())

	// OpenSSH finds its configuration by the account's home, and ignores $HOME.
	scp, err := exec.LookPath("scp")
	if err != nil {
		u.t.Fatal(err)
	}
	wrapper := plain.Write(u.t, filepath.Join(u.dir, "bin", "scp"), "#!/bin/sh\nexec "+scp+` -F "$HOME/.ssh/config" "$@"`+"\n")
	err = os.Chmod(wrapper, 0o700)
	if err != nil {
		u.t.Fatal(err)
	}
}

func TestTheGuideOverSSH(t *testing.T) {
	testenv.OwnBuild(t)
	network := lab.New(t)
	testenv.Need(t, true, "scp")
	t.Parallel()
	var boxes []*lab.Box
	for range guideHosts {
		box := network.Add(lab.Kind{Config: "Subsystem sftp internal-sftp"})
		box.Root(ownBootID)
		boxes = append(boxes, box)
	}
	u := operator(t, network, boxes...)
	nameGuideHosts(u, boxes)

	local, overSSH := guideParts(t)
	followGuide(u, local)
	followGuide(u, overSSH)

	checkQuickstart(t, filepath.Join(u.dir, guideResults))
	for i, box := range boxes {
		files := strings.Join(box.Files(), "\n")
		agents := box.Processes("fogsvd-agent")
		if strings.Contains(files, "fogsvd") || len(agents) > 0 {
			t.Errorf("the guide leaves %d agents on %s, and these files:\n%s", len(agents), guideHosts[i], files)
		}
	}
}
