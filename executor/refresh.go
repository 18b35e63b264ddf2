package executor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Plan asks the hosts what they have, and returns what applying the job would
// do. It changes nothing. rerun asks for a run even if the last results stand.
func (w *Workspace) Plan(ctx context.Context, job *spec.Job, rerun bool) (*planner.Plan, error) {
	o := w.operator
	known := remembered(o, rerun)
	// Planning once without the hosts finds the job's own mistakes first, and the
	// nodes that are worth asking.
	plan, err := planner.New(job, known)
	if err != nil {
		return nil, err
	}
	if err := o.takeOwnerKey(job.Federation); err != nil {
		return nil, err
	}
	if err := noticeOrphans(ctx, o, plan); err != nil {
		return nil, err
	}
	nodes := make([]*node, len(plan.Nodes))
	for i, planned := range plan.Nodes {
		nodes[i] = newNode(o, &state.Node{Node: planned})
	}
	var failed []string
	var mu sync.Mutex
	settings := settingsOf(plan)
	if err := o.each(ctx, nodes, func(n *node) error {
		defer n.hangUp()
		found, err := n.refresh(ctx, plan.Job, &wire.Probe{Settings: settings, Source: o.sourceOf(job, n.Node.Node)})
		mu.Lock()
		defer mu.Unlock()
		known.Nodes[n.Name] = found
		if found.Agent == planner.AgentFailed {
			failed = append(failed, n.Name)
		}
		return err
	}); err != nil {
		return nil, err
	}
	returned := findReturned(ctx, o, plan)
	for _, leftover := range returned {
		known.Returned = append(known.Returned, leftover.Node)
	}
	if plan, err = planner.New(job, known); err != nil {
		return nil, err
	}
	if err := askMembers(ctx, o, plan, known); err != nil {
		return nil, err
	}
	w.planned = planned{plan, o.state.Serial, rerun, failed, returned}
	logIn(ctx, o, leaving(o, plan))
	o.reporter.emit(Event{Type: EventPlan, Plan: plan})
	warnOfRenaming(o)
	return plan, nil
}

// warnOfRenaming keeps the agents of a renamed job from being forgotten on their hosts.
func warnOfRenaming(o *operator) {
	if o.dry() || len(o.state.Nodes) > 0 {
		return
	}
	for _, name := range state.Jobs(filepath.Dir(o.dir)) {
		other, err := state.Load(filepath.Join(filepath.Dir(o.dir), name), name)
		if err != nil || other.Run == nil {
			continue
		}
		plan := other.Run.Plan
		remote := slices.ContainsFunc(plan.Nodes, func(n planner.Node) bool { return !n.Local() })
		if plan.Job.Window != nil || remote {
			o.reporter.warn(fmt.Sprintf("The job %s has agents too. "+
				"If this is that job renamed, keep them and its history with: fogsvd import --from %[1]s. "+
				"Or remove them with: fogsvd destroy --job %[1]s", name))
		}
	}
}

// logIn has any question of SSH's come now, and not in the middle of the display.
func logIn(ctx context.Context, o *operator, nodes []*node) {
	_ = o.each(ctx, nodes, func(n *node) error {
		defer n.hangUp()
		_, err := n.agent.Probe(ctx, &wire.Probe{})
		return err
	})
}

// leaving returns the nodes that the plan takes away from where they are.
func leaving(o *operator, plan *planner.Plan) (nodes []*node) {
	for _, change := range plan.Changes {
		if !change.Leftover && (change.Action == planner.Remove || change.Action == planner.Replace) {
			nodes = append(nodes, newNode(o, o.state.Nodes[change.Node]))
		}
	}
	return nodes
}

// remembered is what the state alone says.
func remembered(o *operator, rerun bool) planner.Known {
	known := planner.Known{
		Nodes: map[string]planner.KnownNode{}, Cohorts: o.state.Cohorts, Forgotten: o.state.Forgotten,
		Rerun: rerun, Requested: o.state.Requested != "",
	}
	known.DryRun = o.dry()
	for name, saved := range o.state.Nodes {
		known.Nodes[name] = planner.KnownNode{Role: saved.Role, Via: saved.Via}
	}
	if run := o.state.Run; run != nil {
		known.Last = &planner.KnownRun{
			Digest: run.Plan.Digest, Job: run.Plan.Job, Running: run.Status == state.Running,
			Done: run.Status == state.Done || run.Status == state.Collected, Unwiped: run.Status == state.Collected,
		}
		known.Last.Unbound = !run.Bound
		known.Last.Lost = known.Last.Done && !hasResults(o.resultsDir(), run)
	}
	return known
}

func hasResults(dir string, run *state.Run) bool {
	result, err := ReadResult(dir)
	return err == nil && result.Run == run.ID && !slices.ContainsFunc(result.Files, func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err != nil
	})
}

// refresh compares a node's host with its entry in the state.
func (n *node) refresh(ctx context.Context, job *spec.Job, probe *wire.Probe) (known planner.KnownNode, err error) {
	o := n.operator
	saved := o.state.Nodes[n.Name]
	if saved != nil {
		known.Role = saved.Role
		known.Via = saved.Via
		known.Moved = !saved.SamePlace(n.Node.Node)
	}
	if run := o.state.Run; run != nil {
		known.NeverJoined = !slices.Contains(run.Members, n.Name) && (saved == nil || slices.Contains(run.Absent, n.Name))
	}
	found, err := n.agent.Probe(ctx, probe)
	switch {
	case errors.Is(err, host.ErrUnreachable):
		o.reporter.warnOf(n, err)
		known.Agent = planner.AgentUnreachable
		return known, nil
	case link.Reason(err) == wire.Refusal_OTHER_VERSION && n.host.Traits().Consents: // asking it shows it in the plan as too old
		known.Agent = planner.AgentOutdated
		return known, nil
	case err != nil:
		return known, err
	}
	// A host that has no agent to be had is better heard of now.
	build, err := n.agent.Build(ctx)
	if err != nil {
		return known, err
	}
	known.Machine = found.GetMachine()
	known.Problems = found.GetProblems()
	known.File = found.GetSource().GetFile()
	known.Spent = found.GetSpent().GetRho()
	known.ExactRuns = found.GetSpent().GetExactRuns()
	known.Rows = found.GetSource().GetRows()
	known.Counted = n.counts(found.GetSource())
	if saved == nil || saved.Pin == "" || saved.Pin != found.GetPin() {
		known.Agent = planner.AgentMissing
		return known, nil
	}
	// The same key under another name is the same box, readdressed.
	known.Moved = false
	known.DataChanged = found.GetSource() != nil && saved.Fingerprint != "" && saved.Fingerprint != found.GetSource().Fingerprints()
	running := o.state.Run != nil && o.state.Run.Status == state.Running
	if running && job.Window != nil {
		known.DataChanged = saved.Fingerprint != n.membership()
	}
	var status *wire.Status
	var silence error
	obeys := !found.GetRunning() || o.key != nil && found.GetSetup().GetOperator() == string(o.key.Pin())
	n.Pin = saved.Pin
	if found.GetRunning() && found.GetSetup().GetBuild() == build && obeys {
		status, silence = n.askStatus(ctx)
		n.hangUp()
	}
	if !running || slices.Contains(o.state.Run.Absent, n.Name) {
		status = nil
	}
	switch {
	case silence != nil:
		known.Agent = planner.AgentFailed
		o.reporter.warnOf(n, silence)
	case status.GetError() != "":
		known.Agent = planner.AgentFailed
		o.reporter.warnOf(n, errors.New(status.GetError()))
	case status != nil && status.GetRun() != o.state.Run.ID:
		known.Agent = planner.AgentMissing
		if leftRun(status, o.state.RunUnderWay()) != nil {
			known.Left = status.GetLeftBecause()
		}
	case !obeys || !reflect.DeepEqual(saved.SSH, n.SSH) || saved.Address != n.Address || saved.Metrics != n.Metrics || n.readdressed(saved),
		running && job.Window != nil && saved.Notifies != n.notifies():
		known.Agent = planner.AgentReconfigured
	case n.transient(job):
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
func (n *node) readdressed(saved *state.Node) bool {
	wasName, wasPort, _ := net.SplitHostPort(saved.Dial)
	name, port, err := n.host.Address()
	return n.Layer > 0 && n.Address == "" && err == nil && (name != wasName || port != "" && port != host.AnyPort && port != wasPort)
}
