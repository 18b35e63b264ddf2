package executor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// firstPort is a remote fog node's, unless the job gives an address. Further
// nodes on the same host take the next ones.
const firstPort = 7400

// remove takes away the agents that the job has dropped or moved. A box that is
// gone must not hold up its replacement, so it is only noted for destroy.
func (a *applying) remove(ctx context.Context) error {
	nodes := a.leaving(a.plan)
	if len(nodes) == 0 {
		return nil
	}
	var mu sync.Mutex
	err := a.each(ctx, nodes, func(n *node) error {
		a.leave(ctx, n)
		a.removeOrStrand(ctx, n, &mu)
		return nil
	})
	return problemsOf(err, a.save())
}

// removeOrStrand changes the state under mu.
func (w *Workspace) removeOrStrand(ctx context.Context, n *node, mu *sync.Mutex) {
	err := n.host.remove(ctx)
	if ctx.Err() != nil {
		return
	}
	mu.Lock()
	defer mu.Unlock()
	if delete(w.state.Nodes, n.Name); err != nil {
		w.state.Stranded = append(w.state.Stranded, n.Node)
		w.warnOf(n, fmt.Errorf("its agent could not be removed, and \"fogsvd destroy\" will try again: %w", err))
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
			saved.Listen, saved.Dial = "", ""
		}
		saved.Node = planned
		a.state.Stranded = slices.DeleteFunc(a.state.Stranded, func(old *state.Node) bool {
			return old.Name == planned.Name && samePlace(old.SSH, planned.SSH)
		})
	}
	if a.state.Lineage == "" {
		a.state.Lineage = state.NewID()
	}
	a.fleet = a.newFleet(a.plan)
	for _, n := range a.nodes {
		n.absent = a.plan.Resume && a.plan.Job.Window == nil && slices.Contains(a.state.Run.Absent, n.Name)
	}
	if err := a.assignAddresses(); err != nil {
		return err
	}
	return a.save()
}

// assignAddresses keeps the port that a node has.
func (a *applying) assignAddresses() error {
	taken := map[string]bool{}
	for _, n := range a.nodes {
		taken[n.Address], taken[n.Dial] = true, true
	}
	for _, n := range a.present(spec.Masker, spec.Decryptor, spec.Right, spec.Left) {
		name, err := n.host.address()
		if err != nil {
			return nodeError{n, err}
		}
		_, port, _ := net.SplitHostPort(n.Dial)
		switch {
		case n.Address != "" && a.simulation == nil:
			name, port, _ = net.SplitHostPort(n.Address)
		case port != "":
		case n.SSH == nil:
			port = "0"
		default:
			for next := firstPort; port == "" || taken[net.JoinHostPort(name, port)]; next++ {
				port = strconv.Itoa(next)
			}
		}
		n.Dial, n.Listen = net.JoinHostPort(name, port), ":"+port
		if ip := net.ParseIP(name); ip.IsLoopback() || name == "localhost" {
			n.Listen = n.Dial
		}
		taken[n.Dial] = true
	}
	return nil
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
	build, err := n.host.build(ctx)
	if err != nil {
		return nil, err
	}
	setup := &wire.Setup{
		Node: n.Name, Operator: string(f.operator.Pin()), Listen: n.Listen, Build: build,
		Local: n.SSH == nil, Transient: f.transient(f.plan.Job, n), Metrics: n.Metrics,
	}
	// A local node asks for its last port, where its peers look for it, but any will do.
	if n.SSH == nil && n.Address == "" && n.Listen != "" {
		setup.Listen, setup.Preferred = "127.0.0.1:0", n.Listen
	}
	return n.host.start(ctx, setup)
}

// deploy starts every agent. The run can do without a device or masker whose
// host does not answer if the job allows it, or if it is under way already.
func (a *applying) deploy(ctx context.Context) error {
	nodes, began, mu := a.present(), time.Now(), sync.Mutex{}
	phase := Phase{Name: "deploy", State: PhaseRunning, Total: int64(len(nodes)), Unit: "nodes"}
	advance := func(by int64) {
		mu.Lock()
		defer mu.Unlock()
		if phase.Done, phase.Seconds = phase.Done+by, time.Since(began).Seconds(); phase.Done == phase.Total {
			phase.State = PhaseDone
		}
		a.emit(Event{Type: EventPhase, Phase: new(phase)})
	}
	advance(0)
	err := a.each(ctx, nodes, func(n *node) error {
		a.emit(Event{Type: EventNode, Node: n.status(HealthDeploying, nil)})
		if slices.Contains(a.planned.failed, n.Name) {
			_ = n.host.stop(ctx) // starting it says what is wrong
		}
		found, err := a.launch(ctx, n)
		switch {
		case err == nil:
			if n.Pin = found.GetPin(); n.SSH == nil && n.Address == "" && a.simulation == nil {
				n.Listen, n.Dial = found.GetAddress(), found.GetAddress()
			}
			a.emit(Event{Type: EventNode, Node: n.status(HealthIdle, nil)})
		case errors.Is(err, errUnreachable) && (a.mayLack(n) || n.Layer < 2 && a.plan.Resume):
			n.absent, n.unreached = !a.plan.Resume, true
			a.emit(Event{Type: EventNode, Node: n.status(HealthLost, err)})
		default:
			a.emit(Event{Type: EventNode, Node: n.status(HealthFailed, err)})
			return err
		}
		advance(1)
		return nil
	})
	for _, n := range a.present(spec.Device) {
		n.absent = a.byName[n.Via].absent
	}
	return problemsOf(err, a.save())
}

func (n *node) status(health Health, reason error) *NodeStatus {
	s := &NodeStatus{Name: n.Name, Role: n.Role, Address: n.Dial, Via: n.Via, Health: health}
	if n.SSH != nil {
		s.Host = n.SSH.Host
	}
	if reason != nil {
		s.Reason = reason.Error()
	}
	return s
}
