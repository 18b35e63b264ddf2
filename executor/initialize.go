package executor

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// initialize is the paper's first phase: it gives each node its part of a fresh run.
func (a *applying) initialize(ctx context.Context) error {
	began := time.Now()
	phase := Phase{Name: wire.Initialize, State: PhaseRunning, Total: int64(len(a.present())), Unit: "nodes"}
	a.emit(Event{Type: EventPhase, Phase: new(phase)})
	keys, err := a.keys()
	if err != nil {
		return err
	}
	if a.plan.Job.Protocol == spec.ProtocolPaper {
		if err := keys.addPaper(a.settings.Published()); err != nil {
			return err
		}
	}
	id := state.NewID()
	notes, err := a.noteKey(id)
	if err != nil {
		return err
	}
	keys.public.Operator = notes.Public()
	common := &wire.Run{Job: a.plan.Job.Name, Id: id, Settings: a.settings, Keys: keys.public}
	if err := a.record(common); err != nil {
		return err
	}
	rosters := a.rosters()
	// Those who listen start before those who dial.
	for _, tier := range [][]spec.Role{layer2, {spec.Masker}, {spec.Device}} {
		nodes := a.present(tier...)
		if err := a.each(ctx, nodes, func(n *node) error {
			err := a.hand(ctx, n, common, rosters[n.Name], keys.secrets[n.Role])
			if errors.Is(err, errNoAnswer) && a.mayLack(n) {
				a.warn(err.Error())
				return nil
			}
			return err
		}); err != nil {
			return err
		}
		if phase.Done, phase.Seconds = phase.Done+int64(len(nodes)), time.Since(began).Seconds(); phase.Done == phase.Total {
			phase.State = PhaseDone
		}
		a.emit(Event{Type: EventPhase, Phase: new(phase)})
	}
	a.initializing, a.state.Run.Status = time.Since(began), state.Running
	return a.save()
}

// record enters the run in the state before any node hears of it.
func (a *applying) record(run *wire.Run) error {
	a.state.Run = &state.Run{
		ID: run.GetId(), Binding: run.Binding(), Status: state.Starting, Started: time.Now().UTC(), Plan: a.plan, Output: a.outputDir(),
	}
	var cohort []string
	for _, n := range a.nodes {
		n.Fingerprint, n.Expected = n.source.Fingerprints(), n.source.GetExpectedRecords()
		if a.plan.Job.Window != nil && !n.absent {
			n.Fingerprint = a.membership(n.Node.Node)
		}
		if n.absent {
			a.state.Run.Absent = append(a.state.Run.Absent, n.Name)
		} else if n.Role == spec.Device {
			cohort = append(cohort, n.Name)
		}
	}
	if a.state.Remember(cohort); a.plan.Job.Window != nil {
		a.state.Run.Members = cohort
	}
	if a.planned.rerun {
		a.state.Forgotten = nil
	}
	a.started = true
	return a.save()
}

// hand starts the run on one node.
func (a *applying) hand(ctx context.Context, n *node, common *wire.Run, roster *wire.Roster, secrets *wire.Secrets) error {
	run := &wire.Run{
		Job: common.GetJob(), Id: common.GetId(), Settings: common.GetSettings(), Keys: common.GetKeys(),
		Node: n.Name, Role: string(n.Role), Roster: roster, Secrets: secrets, Source: n.source, FirstSeq: n.firstSeq,
	}
	// The left node's clock is running, so a node that may be lacking must not use it up.
	restarts, patience := 0, min(a.plan.Job.Timeout, 30*time.Second)
	if a.mayLack(n) {
		patience = min(patience, a.plan.Job.Timeout/4)
	}
	return a.call(ctx, n, patience, func(ctx context.Context, agent wire.AgentClient) error {
		_, err := agent.Start(ctx, run)
		if link.Passing(err) {
			a.revive(ctx, n, &restarts)
		}
		return err
	})
}

// resume tells the nodes of a run under way where their peers are now.
func (a *applying) resume(ctx context.Context) error {
	a.note("Picking up the run that began at " + a.state.Run.Started.Local().Format(time.DateTime) + ".")
	rosters := a.rosters()
	// A node that does not take it is reported by the monitor, with its own reason.
	_ = a.each(ctx, a.reached(), func(n *node) error { return a.setRoster(ctx, n, rosters[n.Name], time.Second) })
	return context.Cause(ctx)
}

func (f *fleet) setRoster(ctx context.Context, n *node, roster *wire.Roster, patience time.Duration) error {
	return f.call(ctx, n, patience, func(ctx context.Context, agent wire.AgentClient) error {
		_, err := agent.SetRoster(ctx, roster)
		return err
	})
}

func (n *node) peer() *wire.Peer {
	p := &wire.Peer{Name: n.Name, Role: string(n.Role), Via: n.Via, Absent: n.absent}
	if !n.absent {
		p.Pin, p.Address = n.Pin, n.Dial
	}
	return p
}

// rosters tell each node of those peers alone that it deals with.
func (f *fleet) rosters() map[string]*wire.Roster {
	var core, all []*wire.Peer
	for _, n := range f.present(layer2...) {
		core = append(core, n.peer())
	}
	for _, n := range f.nodes {
		all = append(all, n.peer())
	}
	rosters := map[string]*wire.Roster{}
	for _, n := range f.nodes {
		if rosters[n.Name] = (&wire.Roster{Peers: slices.Clone(core)}); n.Layer == 2 {
			rosters[n.Name].Peers = all
		}
	}
	offset := int64(0)
	for _, n := range f.present(spec.Device) {
		device := n.peer()
		if f.plan.Job.Protocol == spec.ProtocolPaper {
			device.Offset, device.Expected, offset = offset, n.Expected, offset+n.Expected
		}
		rosters[n.Name].Peers = append(rosters[n.Name].Peers, f.byName[n.Via].peer())
		rosters[n.Via].Peers = append(rosters[n.Via].Peers, device)
	}
	return rosters
}
