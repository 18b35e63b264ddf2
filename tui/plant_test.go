package tui

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

func linesWith(screen, word string) []string {
	return slices.DeleteFunc(strings.Split(screen, "\n"), func(line string) bool { return !strings.Contains(line, word) })
}

// plant is a watched detector with these devices, whose first window has closed.
func plant(names ...string) *scene {
	plan := &planner.Plan{Job: &spec.Job{Name: "plant", App: spec.AppAnomaly, Window: &spec.Window{Every: time.Minute, Panes: 1}}}
	plan.Nodes = []spec.Node{{Name: "gateway", Role: spec.Masker}}
	for _, name := range names {
		plan.Nodes = append(plan.Nodes, spec.Node{Name: name, Role: spec.Device})
	}
	s := &scene{model: newModel(Options{}, &inbox{})}
	s.play(executor.Event{Type: executor.EventAttached, Plan: plan})
	for _, n := range plan.Nodes {
		s.node(executor.NodeStatus{Name: n.Name, Role: n.Role, Health: executor.HealthWorking})
	}
	s.play(executor.Event{Type: executor.EventWindow, Result: &executor.Result{Live: &executor.Live{}}})
	return s
}

func TestAFaultShowsInItsDevicesStateAndTakesOneLine(t *testing.T) {
	const name = `pump["cooling-water-north-2"]`
	s := plant(name, "other")
	s.fault(name, "vibration", 7, true, slices.Repeat([]float64{53}, 31)...)
	lines := linesWith(s.screen(80, 24), name)
	if len(lines) != 2 || !strings.Contains(lines[0], "ALERT") || !strings.Contains(lines[0], "53× vibration") || !strings.Contains(lines[1], "vibration") {
		t.Errorf("the device's lines are %q", lines)
	}
	if lines := linesWith(s.keys("tab").screen(80, 24), name); len(lines) != 1 || !strings.Contains(lines[0], "ALERT") {
		t.Errorf("among the nodes, its lines are %q", lines)
	}
}

func TestNamesThatAreCutStayApart(t *testing.T) {
	long := strings.Repeat("north-", 12)
	screen := plant(long+"1", long+"2").screen(80, 24)
	if len(linesWith(screen, "north-1")) != 1 || len(linesWith(screen, "north-2")) != 1 {
		t.Errorf("the screen is\n%s", screen)
	}
}

func TestInALargeFleetADeviceInAlertIsOnTheFirstScreen(t *testing.T) {
	var names []string
	for i := range 300 {
		names = append(names, "pump-"+strings.Repeat("i", i%7)+string(rune('a'+i/7%26))+string(rune('a'+i/182)))
	}
	s := plant(names...)
	s.fault(names[250], "flow", 1, true, 9)
	if screen := s.screen(80, 24); len(linesWith(screen, "ALERT")) != 1 || len(linesWith(screen, "300 devices, 1 alert")) != 1 {
		t.Errorf("the screen is\n%s", screen)
	}
}

func TestTheSparklineClaimsNothingOfTimesThatNobodyWatched(t *testing.T) {
	s := plant("pump")
	s.watchFor(9 * time.Second)
	s.fault("pump", "flow", 1, false, 1.5, 1.5, 1.5, 5, 5, 5, 900, 900)
	s.at += time.Second
	s.watchFor(6 * time.Second)
	s.at -= time.Second
	s.node(executor.NodeStatus{Name: "pump", Role: spec.Device, Health: executor.HealthLost, Reason: "gone"})
	s.watchFor(7 * time.Second)
	// A cell is three seconds, and the watch began 30 seconds ago.
	if got, want := s.scoreLine(s.byName["pump"].trace.cells(20, s.now)), "          ▁▁▁▂▄█▁▁  "; got != want {
		t.Errorf("the line is %q, want %q", got, want)
	}
}

func TestADeviceIsNotCalledNormalBeforeThereIsAModel(t *testing.T) {
	s := plant("pump")
	s.play(executor.Event{Type: executor.EventWindow, Message: "The window is empty."})
	if screen := s.screen(80, 24); strings.Contains(screen, "normal") || !strings.Contains(screen, "learning") {
		t.Errorf("the screen is\n%s", screen)
	}
}

func TestADeviceThatWarmsUpIsInNoTrouble(t *testing.T) {
	s := plant("pump")
	s.node(executor.NodeStatus{Name: "pump", Role: spec.Device, Health: executor.HealthStalled, Reason: "it warms up", WarmingUp: true})
	s.node(executor.NodeStatus{Name: "gateway", Role: spec.Masker, Health: executor.HealthWorking, HeldUpBy: "pump"})
	if screen := s.screen(80, 24); strings.Contains(screen, "STALLED") || !strings.Contains(screen, "learning") || !strings.Contains(screen, "held up by pump") {
		t.Errorf("the screen is\n%s", screen)
	}
}

func TestKeysThatArriveTogetherAllCount(t *testing.T) {
	if s := plant("a", "b", "c").keys("jj"); s.chosen != "c" {
		t.Errorf("%q is selected", s.chosen)
	}
}
