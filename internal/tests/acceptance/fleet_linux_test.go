package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// enrolledJob is a job for all the devices that "federation devices" has listed.
func enrolledJob(table plain.Table, gateways ...string) string {
	job := members.Job("fleet", "normalize = \"center\"\nprotect_records = true\n"+table.Columns(), "")
	return strings.NewReplacer(`[""]`, `fileset("cards", "*/*.card")`, `"${each.key}/node.card"`, `"cards/${each.key}"`,
		`member = "a/gateway/node.card"`, `for_each = ["`+strings.Join(gateways, `", "`)+"\"]\nmember = \"${each.key}/node.card\"").Replace(job)
}

// memoryOf returns a figure of a process from /proc, in MiB.
func memoryOf(p *process, file, name string) float64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.command.Process.Pid, file))
	_, after, _ := strings.Cut(string(text), "\n"+name+":")
	var kB float64
	_, _ = fmt.Sscan(after, &kB)
	return kB / 1024
}

// fleet is devices that enrol themselves behind four gateways. Each node is a process.
type fleet struct {
	*user
	want  []float64
	tiers map[string][]*process
}

func newFleet(t testing.TB, devices int) *fleet {
	const records = 100
	f := &fleet{user: newUser(t), tiers: map[string][]*process{}}
	f.env = append(f.env, "FOGSVD_OPERATOR=analyst")
	federation, table := members.New(t, f.dir), plain.Random(rand.New(rand.NewPCG(12, 2)), devices*records, 8, 0, 9999, 1)
	table.Deal(t, f.dir, slices.Repeat([]int{records}, devices)...)
	f.want, _ = plain.SVD(t, table.Normalized("center"))
	run := func(tier string, args ...string) {
		p := f.startFor(time.Hour, append([]string{"node", "run"}, args...)...)
		f.tiers[tier] = append(f.tiers[tier], p)
		t.Cleanup(func() {
			if t.Failed() {
				t.Logf("%s wrote:\n%s", args[0], p.output.String())
			}
		})
		if len(f.tiers[tier])%8 == 0 {
			eventually(t, args[0], func() bool { return p.output.String() != "" })
		}
	}
	gateways := []string{"a/gateway", "b/gateway", "c/gateway", "a/second"}
	for i, node := range append([]string{"a/core", "b/core", "c/core"}, gateways...) {
		federation.Add(federation.Signer(path.Dir(node)), owner.Place{Name: path.Base(node), Address: testenv.FreePort(t)}, members.Always)
		run(map[bool]string{true: "layer2", false: "gateway"}[i < 3], node)
	}
	for _, gateway := range gateways {
		card, _ := os.ReadFile(federation.Card(gateway))
		for name, content := range map[string]string{"gateway.card": string(card), "federation.hcl": string(federation.Text()), "fingerprint": federation.Fingerprint()} {
			plain.Write(t, filepath.Join(f.dir, "config", gateway, name), content)
		}
		f.exits(0, "owner", "enrol", path.Dir(gateway), "--out", filepath.Join("config", gateway, "enrolment.key"), "--expires", "1d")
	}
	for i := range devices {
		name := fmt.Sprint("box", i)
		plain.Write(t, filepath.Join(f.dir, name, "policy.hcl"), members.Offer(fmt.Sprintf("../%d.csv", i))+members.Always)
		run("device", name, "--name", name, "--config", filepath.Join("config", gateways[i%len(gateways)]))
	}
	f.listDevices(devices, gateways...)
	plain.Write(t, filepath.Join(f.dir, "job.hcl"), enrolledJob(table, gateways...))
	return f
}

// run returns the operator's peak memory, in MiB.
func (f *fleet) run() float64 {
	apply := f.startFor(20*time.Minute, f.applyArgs("job.hcl", "--rerun")...)
	status, output := apply.wait()
	_, phases, _ := strings.Cut(output, "\ndeploy")
	if f.t.Log("deploy" + phases); status != 0 {
		f.t.Fatal(output)
	}
	plain.SameValues(f.t, plain.Values(f.t, f.output), f.want)
	return float64(apply.command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
}

func TestDevicesEnrolThemselves(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	f := newFleet(t, 12)
	f.run()
	f.exits(0, "owner", "revoke", "b", "cards/b/box1.card", "b/gateway/node.card", "c/core/node.card")
	f.listDevices(11, "a/gateway", "b/gateway", "c/gateway", "a/second")
	says(t, f.exits(0, "plan", "job.hcl", "--rerun"), "refusing: b has revoked b/box1")
}

func BenchmarkAThousandMembers(b *testing.B) {
	f := newFleet(b, 1000)
	operator := 0.0
	for b.Loop() {
		operator = f.run()
	}
	b.ReportMetric(operator, "operator-MiB")
	for tier, processes := range f.tiers {
		peak, shared := 0.0, 0.0
		for _, p := range processes {
			peak, shared = max(peak, memoryOf(p, "status", "VmHWM")), shared+memoryOf(p, "smaps_rollup", "Pss")
		}
		b.ReportMetric(peak, tier+"-peak-MiB")
		b.ReportMetric(shared, tier+"-all-MiB")
	}
}
