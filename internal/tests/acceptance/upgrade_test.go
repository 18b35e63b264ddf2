package acceptance

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// The second release does not bind a run's pads to their openings. Its members are upgraded one at a time, and its operator last.
func TestAFederationIsUpgradedOneByOne(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	p := newPartners(newUser(t))
	p.writeTo("live")
	released := p.withRelease(secondRelease)
	var addresses []string
	for range partnerFog {
		addresses = append(addresses, testenv.FreePort(t))
	}
	p.found(released, addresses)
	p.launchAll(released)
	live := p.liveJob()
	released.apply(live)

	// A batch job has a state of its own, so today's program leaves that of the live job as the release wrote it.
	batch := p.batchJob("batch", "protect_records = true")
	batchArgs := []string{"apply", batch, "--auto-approve", "--output", "batch-out"}
	says(t, p.exits(1, batchArgs...), "too old")

	watch := released.start("watch", live, "--json")
	var panes int64
	nextPane := func() {
		t.Helper()
		p.pane(partnerWards...)
		panes++
		checkWindow(t, watch.window(panes), p.given, 48*panes)
	}
	nextPane()
	for _, node := range partnerNodes {
		p.launch(p.user, node)
		nextPane()
	}

	stale := p.batchJob("stale", "protect_records = true")
	says(t, released.exits(1, "apply", stale, "--auto-approve", "--output", "stale-out"), "the operator, analyst, must upgrade")
	for _, node := range partnerNodes {
		if history := jsonLines[owner.Entry](t, p.exits(0, "node", "history", node, "--json")); len(history) != 1 {
			t.Errorf("%s should have served the live job alone, and has served %+v", node, history)
		}
	}
	nextPane()

	// Now the operator upgrades.
	_ = watch.command.Process.Kill()
	p.exits(0, batchArgs...)
	p.checkReadings("batch-out")
	says(t, p.exits(0, "plan", live), unboundWarning, "--rerun")
	says(t, p.apply(live), "No changes")
	watch = p.start("watch", live, "--json")
	nextPane()
	before := watch.window(panes)

	_ = watch.command.Process.Kill()
	// A new live job that is exact needs the owners' own columns.
	says(t, p.exits(0, "plan", live, "--rerun"), "waiting for approval")
	for _, ward := range partnerWards {
		const stream = "offer \"stream\" {\n"
		policy := filepath.Join(p.dir, ward, "policy.hcl")
		plain.Write(t, policy, strings.Replace(read(t, policy), stream, stream+p.table.Columns()+"\n", 1))
	}
	p.apply(live, "--rerun")
	if plan := p.exits(0, "plan", live, "--detailed-exitcode"); strings.Contains(plan, unboundWarning) {
		t.Errorf("the plan still warns after a rerun:\n%s", plan)
	}
	// The new run reads the streams from their start, and cuts them into panes as it finds them.
	watch = p.start("watch", live, "--json")
	eventually(t, "a window of the new run", func() bool { return watch.events(executor.EventWindow) != nil })
	after := watch.events(executor.EventWindow)[0].Result
	checkWindow(t, after, p.given, after.Records)
	if after.Run == before.Run {
		t.Errorf("the run is still %s", after.Run)
	}
	p.exits(0, "destroy", live, "--auto-approve")
}

// unboundWarning is from what plan says of a live job that a release began.
const unboundWarning = "began under an earlier release"
