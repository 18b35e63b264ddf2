package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// remove takes away the agents that the job has dropped or moved. A box that is
// gone must not hold up its replacement, so it is noted as a leftover.
func (a *applying) remove(ctx context.Context) error {
	nodes := leaving(a.operator, a.plan)
	for _, leftover := range a.planned.returned {
		nodes = append(nodes, newNode(a.operator, leftover))
	}
	if len(nodes) == 0 {
		return nil
	}
	var mu sync.Mutex
	err := a.fleet.each(ctx, nodes, func(n *node) error {
		removeOrKeep(ctx, n, &mu)
		return nil
	})
	return problemsOf(err, a.operator.save())
}

// removeOrKeep keeps a node that cannot be removed as a leftover. It changes the state under mu.
func removeOrKeep(ctx context.Context, n *node, mu *sync.Mutex) {
	err := n.remove(ctx)
	if ctx.Err() != nil {
		return
	}
	mu.Lock()
	defer mu.Unlock()
	o := n.operator
	if o.state.Nodes[n.Name] == n.Node {
		delete(o.state.Nodes, n.Name)
	}
	o.state.Leftovers = slices.DeleteFunc(o.state.Leftovers, func(other *state.Node) bool { return other == n.Node })
	if err != nil {
		o.state.Leftovers = append(o.state.Leftovers, n.Node)
		o.reporter.warnOf(n, fmt.Errorf("its agent could not be removed, "+
			"and the first apply or destroy that finds its host will try again: %w", err))
	}
}

// enrol enters the nodes in the state, with their addresses, before any is touched.
func (a *applying) enrol(context.Context) error {
	for _, planned := range a.plan.Nodes {
		saved := a.state.Nodes[planned.Name]
		if saved == nil {
			saved = &state.Node{}
			a.state.Nodes[planned.Name] = saved
		}
		if saved.Address != planned.Address || planned.Layer == 0 {
			saved.Listen = ""
			saved.Dial = ""
		}
		saved.Node = planned
		a.state.Leftovers = slices.DeleteFunc(a.state.Leftovers, func(old *state.Node) bool {
			back := old.Name == planned.Name && old.SamePlace(planned)
			if back {
				saved.Unfetched = old.Unfetched
			}
			return back
		})
	}
	a.state.Operator = a.operator.ownerDir
	if a.state.Lineage == "" {
		a.state.Lineage = state.NewID()
	}
	a.fleet = newFleet(a.operator, a.plan)
	for _, n := range a.fleet.nodes {
		n.absent = a.plan.Resume && !a.fleet.live() && slices.Contains(a.state.Run.Absent, n.Name)
	}
	if err := a.assignAddresses(); err != nil {
		return err
	}
	return a.operator.save()
}

// start brings back the agent of a node that is in a run.
func (f *fleet) start(ctx context.Context, n *node) error {
	found, err := f.launch(ctx, n)
	if err == nil && found.GetPin() != n.Pin {
		return errors.New("its folder was lost, and with it the run")
	}
	return err
}

func (f *fleet) launch(ctx context.Context, n *node) (*wire.Findings, error) {
	return n.launch(ctx, &wire.Setup{Transient: n.transient(f.plan.Job)})
}

// launch completes the setup, and leaves the agent running with it.
func (n *node) launch(ctx context.Context, setup *wire.Setup) (_ *wire.Findings, err error) {
	if setup.Build, err = n.agent.Build(ctx); err != nil {
		return nil, err
	}
	setup.Job = n.operator.state.KnownAs()
	setup.Node = n.Name
	setup.Operator = string(n.operator.key.Pin())
	setup.Listen = n.Listen
	setup.Metrics = n.Metrics
	setup.Local = n.host.Traits().Local
	// It asks for its last port, where its peers look for it, but any will do.
	if n.picksItsPort() {
		setup.Listen = "127.0.0.1:" + host.AnyPort
		setup.Preferred = n.Listen
	}
	return n.agent.Start(ctx, setup)
}

// deploy starts every agent. The run can do without a device or masker whose
// host does not answer if the job allows it, or if it is under way already.
func (a *applying) deploy(ctx context.Context) error {
	nodes := a.fleet.present()
	began := time.Now()
	var mu sync.Mutex
	phase := Phase{Name: "deploy", State: PhaseRunning, Total: int64(len(nodes)), Unit: "nodes"}
	advance := func(by int64) {
		mu.Lock()
		defer mu.Unlock()
		phase.Done += by
		phase.Seconds = time.Since(began).Seconds()
		if phase.Done == phase.Total {
			phase.State = PhaseDone
		}
		a.reporter.emit(Event{Type: EventPhase, Phase: new(phase)})
	}
	advance(0)
	ports := a.portsByHost()
	err := a.fleet.each(ctx, nodes, func(n *node) error {
		a.reporter.emit(Event{Type: EventNode, Node: n.status(HealthDeploying, nil)})
		if slices.Contains(a.planned.failed, n.Name) {
			_ = n.agent.Stop(ctx) // starting it says what is wrong
		}
		found, err := a.launchNew(ctx, n, ports)
		switch {
		case err == nil:
			n.Pin = found.GetPin()
			if n.picksItsPort() {
				n.Listen = found.GetAddress()
				n.Dial = found.GetAddress()
			}
			a.reporter.emit(Event{Type: EventNode, Node: n.status(HealthIdle, nil)})
		case errors.Is(err, host.ErrUnreachable) && (a.mayLack(n) || n.Layer < 2 && a.plan.Resume):
			n.absent = !a.plan.Resume
			n.unreachable = true
			a.reporter.emit(Event{Type: EventNode, Node: n.status(HealthLost, err)})
		default:
			a.reporter.emit(Event{Type: EventNode, Node: n.status(HealthFailed, err)})
			if errors.Is(err, host.ErrUnreachable) && n.Layer < 2 {
				err = fmt.Errorf("%w. To go on without it, set allow_absent = true in the job", err)
			}
			return err
		}
		advance(1)
		return nil
	})
	for _, n := range a.fleet.present(spec.Device) {
		n.absent = a.fleet.byName[n.Via].absent
	}
	return problemsOf(err, a.operator.save())
}
