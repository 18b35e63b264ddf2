package executor

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// membership changes when a live device has to join anew. It is keyed, since the
// broker's password goes into it.
func (w *Workspace) membership(node spec.Node) string {
	if w.operator == nil || node.Source == nil {
		return ""
	}
	source, _ := json.Marshal(node.Source)
	mac := hmac.New(sha256.New, w.operator.Derive("membership"))
	if _, _ = fmt.Fprintf(mac, "%s %q", source, node.Via); node.Source.Broker != nil {
		mac.Write([]byte(node.Source.Broker.Password))
	}
	return fmt.Sprintf("%x", mac.Sum(nil)[:16])
}

// awaitListening returns once what the sources give from now on will be read.
func (a *applying) awaitListening(ctx context.Context) error {
	m, ctx := a.monitor(ctx, true)
	defer m.stop()
	began := time.Now()
	var deaf []*node
	err := m.until(ctx, func() bool {
		deaf = slices.DeleteFunc(a.present(), func(n *node) bool {
			status := m.views[n].status
			return n.unreached || status.GetListening() || n.Role != spec.Device && status != nil
		})
		return m.verdict() == nil && (len(deaf) == 0 || time.Since(began) > 15*time.Second)
	})
	for _, n := range deaf {
		if err == nil {
			a.warnOf(n, errors.New(`it is not reading its source yet; "fogsvd status" says why`))
		}
	}
	return err
}

const adjustPatience = 30 * time.Second

// adjust brings a live job in line with the plan while it runs.
func (a *applying) adjust(ctx context.Context) error {
	run := a.state.Run
	var common *wire.Run
	if err := a.call(ctx, a.core[wire.Left], adjustPatience, func(ctx context.Context, left wire.AgentClient) (err error) {
		common, err = left.Describe(ctx, &wire.Empty{})
		return err
	}); err != nil {
		return fmt.Errorf("%w.\nIf it cannot be mended, start afresh with --rerun", err)
	}
	maskers, devices, err := a.findJoiners(ctx)
	if err != nil {
		return err
	}
	firsts := map[*node]int64{}
	for _, n := range devices {
		// A file is read again from its start, so panes with its rows would count them twice.
		if firsts[n], err = a.dismiss(ctx, n.Name, n.Source.Follow); err != nil {
			return err
		}
	}
	rosters := a.rosters()
	for _, tier := range [][]spec.Role{layer2, {spec.Masker}, {spec.Device}} {
		if err := a.each(ctx, a.reached(tier...), func(n *node) error {
			if !slices.Contains(maskers, n) && firsts[n] == 0 {
				return a.setRoster(ctx, n, rosters[n.Name], adjustPatience)
			}
			if err := a.finish(ctx, n); err != nil {
				return err
			}
			n.firstSeq = firsts[n]
			return a.hand(ctx, n, common, rosters[n.Name], nil)
		}); err != nil {
			return err
		}
	}
	for _, n := range devices {
		n.Fingerprint = a.membership(n.Node.Node)
	}
	run.Plan, run.Absent = a.plan, nil
	for _, n := range a.nodes {
		if n.Pin == "" || n.Role == spec.Device && n.Fingerprint == "" {
			run.Absent = append(run.Absent, n.Name)
		}
	}
	return a.save()
}

// findJoiners marks them in the state first, so that an apply that is cut short is repeated.
func (a *applying) findJoiners(ctx context.Context) (maskers, devices []*node, err error) {
	if err := a.each(ctx, a.reached(spec.Masker, spec.Device), func(n *node) error {
		status, err := a.statusOf(ctx, n)
		// An agent that fails again straight after its restart cannot use its store.
		n.outside = status.GetRun() != a.state.Run.ID || status.GetError() != ""
		return err
	}); err != nil {
		return nil, nil, err
	}
	for _, n := range a.nodes {
		switch {
		case n.Role == spec.Masker && n.outside:
			maskers = append(maskers, n)
		case n.Role != spec.Device || !n.outside && !a.byName[n.Via].outside && n.Fingerprint == a.membership(n.Node.Node):
		case !n.unreached && !a.byName[n.Via].unreached:
			if n.Fingerprint, devices = "", append(devices, n); !slices.Contains(a.state.Run.Members, n.Name) {
				a.state.Run.Members = append(a.state.Run.Members, n.Name)
			}
		case a.plan.Job.AllowAbsent:
			n.Fingerprint, n.absent = "", true
		default:
			return nil, nil, nodeError{n, errors.New("it cannot join while it or its masker does not answer; bring them back, or set allow_absent = true")}
		}
	}
	return maskers, devices, a.save()
}

// dismiss ends a device's part in a live job, and returns where its batches would
// go on from. The left node hears first, so that it forms no pane that the other
// two cannot open.
func (f *fleet) dismiss(ctx context.Context, device string, panes bool) (next int64, err error) {
	f.state.Run.Turns++
	if err := f.save(); err != nil {
		return 0, err
	}
	dismissal := &wire.Dismissal{Device: device, Next: f.state.Run.Turns << 40, Panes: panes}
	for _, role := range []string{wire.Left, wire.Decryptor, wire.Right} {
		if err := f.sendDismissal(ctx, f.core[role], dismissal); err != nil {
			return 0, err
		}
	}
	return dismissal.GetNext(), nil
}

func (f *fleet) sendDismissal(ctx context.Context, n *node, dismissal *wire.Dismissal) error {
	ctx, cancel := context.WithTimeoutCause(ctx, 2*adjustPatience, nodeError{n, errors.New("it is held up by a pane; bring all of layer 2 back, and try again")})
	defer cancel()
	return f.call(ctx, n, adjustPatience, func(ctx context.Context, agent wire.AgentClient) error {
		_, err := agent.Dismiss(ctx, dismissal)
		return err
	})
}

// retire drops the unopened shares of the devices that have left the job. Their
// panes stay until they slide out of the window.
func (a *applying) retire(ctx context.Context) error {
	for _, device := range a.state.Run.Plan.WithRole(spec.Device) {
		if a.byName[device.Name] == nil {
			if _, err := a.dismiss(ctx, device.Name, false); err != nil {
				return err
			}
		}
	}
	return nil
}

// leave lets a live device end its session with its broker before it is removed.
func (w *Workspace) leave(ctx context.Context, n *node) {
	if n.Source != nil && n.Source.Broker != nil && n.Pin != "" && w.operator != nil {
		_ = w.finish(ctx, n)
		n.hangUp()
	}
}

// Forget is the paper's deletion. It drops every retained pane and share of a live
// job that holds the device's records, removes its agent, and leaves it out of
// later plans. The window is then the sum of the panes that remain.
func (w *Workspace) Forget(ctx context.Context, device string) error {
	if err := w.Lock("forget"); err != nil {
		return err
	}
	f, err := w.running()
	if err != nil {
		return err
	}
	defer f.close()
	if f.plan.Job.Window == nil || w.state.Run.Status != state.Running {
		return errors.New("only a live job keeps anything on its nodes; a batch job wipes them when it ends, so just delete its results")
	}
	name, err := w.findOnce(device)
	if err != nil {
		return err
	}
	if _, err := f.dismiss(ctx, name, true); err != nil {
		return err
	}
	if n := f.byName[name]; n != nil {
		w.leave(ctx, n)
		w.removeOrStrand(ctx, n, &sync.Mutex{})
		if err := f.sendDismissal(ctx, f.byName[n.Via], &wire.Dismissal{Device: name}); err != nil {
			w.warn(fmt.Sprintf("Its masker may hold batches still, which layer 2 will refuse: %v", err))
		}
	}
	if !slices.Contains(w.state.Forgotten, name) {
		w.state.Forgotten = append(w.state.Forgotten, name)
	}
	f.plan.Nodes = slices.DeleteFunc(f.plan.Nodes, func(node planner.Node) bool { return node.Name == name })
	if err := w.save(); err != nil {
		return err
	}
	f.nodes = slices.DeleteFunc(f.nodes, func(n *node) bool { return n.Name == name })
	rosters := f.rosters()
	// A node that misses this still refuses the device's batches.
	_ = f.each(ctx, f.present(spec.Masker, spec.Decryptor, spec.Right, spec.Left), func(n *node) error { return f.setRoster(ctx, n, rosters[n.Name], lookPatience) })
	return w.forgetResults(ctx)
}

// findOnce also knows the devices that have left the job, whose panes may remain.
func (w *Workspace) findOnce(device string) (string, error) {
	if n, err := w.find(device); err == nil && n.Role != spec.Device {
		return "", fmt.Errorf("%s is the %s, and only devices have records to forget", n.Name, n.Role)
	}
	return closest(device, "device", w.state.Run.Members)
}
