package acceptance

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// partners is a federation on loopback. Each member is a process, of today's program or of a release.
// Each ward offers "readings", a file of 100 records, and "stream", a file that grows.
type partners struct {
	*logger
	nodes map[string]*process
}

var (
	partnerFog   = []string{"a/core", "b/core", "c/core", "a/gateway"}
	partnerWards = []string{"a/ward", "b/ward", "c/ward"}
	partnerNodes = slices.Concat(partnerFog, partnerWards)
)

// The first rows of the partners' table are their readings, and the rest go into their streams.
const partnerReadings = 300

func newPartners(u *user) *partners {
	u.env = append(u.env, "FOGSVD_OPERATOR=analyst")
	table := plain.Random(rand.New(rand.NewPCG(20, 1)), 1000, 3, -9999, 9999, 2)
	return &partners{
		logger: &logger{user: u, table: table, next: partnerReadings, given: map[string][][]float64{}},
		nodes:  map[string]*process{},
	}
}

// found has u set up every owner and node, with the fog nodes at the addresses. An enrolment key signs the card of c/ward.
func (p *partners) found(u *user, addresses []string) {
	for _, name := range append([]string{"analyst"}, members.Owners...) {
		u.exits(0, "owner", "init", name, "--name", name)
	}
	u.exits(0, "federation", "create", "federation.hcl", "a/owner.card", "b/owner.card", "c/owner.card")
	var shown struct{ Fingerprint string }
	if err := json.Unmarshal([]byte(u.exits(0, "federation", "show", "federation.hcl", "--json")), &shown); err != nil {
		p.t.Fatal(err)
	}
	plain.Write(p.t, filepath.Join(p.dir, "fingerprint"), shown.Fingerprint)
	for i, node := range partnerFog {
		p.join(u, node, members.Always, "--owner", path.Dir(node), "--address", addresses[i])
	}
	u.exits(0, "owner", "enrol", "c", "--out", "c/enrolment.key", "--expires", "876000h")
	p.table.Deal(p.t, p.dir, 100, 100, 100)
	signers := []string{"--owner=a", "--owner=b", "--enrol=c/enrolment.key"}
	for i, node := range partnerWards {
		plain.Write(p.t, p.path(node), p.table.Header())
		stream := strings.Replace(members.Offer("../ward.csv"), "readings", "stream", 1)
		policy := members.Offer(fmt.Sprintf("../../%d.csv", i)) + stream + members.Always + "budget {\n  epsilon = 1.2\n  delta = 1e-6\n}\n"
		p.join(u, node, policy, signers[i], "--gateway", "a/gateway/node.card")
	}
}

func (p *partners) join(u *user, node, policy string, flags ...string) {
	u.exits(0, append([]string{"node", "init", node, "--name", path.Base(node)}, flags...)...)
	plain.Write(p.t, filepath.Join(p.dir, node, "policy.hcl"), policy)
	u.exits(0, "node", "join", node, "federation.hcl", "--fingerprint", read(p.t, filepath.Join(p.dir, "fingerprint")))
}

// launch runs a node with the program of u, in place of any that runs.
func (p *partners) launch(u *user, node string) {
	p.stop(node)
	running := u.startFor(time.Hour, "node", "run", node)
	p.nodes[node] = running
	eventually(p.t, node, func() bool {
		select {
		case <-running.ended:
			p.t.Fatalf("%s has ended:\n%s", node, running.output.String())
		default:
		}
		return strings.Contains(running.output.String(), "the node is running")
	})
}

func (p *partners) launchAll(u *user) {
	for _, node := range partnerNodes {
		p.launch(u, node)
	}
	u.listDevices(len(partnerWards), "a/gateway")
}

func (p *partners) stop(node string) {
	if running := p.nodes[node]; running != nil {
		_ = running.command.Process.Signal(syscall.SIGTERM)
		running.wait()
	}
}

// batchJob writes NAME.hcl, a job on the wards' readings.
func (p *partners) batchJob(name, settings string) string {
	job := members.Job(name, "normalize = \"center\"\n"+settings+"\n"+p.table.Columns(), partnerWards...)
	return plain.Write(p.t, filepath.Join(p.dir, name+".hcl"), job)
}

// liveJob writes live.hcl, a job on the wards' streams.
func (p *partners) liveJob() string {
	job := p.batchJob("live", "protect_records = true\nwindow {\nrecords = 48\npanes = 20\n}")
	return plain.Write(p.t, job, strings.Replace(read(p.t, job), `"readings"`, `"stream"`, 1))
}

// checkReadings compares the results in a folder with the SVD of all the wards' readings.
func (p *partners) checkReadings(output string) {
	p.t.Helper()
	readings := p.table
	readings.Rows = readings.Rows[:partnerReadings]
	want, _ := plain.SVD(p.t, readings.Normalized("center"))
	plain.SameValues(p.t, plain.Values(p.t, filepath.Join(p.dir, output)), want)
}

// writeTo sends the results of later commands to a folder of that name.
func (u *user) writeTo(name string) { u.output = filepath.Join(u.dir, "out", name) }

// listDevices waits until that many are connected.
func (u *user) listDevices(count int, gateways ...string) {
	args := []string{"federation", "devices", "federation.hcl", "--out", "cards", "--json"}
	for _, gateway := range gateways {
		args = append(args, gateway+"/node.card")
	}
	var output string
	defer func() {
		if u.t.Failed() {
			u.t.Logf("of %d devices, the last list had:\n%s", count, output)
		}
	}()
	eventually(u.t, "the devices", func() bool {
		time.Sleep(200 * time.Millisecond)
		var status int
		status, output = u.start(args...).wait()
		return status == 0 && strings.Count(output, "\n") == count
	})
}
