package executor

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/release"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
)

// review has a running member look at its runs now, as the owner's commands do.
func (g *guild) review(node string) {
	until(g.t, "the node's pipe", func() bool {
		pipe, err := os.OpenFile(g.Path(node+"/node.wake"), os.O_WRONLY, 0)
		if err != nil {
			return false
		}
		_, err = pipe.Write([]byte{0})
		return errors.Join(err, pipe.Close()) == nil
	})
}

// held returns the keys in a member's store that end so.
func (g *guild) held(node, ending string) (keys []string) {
	paths, _ := filepath.Glob(g.Path(node + "/store/*" + ending))
	for _, path := range paths {
		if name := filepath.Base(path); !strings.HasPrefix(name, "job-") {
			keys = append(keys, name)
		}
	}
	return keys
}

// restart stops a member, and starts it again after a change to its files. It has reviewed its runs by then.
func (g *guild) restart(node string, change func()) {
	g.stops[node]()
	change()
	g.must(os.RemoveAll(g.Path(node + "/node.wake")))
	g.serve(node, owner.Node(g.Path(node)))
	g.review(node)
}

func (g *guild) reasons() string {
	w, _ := g.planOf("job.hcl", nil)
	defer w.Close()
	status, err := w.Status(g.t.Context())
	g.must(err)
	var reasons []string
	for _, n := range status.Nodes {
		reasons = append(reasons, n.Name+": "+n.Reason)
	}
	return strings.Join(reasons, "\n")
}

func TestARunEndsWhenThePolicyNoLongerAllowsIt(t *testing.T) {
	g := newStudy(t)
	g.goLive(wards...)
	g.window(1)
	for policy, why := range map[string]string{
		g.declaring(0, `columns = ["x0"]`) + members.Always:           `its offer "readings" does not have the column "x1"`,
		g.declaring(0, span(allFive, 0, 50, 0)) + members.Always:      `"x0" is declared as 0 to 50`,
		g.offering(3) + members.Always:                                "its offer now has another source",
		g.offering(0):                                                 "its policy has no allow block",
		g.offering(0) + members.Allow("runs_per_day = 9\nlive=false"): "has live = false",
	} {
		g.policy("a/ward", policy)
		g.review("a/ward")
		until(t, "the run to end", func() bool { return g.held("a/ward", "") == nil })
		said := g.reasons()
		mentions(t, said, firstWard+": it has left the run, since its")
		mentions(t, said, why)
		g.policy("a/ward", g.offering(0)+members.Always)
		g.run()
	}
	for _, fog := range []string{"a/gateway", "c/core"} {
		g.restart(fog, func() { g.policy(fog, "") })
		if held := g.held(fog, ""); held != nil {
			t.Errorf("with no rule, %s holds %v", fog, held)
		}
	}
}

func TestWhatDoesNotEndARun(t *testing.T) {
	g := newStudy(t)
	once := members.Allow("runs_per_day = 1") + "budget { epsilon = 1 }"
	g.policy("a/ward", g.offering(0)+once)
	g.policy("b/ward", g.offering(1))
	g.policy("b/core", "")
	g.write("privacy { epsilon = 1 }\nwindow { records = 120 }", wards...)
	_, err := g.applyWhile(nil, func() {
		g.answer("b/ward", true)
		g.answer("b/core", true)
	})
	g.must(err)
	for _, node := range []string{"a/ward", "b/ward", "b/core"} {
		g.restart(node, func() {})
		if g.held(node, "-run") == nil {
			t.Errorf("%s has left a run that its owner allows", node)
		}
	}
	run := &wire.Run{}
	g.must(entry.Get(store.At(g.Path("a/ward/store")), g.held("a/ward", "-run")[0], run))
	for _, policy := range []string{"allow {", g.declaring(0, g.table.Columns()) + once} {
		g.policy("a/ward", policy)
		if why := g.desk("a/ward").Ends(run); why != "" {
			t.Errorf("the policy %q ends the run, since %s", policy, why)
		}
	}
	g.restart("b/ward", func() { g.policy("b/ward", g.offering(3)) })
	if g.held("b/ward", "") != nil {
		t.Error("an approval has outlasted its offer")
	}
}

func TestAWithdrawalIsReportedAsOne(t *testing.T) {
	const withdrawn = "it has left the run, since its owner has withdrawn"
	g := newStudy(t)
	g.goLive(wards...)
	g.window(1)
	ctx, seen := context.WithTimeout(t.Context(), time.Minute)
	defer seen()
	w, _ := g.planOf("job.hcl", func(e Event) {
		if e.Type == EventAttached {
			g.must(owner.Node(g.Path("a/ward")).Withdraw("test"))
		}
		if e.Type == EventNode && e.Node.Reason == withdrawn {
			seen()
		}
	})
	_, err := w.Watch(ctx)
	w.Close()
	if err != nil || !errors.Is(ctx.Err(), context.Canceled) {
		t.Errorf("watch has not told of it: %v", err)
	}
	mentions(t, g.reasons(), firstWard+": "+withdrawn)
	w, plan := g.planOf("job.hcl", nil)
	w.Close()
	if len(plan.Changes) != 1 || plan.Changes[0].Reason != withdrawn || fmt.Sprint(plan.DropsPanesOf) != "["+firstWard+"]" {
		t.Errorf("the plan has %v, and drops the panes of %v", plan.Changes, plan.DropsPanesOf)
	}
}

// awaitWatching returns once the operator follows b's ward in its run.
func (g *guild) awaitWatching() {
	until(g.t, "the operator", func() bool {
		return len(g.seen(func(p passed) bool { return p.method == "Watch" && !p.reply && p.node == "b/ward" })) > 0 && g.held("b/ward", "-run") != nil
	})
}

func TestAWithdrawalEndsABatchRunAtOnce(t *testing.T) {
	g := newStudy(t)
	g.withhold.Store(true)
	g.write(guarded+`timeout = "24h"`, wards...)
	_, err := g.applyWhile(nil, func() {
		g.awaitWatching()
		g.must(owner.Node(g.Path("b/ward")).Withdraw("test"))
	})
	mentions(t, fmt.Sprint(err), "b/ward: it has left the run, since its owner has withdrawn")
}

// abandon interrupts an apply once all nodes have the run.
func (g *guild) abandon() {
	ctx, interrupt := context.WithCancel(g.t.Context())
	defer interrupt()
	_, err := g.apply(ctx, func(e Event) {
		if e.Type == EventPhase && e.Phase.Name == wire.Initialize && e.Phase.State == PhaseDone {
			interrupt()
		}
	})
	mentions(g.t, fmt.Sprint(err), "the run is kept")
}

// silentFor restarts a member that last heard of its run, or of its proposal, so long ago.
func (g *guild) silentFor(node, held string, silence time.Duration) {
	g.restart(node, func() {
		key := strings.TrimSuffix(g.held(node, "-"+held)[0], held) + "heard"
		g.must(entry.Put(store.At(g.Path(node+"/store")), key, timestamppb.New(time.Now().Add(-silence))))
	})
}

func TestABatchRunExpiresOnceItsOperatorHasGone(t *testing.T) {
	g := newStudy(t)
	g.abandon()
	g.silentFor("a/core", "run", 59*time.Minute)
	g.matches(g.run(), 120)
	if g.served("a/ward") != 1 {
		t.Error("the run was not picked up")
	}

	g.write(guarded+"rank = 2\ntimeout = \"1000000h\"", wards...)
	g.abandon()
	g.must(os.Rename(g.Path(".fogsvd"), g.Path("lost")))
	job := load(t, g.Path("job.hcl"))
	w, err := Open(job.Name, g.Dir, Options{Operator: g.Path("analyst")})
	g.must(err)
	err = w.CheckOrphans(t.Context(), job)
	w.Close()
	mentions(t, fmt.Sprint(err), `the keys or shares of a run are still on core["a"]`)
	if !errors.Is(err, ErrOrphans) {
		t.Errorf("with no state, destroy hears %v", err)
	}
	g.must(errors.Join(os.RemoveAll(g.Path(".fogsvd")), os.Rename(g.Path("lost"), g.Path(".fogsvd"))))
	for _, node := range []string{"b/ward", "a/core"} {
		g.silentFor(node, "run", 25*time.Hour)
		if held := g.held(node, ""); held != nil {
			t.Errorf("a day after its operator has gone, %s holds %v", node, held)
		}
	}
	mentions(t, g.reasons(), `core["a"]: it has left the run, since it had not heard from the operator for`)
}

func TestKeysThatNeverGetARunExpire(t *testing.T) {
	g := newStudy(t)
	g.cheat().gather()
	g.silentFor("a/core", "proposal", 61*time.Minute)
	if held := g.held("a/core", ""); held != nil {
		t.Errorf("the member holds %v", held)
	}
}

// An upgrade must not end a live job that a rule of the earlier release has let in.
func TestALiveJobOfAnEarlierReleaseKeepsItsRules(t *testing.T) {
	t.Parallel()
	program := filepath.Join(release.Tree(t, release.Second, scratch), "fogsvd")
	g := newGuildOf(t, program, plain.Random(rand.New(rand.NewPCG(21, 5)), 120, 4, 0, 99, 0), 40, 40, 40)
	g.write(guarded+"on_out_of_range = \"clip\"\nwindow { records = 120 }", wards...)
	g.applyReleased()
	run := &wire.Run{}
	g.must(entry.Get(store.At(g.Path("a/ward/store")), g.held("a/ward", "-run")[0], run))
	if why := g.desk("a/ward").Ends(run); why != "" {
		t.Errorf("the upgraded member would leave, since %s", why)
	}
	g.policy("a/ward", g.offering(0))
	mentions(t, g.desk("a/ward").Ends(run), "has no allow block")

	// The counts of such a run have no noise, so its narrow ranges would get around a rule's max_epsilon.
	run.Terms.Settings.OnOutOfRange = "skip"
	run.Terms.Settings.Privacy = &wire.Privacy{Epsilon: 1}
	g.policy("a/ward", g.offering(0)+members.Allow("max_epsilon = 1\nruns_per_day = 9"))
	mentions(t, g.desk("a/ward").Ends(run), "skipping by range")
}

func TestOutputSaysThatTheLeftNodeHasWithdrawn(t *testing.T) {
	g := newStudy(t)
	g.goLive(wards...)
	g.window(1)
	g.must(owner.Node(g.Path("c/core")).Withdraw("test"))
	until(t, "the withdrawal", func() bool { return g.held("c/core", "") == nil })
	w, _ := g.planOf("job.hcl", nil)
	defer w.Close()
	_, err := fetchWindow(t.Context(), w.operator, t.TempDir())
	mentions(t, fmt.Sprint(err), "it has left the run, since its owner has withdrawn")
}
