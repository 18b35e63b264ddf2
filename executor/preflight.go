package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// preflight deploys, and reports at once all that would stop the run: hosts and
// ports, source files and their headers, links and disks. No data has moved yet.
func (a *applying) preflight(ctx context.Context) error {
	failures := a.deploy(ctx)
	var all problems
	errors.As(failures, &all)
	up := map[string]bool{}
	nodes := slices.DeleteFunc(a.reachable(), func(n *node) bool {
		up[n.Name] = !slices.ContainsFunc(all, func(err error) bool {
			var about nodeError
			return !errors.As(err, &about) || about.node == n
		})
		return !up[n.Name]
	})
	if ctx.Err() != nil {
		return failures
	}
	dials, free := a.plan.Dials(), make(map[string]*int64, len(nodes))
	for _, n := range nodes {
		free[n.Name] = new(int64(-1))
	}
	failures = problemsOf(failures, a.each(ctx, nodes, func(n *node) error {
		probe := &wire.Probe{Settings: a.settings, Source: a.sourceOf(a.plan.Job, n.Node.Node)}
		for _, target := range dials[n.Name] {
			if peer := a.byName[target.Name]; up[peer.Name] && !peer.picksItsPort() {
				probe.Dial = append(probe.Dial, peer.peer())
			}
		}
		found, err := n.agent.Probe(ctx, probe)
		if errors.Is(err, host.ErrUnreachable) && a.mayLack(n) {
			n.absent = !a.plan.Resume
			n.unreachable = true
			return nil
		} else if err != nil {
			return err
		}
		n.source = found.GetSource()
		*free[n.Name] = found.GetFreeBytes()
		if a.plan.Resume && n.Fingerprint == n.membership() {
			return nil // its trouble is in its status, and must not hold up a change elsewhere
		}
		var list []error
		for _, problem := range found.GetProblems() {
			list = append(list, nodeError{n, errors.New(problem)})
		}
		return problemsOf(list...)
	}))
	for _, n := range a.present(spec.Device) {
		n.absent = a.byName[n.Via].absent
	}
	// Now that every file is counted, the planner's bounds can be checked for real.
	known := planner.Known{Nodes: map[string]planner.KnownNode{}}
	for _, n := range a.nodes {
		known.Nodes[n.Name] = planner.KnownNode{Rows: n.source.GetRows(), Counted: n.source != nil || n.absent}
	}
	counted, err := planner.New(a.plan.Pinned(), known)
	if err != nil && failures == nil {
		return err
	} else if err != nil {
		return failures
	}
	a.settings = settingsOf(counted)
	if a.plan.Resume {
		return failures
	}
	for _, n := range nodes {
		if need := counted.Disk(n.Role); *free[n.Name] >= 0 && *free[n.Name] < need {
			failures = problemsOf(failures, nodeError{n, fmt.Errorf("it needs %s of disk, and has %s free; free some, or give it another dir",
				text.Bytes(need), text.Bytes(*free[n.Name]))})
		}
	}
	if present := len(a.present(spec.Device)); failures == nil && present < a.plan.Job.MinDevices {
		return fmt.Errorf("only %s can be reached, and min_devices is %d; bring more back, and apply again", text.Count(present, "device"), a.plan.Job.MinDevices)
	}
	return failures
}

// mayLack says that the job can go on without a node that does not answer.
func (a *applying) mayLack(n *node) bool { return n.Layer < 2 && a.plan.Job.AllowAbsent }
