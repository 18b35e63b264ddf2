package acceptance

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func TestSystemdBringsAnAgentBack(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	boxes := plainBoxes(network, 5)
	left := boxes[3]
	reboot, before := left.Linger(), left.Files()
	u := operator(t, network, boxes...)
	table := plain.Random(rand.New(rand.NewPCG(9, 9)), 30, 2, 0, 99, 0)
	table.Deal(t, boxes[4].Home, 10, 10, 10)
	job := plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(oneBoxEach, table.Columns()))
	u.env = append(u.env, fmt.Sprintf("FOGSVD_VAR_dir={left=%q}", "100% "+awkward))
	u.apply(job)
	if status := u.exits(0, "status", job); strings.Count(status, ".service") != 1 {
		t.Errorf("the left node alone must have a unit:\n%s", status)
	}

	for _, fault := range []func(){func() { kill(t, left, " serve ") }, reboot} {
		fault()
		eventually(t, "the agent to come back", func() bool {
			status, _ := u.start("plan", job, "--detailed-exitcode").wait()
			return status == 0
		})
	}
	if starts := strings.Count(u.exits(0, "logs", "core[left]", job), "agent started"); starts != 3 {
		t.Errorf("the agent has started %d times", starts)
	}
	u.apply(job, "--rerun")
	want, _ := plain.SVD(t, table.Normalized("none"))
	plain.SameValues(t, plain.Values(t, u.output), want)

	u.exits(0, "destroy", job, "--auto-approve")
	units := left.Root("find /home/pi /run/user -name '*fogsvd*'")
	if reboot(); units != "" || left.Processes("fogsvd") != nil || !slices.Equal(left.Files(), before) {
		t.Errorf("destroy has left %q, %v and %q", units, left.Processes("fogsvd"), left.Files())
	}
}

func TestAnOwnerInstallsItsNodeWithoutRoot(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	box := network.Add(lab.Kind{})
	reboot := box.Linger()
	shell(t, box.Home, `install -m 755 "$1" fogsvd`, built(t, "fogsvd", "fogsvd"))
	asOwner := func(script string) string {
		plain.Write(t, filepath.Join(box.Home, "script"), script)
		return box.Root("cd /home/pi; setpriv --reuid 1000 --regid 1000 --clear-groups sh -e script")
	}
	says(t, asOwner(`
		./fogsvd owner init me --name me
		fingerprint=$(./fogsvd federation create federation.hcl --operator me me/owner.card | sed -n 's/^Fingerprint: //p')
		./fogsvd node init '100% core' --owner me --name core --address `+box.Address+`:7400
		./fogsvd node join '100% core' federation.hcl --fingerprint "$fingerprint"
		./fogsvd node install '100% core'`), "The node runs as fogsvd-")
	for _, fault := range []func(){func() {}, func() { kill(t, box, " node run ") }, reboot} {
		fault()
		eventually(t, "the node", func() bool { return box.Root("busybox wget -qO- http://127.0.0.1:7400/healthz 2>&1 || :") == "ok\n" })
	}
	asOwner(`./fogsvd node install '100% core' --remove`)
	if reboot(); box.Processes(" node run ") != nil {
		t.Error("the node runs after it was removed")
	}
}
