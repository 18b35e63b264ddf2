package acceptance

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// clinics is a federation that is set up with the commands of the docs, each node in a network namespace.
type clinics struct {
	*user
	table plain.Table
	sites map[string]lab.Site
	nodes map[string]*process
}

var wards = []string{"a/ward", "b/ward", "c/ward"}

const wardRecords = 30_000

func newClinics(t *testing.T, network *lab.Lab) *clinics {
	c := &clinics{user: newUser(t), sites: map[string]lab.Site{}, nodes: map[string]*process{}}
	c.table = plain.Random(rand.New(rand.NewPCG(12, 1)), 3*wardRecords, 16, -5000, 5000, 2)
	c.table.Deal(t, c.dir, wardRecords, wardRecords, wardRecords)
	c.prefix = network.Enter()
	c.env = append(c.env, "FOGSVD_OPERATOR=analyst")
	for _, name := range append([]string{"analyst"}, members.Owners...) {
		c.exits(0, "owner", "init", name, "--name", name)
	}
	c.exits(0, "federation", "create", "federation.hcl", "a/owner.card", "b/owner.card", "c/owner.card")
	var shown struct{ Fingerprint string }
	if err := json.Unmarshal([]byte(c.exits(0, "federation", "show", "federation.hcl", "--json")), &shown); err != nil {
		t.Fatal(err)
	}
	rule := members.Allow("runs_per_day = 100\nprotect_records = false")
	join := func(node, policy string, site lab.Site, place ...string) {
		c.exits(0, append([]string{"node", "init", node, "--owner", path.Dir(node), "--name", path.Base(node)}, place...)...)
		plain.Write(t, filepath.Join(c.dir, node, "policy.hcl"), policy)
		c.exits(0, "node", "join", node, "federation.hcl", "--fingerprint", shown.Fingerprint)
		c.sites[node] = site
		c.launch(node)
	}
	for i, name := range members.Owners {
		site := network.AddSite(false)
		if i == 0 {
			join("a/gateway", rule, site, "--address", site.Address+":7401")
		}
		join(name+"/core", rule, site, "--address", site.Address+":7400")
		join(name+"/ward", members.Offer(fmt.Sprintf("../../%d.csv", i))+rule, network.AddSite(true), "--gateway", "a/gateway/node.card")
	}
	return c
}

func (c *clinics) launch(node string) {
	there := *c.user
	there.prefix = c.sites[node].Enter
	c.nodes[node] = there.startFor(time.Hour, "node", "run", node)
	eventually(c.t, node, func() bool { return strings.Contains(c.nodes[node].output.String(), "the node is running") })
}

func (c *clinics) restart(node string) {
	_ = c.nodes[node].command.Process.Kill()
	c.nodes[node].wait()
	c.launch(node)
}

func (c *clinics) job(name, settings string) string {
	return plain.Write(c.t, filepath.Join(c.dir, name+".hcl"), members.Job(name, settings+"\n"+c.table.Columns(), wards...))
}

// strike restarts a member once it holds some of a run's records. It reports whether the run was still under way.
func (c *clinics) strike(node string, apply *process) (struck bool) {
	eventually(c.t, "a batch on "+node, func() bool {
		batches, _ := filepath.Glob(filepath.Join(c.dir, node, "store", "*-0000000000000000000"))
		if struck = batches != nil; struck {
			c.restart(node)
		}
		select {
		case <-apply.ended:
			return true
		default:
			return struck
		}
	})
	return struck
}

func TestThreeOwnersWithNoLogins(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	c := newClinics(t, network)
	want, _ := plain.SVD(t, c.table.Normalized("center"))
	svd := c.job("svd", "normalize = \"center\"\nprotect_records = true")
	for _, node := range slices.Sorted(maps.Keys(c.nodes)) {
		for tries, struck := 0, false; !struck; tries++ {
			apply := c.start(c.applyArgs(svd, "--rerun")...)
			struck = c.strike(node, apply)
			if status, output := apply.wait(); status != 0 || tries == 5 {
				t.Fatalf("with %s restarted, or missed %d times, apply exits with %d:\n%s", node, tries, status, output)
			}
			plain.SameValues(t, plain.Values(t, c.output), want)
		}
	}
	for _, ward := range wards {
		if listening := shell(t, "", `"$@" ss -Hltun`, c.sites[ward].Enter...); listening != "" {
			t.Errorf("%s listens: %s", ward, listening)
		}
	}
	c.scores()
	c.live()
	says(t, c.exits(0, "node", "history", "b/ward"), "anomaly device with readings allow block 1 an exact result")
	for node, p := range c.nodes {
		_ = p.command.Process.Signal(syscall.SIGTERM)
		if status, output := p.wait(); status != 0 || strings.Count(output, "the node has stopped") != 1 {
			t.Errorf("%s was not left running, or exits with %d:\n%s", node, status, output)
		}
	}
}

// scores has one owner approve by hand, after the operator has given up waiting.
func (c *clinics) scores() {
	policy := filepath.Join(c.dir, "c/ward/policy.hcl")
	standing, _ := os.ReadFile(policy)
	plain.Write(c.t, policy, members.Offer("../../2.csv"))
	job := c.job("anomaly", "app = \"anomaly\"\nrank = 3\noversample = 0.3")
	says(c.t, c.exits(0, "plan", job), "waiting for approval: its policy has no allow block")
	apply := c.start(c.applyArgs(job)...)
	eventually(c.t, "the wait", func() bool { return strings.Contains(apply.output.String(), "Waiting for c.") })
	_ = apply.command.Process.Signal(os.Interrupt)
	_, output := apply.wait()
	says(c.t, output, "the request stands")
	says(c.t, c.exits(0, "node", "requests", "c/ward"), `analyst asks for the records of your offer "readings"`, "EVERY RECORD")
	var request struct{ Digest string }
	_ = json.Unmarshal([]byte(c.exits(0, "node", "requests", "c/ward", "--json")), &request)
	c.exits(0, "node", "approve", "c/ward", request.Digest)
	c.output += "-anomaly"
	c.apply(job)
	got := plain.Numbers(c.t, plain.ReadCSV(c.t, filepath.Join(c.output, "scores.csv"), ',')[1:], 3, 6)
	if want := plain.Scores(c.t, c.table.Normalized("none"), c.table.Normalized("none"), 3, 0.3); !mat.EqualApprox(got, want, 1e-9) {
		c.t.Errorf("the scores are off by %g", plain.Distance(got, want))
	}
	plain.Write(c.t, policy, string(standing))
}

func (c *clinics) live() {
	c.table.Deal(c.t, c.dir, 0, 0, 0)
	c.output += "-live"
	for _, ward := range wards {
		policy := filepath.Join(c.dir, ward, "policy.hcl")
		plain.Write(c.t, policy, members.Declare(read(c.t, policy), c.table.Columns()))
	}
	job := c.job("live", "normalize = \"center\"\nprotect_records = true\nwindow {\nrecords = 96\npanes = 20\n}")
	c.apply(job)
	watch := c.start("watch", job, "--json")
	for i, node := range slices.Sorted(maps.Keys(c.nodes)) {
		for ward := range wards {
			plain.Append(c.t, filepath.Join(c.dir, fmt.Sprint(ward, ".csv")), c.table.Lines(96*i+32*ward, 96*i+32*ward+32))
		}
		c.restart(node)
		sofar := c.table
		sofar.Rows = sofar.Rows[:96*i+96]
		want, _ := plain.SVD(c.t, sofar.Normalized("center"))
		plain.SameValues(c.t, watch.window(int64(i+1)).SingularValues, want)
	}
	c.exits(0, "destroy", job, "--auto-approve")
	if runs, _ := filepath.Glob(filepath.Join(c.dir, "*/*/store/*-run")); runs != nil {
		c.t.Errorf("destroy has left %v", runs)
	}
}

func TestTheFederationExample(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	u := newUser(t)
	says(t, shell(t, "", `program=$1; shift; FOGSVD=$program "$@"`, slices.Concat([]string{u.program}, network.Enter(), []string{example(t, "federation/run"), u.dir})...),
		"Waiting for clinic-c", "432 records from 3 devices")
	checkQuickstart(t, filepath.Join(u.dir, "fogsvd-out", "wards"))
	checkQuickstart(t, filepath.Join(u.dir, "clinic-b", "ward", "results", "wards"))
	u.exits(0, "fmt", "--check", example(t, "federation"))
}
