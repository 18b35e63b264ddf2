package executor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Plan asks the hosts what they have, and returns what applying the job would
// do. It changes nothing. rerun asks for a run even if the last results stand.
func (w *Workspace) Plan(ctx context.Context, job *spec.Job, rerun bool) (*planner.Plan, error) {
	known := w.remembered(rerun)
	// Planning once without the hosts finds the job's own mistakes first, and the
	// nodes that are worth asking.
	plan, err := planner.New(job, known)
	if err != nil {
		return nil, err
	}
	nodes, refreshing := make([]*node, len(plan.Nodes)), sync.Mutex{}
	for i, planned := range plan.Nodes {
		nodes[i] = w.newNode(&state.Node{Node: planned})
	}
	settings := settingsOf(job, plan.Parameters)
	w.planned.failed = nil
	if err := w.each(ctx, nodes, func(n *node) error {
		found, err := w.refresh(ctx, job, n, &wire.Probe{Settings: settings, Source: w.sourceOf(job, n.Node.Node)})
		refreshing.Lock()
		defer refreshing.Unlock()
		if known.Nodes[n.Name] = found; found.Agent == planner.AgentFailed {
			w.planned.failed = append(w.planned.failed, n.Name)
		}
		return err
	}); err != nil {
		return nil, err
	}
	if plan, err = planner.New(job, known); err != nil {
		return nil, err
	}
	w.planned.plan, w.planned.serial, w.planned.rerun = plan, w.state.Serial, rerun
	w.greetLeaving(ctx, plan)
	w.emit(Event{Type: EventPlan, Plan: plan})
	w.warnOfRenaming()
	return plan, nil
}

// warnOfRenaming keeps the agents of a renamed job from being forgotten on their hosts.
func (w *Workspace) warnOfRenaming() {
	if w.simulation != nil || len(w.state.Nodes) > 0 {
		return
	}
	for _, name := range state.Jobs(filepath.Dir(w.dir)) {
		other, err := state.Load(filepath.Join(filepath.Dir(w.dir), name), name)
		if err != nil || other.Run == nil {
			continue
		}
		if plan := other.Run.Plan; plan.Job.Window != nil || slices.ContainsFunc(plan.Nodes, func(n planner.Node) bool { return n.SSH != nil }) {
			w.warn(fmt.Sprintf("The job %s has agents too. If this is that job renamed, first run: fogsvd destroy --job %[1]s", name))
		}
	}
}

// greetLeaving logs in where nodes are to be removed, so that any question comes
// now, and not in the middle of the display.
func (w *Workspace) greetLeaving(ctx context.Context, plan *planner.Plan) {
	_ = w.each(ctx, w.leaving(plan), func(n *node) error {
		_, err := n.host.probe(ctx, &wire.Probe{})
		return err
	})
}

func (w *Workspace) leaving(plan *planner.Plan) (nodes []*node) {
	for _, change := range plan.Changes {
		if change.Action == planner.Remove || change.Action == planner.Replace {
			nodes = append(nodes, w.newNode(w.state.Nodes[change.Node]))
		}
	}
	return nodes
}

// remembered is what the state alone says.
func (w *Workspace) remembered(rerun bool) planner.Known {
	known := planner.Known{Nodes: map[string]planner.KnownNode{}, Cohorts: w.state.Cohorts, Forgotten: w.state.Forgotten, Rerun: rerun}
	for name, saved := range w.state.Nodes {
		known.Nodes[name] = planner.KnownNode{Role: saved.Role, Via: saved.Via}
	}
	if run := w.state.Run; run != nil {
		known.Last = &planner.KnownRun{
			Digest: run.Plan.Digest, Running: run.Status == state.Running,
			Done: run.Status == state.Done || run.Status == state.Collected, Unwiped: run.Status == state.Collected,
		}
		known.Last.Lost = known.Last.Done && !w.hasResults(run)
	}
	return known
}

func (w *Workspace) hasResults(run *state.Run) bool {
	dir := w.resultsDir()
	result, err := ReadResult(dir)
	return err == nil && result.Run == run.ID && !slices.ContainsFunc(result.Files, func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err != nil
	})
}

// refresh compares a node's host with its entry in the state.
func (w *Workspace) refresh(ctx context.Context, job *spec.Job, n *node, probe *wire.Probe) (known planner.KnownNode, err error) {
	saved := w.state.Nodes[n.Name]
	if saved != nil {
		known.Role, known.Via, known.Moved = saved.Role, saved.Via, !samePlace(saved.SSH, n.SSH)
	}
	found, err := n.host.probe(ctx, probe)
	if errors.Is(err, errUnreachable) {
		w.warnOf(n, err)
		known.Agent = planner.AgentUnreachable
		return known, nil
	} else if err != nil {
		return known, err
	}
	// A host that has no agent to be had is better heard of now.
	build, err := n.host.build(ctx)
	if err != nil {
		return known, err
	}
	known.Machine, known.Problems = found.GetMachine(), found.GetProblems()
	known.Rows, known.Counted = found.GetSource().GetRows(), found.GetSource() != nil
	if saved == nil || saved.Pin == "" || saved.Pin != found.GetPin() {
		known.Agent = planner.AgentMissing
		return known, nil
	}
	// The same key under another name is the same box, readdressed.
	known.Moved = false
	known.DataChanged = known.Counted && saved.Fingerprint != "" && saved.Fingerprint != found.GetSource().Fingerprints()
	running := w.state.Run != nil && w.state.Run.Status == state.Running
	if running && job.Window != nil {
		known.DataChanged = saved.Fingerprint != w.membership(n.Node.Node)
	}
	var status *wire.Status
	var silence error
	obeys := !found.GetRunning() || w.operator != nil && found.GetSetup().GetOperator() == string(w.operator.Pin())
	if n.Pin = saved.Pin; found.GetRunning() && found.GetSetup().GetBuild() == build && obeys {
		status, silence = w.statusOf(ctx, n)
		n.hangUp()
	}
	if !running || slices.Contains(w.state.Run.Absent, n.Name) {
		status = nil
	}
	switch {
	case silence != nil:
		known.Agent = planner.AgentFailed
		w.warnOf(n, silence)
	case status.GetError() != "":
		known.Agent = planner.AgentFailed
		w.warnOf(n, errors.New(status.GetError()))
	case status != nil && status.GetRun() != w.state.Run.ID:
		known.Agent = planner.AgentMissing
	case !obeys || !reflect.DeepEqual(saved.SSH, n.SSH) || saved.Address != n.Address || saved.Metrics != n.Metrics || w.readdressed(n, saved):
		known.Agent = planner.AgentReconfigured
	case w.transient(job, n):
		known.Agent = planner.AgentIdle
	case !found.GetRunning():
		known.Agent = planner.AgentStopped
	case found.GetSetup().GetBuild() != build:
		known.Agent = planner.AgentOutdated
	default:
		known.Agent = planner.AgentRunning
	}
	return known, nil
}

// readdressed notices a host name that changed in the user's SSH configuration.
func (w *Workspace) readdressed(n *node, saved *state.Node) bool {
	was, _, _ := net.SplitHostPort(saved.Dial)
	now, err := n.host.address()
	return n.Layer > 0 && n.Address == "" && err == nil && was != now
}

func samePlace(a, b *spec.SSH) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Host == b.Host && a.Port == b.Port && a.User == b.User && a.Dir == b.Dir && a.Jump == b.Jump
}

// transient says that a node's agent runs only while apply does.
func (w *Workspace) transient(job *spec.Job, n *node) bool {
	return n.SSH == nil && job.Window == nil || w.simulation != nil
}

// deployed returns every node in the state.
func (w *Workspace) deployed() (nodes []*node) {
	for _, name := range slices.Sorted(maps.Keys(w.state.Nodes)) {
		nodes = append(nodes, w.newNode(w.state.Nodes[name]))
	}
	return nodes
}
