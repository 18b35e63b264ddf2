package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// preflight deploys, and reports at once all that would stop the run: hosts and
// ports, source files and their headers, links and disks. No data has moved yet.
func (a *applying) preflight(ctx context.Context) error {
	failures := a.deploy(ctx)
	if ctx.Err() != nil {
		return failures
	}
	var all problems
	errors.As(failures, &all)
	nodes := slices.DeleteFunc(a.fleet.reachable(), func(n *node) bool {
		return slices.ContainsFunc(all, func(err error) bool {
			var about nodeError
			return !errors.As(err, &about) || about.node == n
		})
	})
	findings, err := a.probeAll(ctx, nodes)
	failures = problemsOf(failures, err)
	for _, n := range a.fleet.present(spec.Device) {
		n.absent = a.fleet.byName[n.Via].absent
	}
	counted, err := a.planAgain(findings)
	if err != nil {
		return cmp.Or(failures, err)
	}
	a.fleet.settings = settingsOf(counted)
	for _, n := range nodes {
		for _, caution := range n.source.GetCautions() {
			if !slices.Contains(a.cautions, caution) {
				a.cautions = append(a.cautions, caution)
			}
		}
	}
	if a.fleet.live() { // a batch job has them in its result
		for _, caution := range a.cautions {
			a.reporter.warn(caution)
		}
	}
	if a.plan.Resume {
		return failures
	}
	for _, n := range nodes {
		failures = problemsOf(failures, n.checkDisk(findings[n], counted.Disk(n.Role)))
	}
	if present := len(a.fleet.present(spec.Device)); failures == nil && present < a.plan.Job.MinDevices {
		return fmt.Errorf("only %s can be reached, and min_devices is %d; bring more back, and apply again",
			text.Count(present, "device"), a.plan.Job.MinDevices)
	}
	return failures
}

// checkDisk passes a node that was not probed, or that cannot tell its free space.
func (n *node) checkDisk(found *wire.Findings, need int64) error {
	free := found.GetFreeBytes()
	if found == nil || free < 0 || free >= need {
		return nil
	}
	return nodeError{n, fmt.Errorf("it needs %s of disk, and has %s free; free some, or give it another dir",
		text.Bytes(need), text.Bytes(free))}
}

// probeAll has each of the nodes look at its source, and try those of its peers that are among them.
func (a *applying) probeAll(ctx context.Context, nodes []*node) (map[*node]*wire.Findings, error) {
	var mu sync.Mutex
	dials := a.plan.Dials()
	peers := map[string]*wire.Peer{}
	findings := map[*node]*wire.Findings{}
	for _, n := range nodes {
		if n.Layer > 0 && !n.picksItsPort() {
			peers[n.Name] = n.peer()
		}
	}
	return findings, a.fleet.each(ctx, nodes, func(n *node) error {
		probe := &wire.Probe{Settings: a.fleet.settings, Source: a.operator.sourceOf(a.plan.Job, n.Node.Node)}
		for _, target := range dials[n.Name] {
			if peer := peers[target.Name]; peer != nil {
				probe.Dial = append(probe.Dial, peer)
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
		mu.Lock()
		findings[n] = found
		mu.Unlock()
		if a.plan.Resume && n.Fingerprint == n.membership() {
			return nil // its trouble is in its status, and must not hold up a change elsewhere
		}
		var list []error
		for _, problem := range found.GetProblems() {
			list = append(list, nodeError{n, errors.New(problem)})
		}
		return problemsOf(list...)
	})
}

// planAgain checks the planner's bounds for real, now that every file is counted. It
// passes on the warnings that the first plan could not give, for want of agents to ask.
func (a *applying) planAgain(findings map[*node]*wire.Findings) (*planner.Plan, error) {
	known := planner.Known{Nodes: map[string]planner.KnownNode{}, Forgotten: a.state.Forgotten, Rerun: true, DryRun: a.operator.dry()}
	for _, n := range a.fleet.nodes {
		known.Nodes[n.Name] = planner.KnownNode{
			Rows: n.source.GetRows(), Counted: n.counts(n.source) || n.absent,
			File: n.source.GetFile(), Machine: findings[n].GetMachine(),
		}
	}
	counted, err := planner.New(a.plan.Pinned(), known)
	if err != nil {
		return nil, err
	}
	for _, warning := range counted.Warnings {
		if !slices.ContainsFunc(a.plan.Warnings, func(shown *hcl.Diagnostic) bool { return shown.Summary == warning.Summary }) {
			a.reporter.warn(warning.Summary + ". " + warning.Detail)
			a.plan.Cautions = append(a.plan.Cautions, planner.Caution{Summary: warning.Summary, Detail: warning.Detail})
		}
	}
	return counted, nil
}

// mayLack says that the job can go on without a node that does not answer.
func (a *applying) mayLack(n *node) bool { return n.Layer < 2 && a.plan.Job.AllowAbsent }
