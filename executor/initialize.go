package executor

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Those who listen start before those who dial.
var tiers = [][]spec.Role{layer2, {spec.Masker}, {spec.Device}}

// initialize is the paper's first phase. Layer 2 makes its keys under the terms,
// and the operator carries the public halves to every node.
func (a *applying) initialize(ctx context.Context) error {
	for _, n := range a.fleet.nodes {
		n.Expected = n.source.GetExpectedRecords()
	}
	offer, err := a.fleet.drawOffer()
	if err != nil {
		return err
	}
	if err := a.requestRun(ctx, offer); err != nil {
		return err
	}
	if err := a.fleet.each(ctx, a.fleet.reachable(), func(n *node) error { return n.rescue(ctx) }); err != nil {
		return err
	}
	began := time.Now()
	phase := Phase{Name: wire.Initialize, State: PhaseRunning, Total: int64(len(a.fleet.present())), Unit: "nodes"}
	a.reporter.emit(Event{Type: EventPhase, Phase: new(phase)})
	a.noteSources()
	if err := a.record(offer.terms); err != nil {
		return err
	}
	if err := a.gatherKeys(ctx, offer); err != nil {
		return err
	}
	for _, tier := range tiers {
		nodes := a.fleet.present(tier...)
		if err := a.fleet.each(ctx, nodes, func(n *node) error {
			run := offer.to(n)
			if n.Role == spec.Left && !a.fleet.live() {
				run.NotStarted = offer.notStarted(a.fleet)
			}
			err := a.startRun(ctx, n, run)
			if errors.Is(err, errNoAnswer) && a.mayLack(n) {
				a.reporter.warn(err.Error())
				return nil
			}
			return err
		}); err != nil {
			return err
		}
		phase.Done += int64(len(nodes))
		phase.Seconds = time.Since(began).Seconds()
		if phase.Done == phase.Total {
			phase.State = PhaseDone
		}
		a.reporter.emit(Event{Type: EventPhase, Phase: new(phase)})
	}
	a.initializing = time.Since(began)
	a.state.Run.Status = state.Running
	return a.operator.save()
}

// offer is what the operator tells the nodes of a run.
type offer struct {
	terms   *wire.Terms
	parties *parties
	keys    []*wire.SignedKeys
	// dealt is by role, where the terms have the operator make secrets.
	dealt map[string]*wire.Secrets
}

func (o *offer) to(n *node) *wire.Run {
	run := &wire.Run{
		Terms: o.terms, SignedKeys: o.keys, Node: n.Name, Role: string(n.Role),
		Roster: o.parties.roster(n), Secrets: o.dealt[string(n.Role)], Source: n.source,
	}
	if o.terms.GetSettings().Live() {
		run.Receivers = n.receivers()
	}
	if n.ownersSource() {
		run.Source = &wire.Source{Kind: n.Source.Kind}
	}
	return run
}

// drawOffer completes the plan's terms with a run id, and with the keys that the agents turned out to have.
func (f *fleet) drawOffer() (*offer, error) {
	o := &offer{terms: terms.Draw(f.state.KnownAs(), f.settings), parties: f.parties()}
	t := o.terms
	// The nodes are offered what the user was shown, and refuse it if it is not the whole truth.
	t.Grants = nil
	for _, g := range f.plan.Grants {
		t.Grants = append(t.Grants, &wire.Grant{What: g.What, To: string(g.To), Form: g.Form})
	}
	t.Run = cmp.Or(f.state.Requested, state.NewID())
	t.Fleet = o.parties.tree.Fleet()
	for _, peer := range o.parties.layer2 {
		t.Layer2 = append(t.Layer2, terms.Party(peer))
	}
	notes, err := f.notesKey(t.GetRun())
	if err != nil {
		return nil, err
	}
	t.NotesKey = notes.Public()
	if f.settings.GetVerify() {
		key := f.checkKey(t.GetRun())
		t.CheckKeyHash = terms.CheckKeyHash(key[:])
		o.dealt = map[string]*wire.Secrets{wire.Device: {CheckKey: key[:]}}
		return o, nil
	}
	o.dealt, err = f.protocol().Deal(f.settings, f.grants)
	return o, err
}

// noteSources keeps what each device's source was when the run began.
func (a *applying) noteSources() {
	for _, n := range a.fleet.nodes {
		n.Fingerprint = n.source.Fingerprints()
		if a.fleet.live() && !n.absent {
			n.Fingerprint = n.membership()
			n.Notifies = n.notifies()
		}
	}
}

// record enters the run in the state before any node hears of it.
func (a *applying) record(t *wire.Terms) error {
	run := &state.Run{
		ID: t.GetRun(), Terms: terms.Digest(t), Bound: t.Bound(),
		Status: state.Starting, Started: time.Now().UTC(), Plan: a.plan, Output: a.operator.outputDir(),
	}
	var cohort []string
	for _, n := range a.fleet.nodes {
		if n.absent {
			run.Absent = append(run.Absent, n.Name)
		} else if n.Role == spec.Device {
			cohort = append(cohort, n.Name)
		}
	}
	if a.fleet.live() {
		run.Members = cohort
	}
	a.state.Run = run
	a.state.Requested = ""
	a.state.Remember(cohort)
	if a.planned.rerun {
		a.state.Forgotten = nil
	}
	a.started = true
	return a.operator.save()
}

func (a *applying) gatherKeys(ctx context.Context, o *offer) error {
	nodes := a.fleet.present(layer2...)
	keys := make([]*wire.SignedKeys, len(nodes))
	// The handshakes of those who come next overlap with the making of keys.
	next := a.fleet.reachable(spec.Masker, spec.Device)
	for _, n := range next[:min(len(next), a.fleet.parallelism)] {
		if conn, err := n.line.open(n.dial); err == nil {
			conn.Connect()
		}
	}
	err := a.fleet.each(ctx, nodes, func(n *node) error {
		return a.insist(ctx, n, func(ctx context.Context, agent rpc.AgentClient) (err error) {
			keys[slices.Index(nodes, n)], err = agent.Propose(ctx, o.to(n))
			return err
		})
	})
	o.keys = keys
	return err
}

func (a *applying) startRun(ctx context.Context, n *node, run *wire.Run) error {
	return a.insist(ctx, n, func(ctx context.Context, agent rpc.AgentClient) error {
		_, err := agent.Start(ctx, run)
		return err
	})
}

// insist makes a call while a run starts, and restarts an agent that dies meanwhile.
func (a *applying) insist(ctx context.Context, n *node, do func(context.Context, rpc.AgentClient) error) error {
	// The left node's clock is running, so a node that may be lacking must not use it up.
	restarts := 0
	patience := min(a.plan.Job.Timeout, 30*time.Second)
	if a.mayLack(n) {
		patience = min(patience, a.plan.Job.Timeout/4)
	}
	return n.call(ctx, patience, func(ctx context.Context, agent rpc.AgentClient) error {
		err := do(ctx, agent)
		if link.Retryable(err) {
			a.fleet.revive(ctx, n, &restarts)
		}
		return err
	})
}

// resume tells the nodes of a run under way where their peers are now.
func (a *applying) resume(ctx context.Context) error {
	a.reporter.note("Picking up the run that began at " + a.state.Run.Started.Local().Format(time.DateTime) + ".")
	parties := a.fleet.parties()
	// A node that does not take it is reported by the monitor, with its own reason.
	_ = a.fleet.each(ctx, a.fleet.reachable(), func(n *node) error { return n.setRoster(ctx, parties.roster(n), time.Second) })
	return context.Cause(ctx)
}
