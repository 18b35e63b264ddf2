package acceptance

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// fixtureAddresses are on the fog nodes' signed cards, so a test cannot move them.
var fixtureAddresses = []string{"127.0.0.1:17400", "127.0.0.1:17401", "127.0.0.1:17402", "127.0.0.1:17403"}

func claimFixtureAddresses(t testing.TB) {
	for _, address := range fixtureAddresses {
		testenv.ClaimPort(t, address)
	}
}

// usedMembers leaves a federation with a past, and with a live job that has two panes and part of a third.
// Each node's history, as the release shows it, goes into NODE.history.
func usedMembers(u *user) {
	claimFixtureAddresses(u.t)
	p := newPartners(u)
	p.found(u, fixtureAddresses)
	p.join(u, "b/stolen", read(u.t, filepath.Join(u.dir, "b/ward/policy.hcl")), "--owner=b", "--gateway", "a/gateway/node.card")
	p.launchAll(u)
	u.exits(0, "owner", "revoke", "b", "b/stolen/node.card", "a/gateway/node.card", "c/core/node.card")

	u.writeTo("private")
	u.apply(p.batchJob("private", "privacy { epsilon = 1 }"))
	u.writeTo("exact")
	u.apply(p.batchJob("exact", "protect_records = true\nshare_results = true"))
	u.writeTo("left")
	u.apply(p.batchJob("left", "protect_records = true"))
	u.exits(0, "node", "withdraw", "b/ward", "left")

	// No rule allows a job without protect_records. One owner approves it, one denies it, and one does not answer.
	u.writeTo("asked")
	apply := u.start(u.applyArgs(p.batchJob("asked", ""))...)
	eventually(u.t, "the requests", func() bool { return strings.Contains(apply.output.String(), "Waiting for") })
	_ = apply.command.Process.Signal(os.Interrupt)
	apply.wait()
	u.exits(0, "node", "approve", "a/ward", p.request("a/ward", "asked").Digest)
	u.exits(0, "node", "deny", "b/ward", p.request("b/ward", "asked").Digest)

	u.writeTo("live")
	live := p.liveJob()
	u.apply(live)
	watch := u.start("watch", live, "--json")
	for number := range int64(2) {
		p.pane(partnerWards...)
		watch.window(number + 1)
	}
	plain.Append(u.t, p.path("a/ward"), p.lines("a/ward", 12))
	eventually(u.t, "part of a pane", func() bool { return strings.Contains(u.exits(0, "status", live, "--json"), `"records":36`) })
	_ = watch.command.Process.Kill()
	for _, node := range partnerNodes {
		p.stop(node)
		plain.Write(u.t, filepath.Join(u.dir, node+".history"), u.exits(0, "node", "history", node, "--json"))
	}
}

// request returns a node's request of a job, whether or not its owner has answered it.
func (p *partners) request(node, job string) owner.Request {
	p.t.Helper()
	requests := jsonLines[owner.Request](p.t, p.exits(0, "node", "requests", node, "--all", "--json"))
	i := slices.IndexFunc(requests, func(request owner.Request) bool { return request.Job == job })
	if i < 0 {
		p.t.Fatalf("%s has no request of %s, but %+v", node, job, requests)
	}
	return requests[i]
}

func jsonLines[T any](t testing.TB, text string) (values []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var value T
		if err := json.Unmarshal([]byte(line), &value); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		values = append(values, value)
	}
	return values
}

// storedMembers unpacks the folders that usedMembers has left. The tests that run them take turns at the addresses.
func storedMembers(t *testing.T) *partners {
	claimFixtureAddresses(t)
	return newPartners(unpack(t, format2, "members"))
}

func TestStoredMembersKeepTheirHistoryAndRequests(t *testing.T) {
	t.Parallel()
	p := newPartners(unpack(t, format2, "members"))
	for _, node := range partnerNodes {
		p.exits(0, "node", "check", node)
		got := jsonLines[owner.Entry](t, p.exits(0, "node", "history", node, "--json"))
		want := jsonLines[owner.Entry](t, read(t, filepath.Join(p.dir, node+".history")))
		if len(want) != 4 || !reflect.DeepEqual(got, want) {
			t.Errorf("the history of %s was %+v, and is %+v", node, want, got)
		}
	}
	for node, want := range map[string]string{"a/ward": "approved", "b/ward": "denied", "c/ward": "waiting"} {
		if got := p.request(node, "asked").State; got != want {
			t.Errorf("the request on %s was %s, and is %s", node, want, got)
		}
	}
}

func TestStoredMembersKeepTheirWord(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	p := storedMembers(t)
	p.launchAll(p.user)

	// The budget has room for this job once, and the release has run it.
	p.writeTo("private")
	says(t, p.exits(1, p.applyArgs("private.hcl", "--rerun")...), "past the budget in its policy")

	p.writeTo("left")
	says(t, p.exits(0, "plan", "left.hcl", "--rerun"), "its owner has withdrawn from this job")

	stolen := strings.NewReplacer(`"b/ward"`, `"b/stolen"`, `job "exact"`, `job "stolen"`).Replace(read(t, filepath.Join(p.dir, "exact.hcl")))
	says(t, p.exits(0, "plan", plain.Write(t, filepath.Join(p.dir, "stolen.hcl"), stolen)), "b has revoked b/stolen")

	// Only the sketches and cohorts that the release stored can tell that one record is new.
	p.writeTo("exact")
	readings := read(t, filepath.Join(p.dir, "0.csv"))
	plain.Append(t, filepath.Join(p.dir, "0.csv"), p.table.Lines(999, 1000))
	says(t, p.exits(1, p.applyArgs("exact.hcl", "--rerun")...), "differs from an earlier one by 1 record")
	plain.Write(t, filepath.Join(p.dir, "0.csv"), readings)
	p.apply("exact.hcl", "--rerun")
	p.checkReadings("out/exact")

	// The enrolment key still signs a card that the gateway accepts.
	p.join(p.user, "c/box", members.Always, "--enrol=c/enrolment.key", "--gateway", "a/gateway/node.card")
	p.launch(p.user, "c/box")
	p.listDevices(len(partnerWards)+1, "a/gateway")
}

func TestStoredMembersGoOnWithTheirLiveJob(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	p := storedMembers(t)
	// The streams already have these records.
	for range 2 {
		p.lines("a/ward", 12)
		p.lines("b/ward", 18)
		p.lines("c/ward", 18)
	}
	p.lines("a/ward", 12)
	p.launchAll(p.user)
	p.writeTo("live")
	says(t, p.apply("live.hcl"), "No changes")
	plain.Append(t, p.path("b/ward"), p.lines("b/ward", 18))
	plain.Append(t, p.path("c/ward"), p.lines("c/ward", 18))
	third := p.start("watch", "live.hcl", "--json").window(3)
	checkWindow(t, third, p.given, 144)
	if len(third.Live.History) != 3 {
		t.Errorf("the history is %+v", third.Live.History)
	}
	p.exits(0, "destroy", "live.hcl", "--auto-approve")
}
