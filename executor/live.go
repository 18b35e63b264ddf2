package executor

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// membership changes when a live device has to join anew. It is keyed, since the
// broker's password goes into it.
func (n *node) membership() string {
	if n.operator.key == nil || n.Source == nil {
		return ""
	}
	source, _ := json.Marshal(n.Source)
	mac := hmac.New(sha256.New, n.operator.key.Derive("membership"))
	_, _ = fmt.Fprintf(mac, "%s %q", source, n.Via)
	if n.Source.Broker != nil {
		mac.Write([]byte(n.Source.Broker.Password))
	}
	return fmt.Sprintf("%x", mac.Sum(nil)[:16])
}

// awaitListening returns once what the sources give from now on will be read.
func (a *applying) awaitListening(ctx context.Context) error {
	m, ctx := a.fleet.monitor(ctx, true)
	defer m.stop()
	began := time.Now()
	var notListening []*node
	err := m.until(ctx, func() bool {
		notListening = slices.DeleteFunc(a.fleet.present(), func(n *node) bool {
			status := m.views[n].status
			return n.unreachable || status.GetListening() || n.Role != spec.Device && status != nil
		})
		return m.verdict() == nil && (len(notListening) == 0 || time.Since(began) > 15*time.Second)
	})
	for _, n := range notListening {
		if err == nil {
			a.reporter.warnOf(n, errors.New(`it is not reading its source yet; "fogsvd status" says why`))
		}
	}
	return err
}

const amendPatience = 30 * time.Second

// describe returns the live job's terms and keys, and its latest amendment.
func (f *fleet) describe(ctx context.Context) (described *wire.Run, err error) {
	err = f.core[wire.Left].call(ctx, amendPatience, func(ctx context.Context, left rpc.AgentClient) (err error) {
		described, err = left.Describe(ctx, &wire.Empty{})
		return err
	})
	if err == nil && (described.GetTerms() == nil || terms.Digest(described.GetTerms()) != f.state.Run.Terms) {
		err = nodeError{f.core[wire.Left], errNoRun}
	}
	return described, err
}

// leave ends a node's stay, before it joins anew. A subscriber's ends with its next start, so that its broker keeps its queue.
func (n *node) leave(ctx context.Context) error {
	if err := n.rescue(ctx); err != nil || n.sourceKind().Subscribes {
		return err
	}
	return n.finish(ctx)
}

// The left node hears of an amendment first, so that no node has a later one than it describes.
var amendmentTiers = [][]spec.Role{{spec.Left}, {spec.Decryptor, spec.Right}, {spec.Masker}, {spec.Device}}

// amend brings a live job in line with the plan while it runs.
func (a *applying) amend(ctx context.Context) error {
	described, err := a.fleet.describe(ctx)
	if err != nil {
		return fmt.Errorf("%w.\nIf it cannot be mended, start afresh with --rerun", err)
	}
	if described.GetTerms().GetInherited() != nil {
		a.reporter.note("This job began under an earlier release, whose operator made the keys. After --rerun, the nodes make their own.")
	}
	joiners, err := a.findJoiners(ctx)
	if err != nil {
		return err
	}
	o := &offer{terms: described.GetTerms(), keys: described.GetSignedKeys(), parties: a.fleet.parties().amend(described, a.fleet.settings)}
	if err := a.awaitConsent(ctx, o, func(n *node) bool { return !joiners[n] }); err != nil {
		return err
	}
	maps.DeleteFunc(joiners, func(n *node, _ bool) bool { return n.absent })
	firsts := map[*node]int64{}
	for _, n := range a.fleet.present(spec.Device) {
		if !joiners[n] {
			continue
		}
		// A file is read again from its start, so panes with its rows would count them twice. An owner may have chosen one.
		mayReread := a.plan.Job.Follows(n.Source) || n.sourceKind().OwnersChoice
		firsts[n], err = a.fleet.dismiss(ctx, n.Name, mayReread)
		if err != nil {
			return err
		}
	}
	for _, tier := range amendmentTiers {
		if err := a.fleet.each(ctx, a.fleet.reachable(tier...), func(n *node) error {
			run := o.to(n)
			if !joiners[n] {
				return cmp.Or(n.setRoster(ctx, run.GetRoster(), amendPatience), n.setReceivers(ctx))
			}
			if err := n.leave(ctx); err != nil {
				return err
			}
			run.FirstSeq = firsts[n]
			return a.startRun(ctx, n, run)
		}); err != nil {
			return err
		}
	}
	run := a.state.Run
	run.Plan = a.plan
	run.Absent = nil
	for _, n := range a.fleet.nodes {
		if joiners[n] {
			n.Fingerprint = n.membership()
			n.Notifies = n.notifies()
		}
		if n.Pin == "" || n.Role == spec.Device && n.Fingerprint == "" {
			run.Absent = append(run.Absent, n.Name)
		}
	}
	return a.operator.save()
}

// findJoiners returns the maskers and devices that have to start over in the job.
// It marks them in the state first, so that an apply that is cut short is repeated.
func (a *applying) findJoiners(ctx context.Context) (map[*node]bool, error) {
	var mu sync.Mutex
	joiners := map[*node]bool{}
	if err := a.fleet.each(ctx, a.fleet.reachable(spec.Masker, spec.Device), func(n *node) error {
		status, err := n.askStatus(ctx)
		mu.Lock()
		defer mu.Unlock()
		// An agent that fails again straight after its restart cannot use its store.
		joiners[n] = status.GetRun() != a.state.Run.ID || status.GetError() != ""
		return err
	}); err != nil {
		return nil, err
	}
	for _, n := range a.fleet.present(spec.Device) {
		masker := a.fleet.byName[n.Via]
		if !joiners[n] && !joiners[masker] && n.Fingerprint == n.membership() {
			continue
		}
		joiners[n] = !n.unreachable && !masker.unreachable
		if !joiners[n] && !a.plan.Job.AllowAbsent {
			return nil, nodeError{n, errors.New("it cannot join while it or its masker does not answer; " +
				"bring them back, or set allow_absent = true")}
		}
		n.Fingerprint = ""
		n.absent = !joiners[n]
		if joiners[n] && !slices.Contains(a.state.Run.Members, n.Name) {
			a.state.Run.Members = append(a.state.Run.Members, n.Name)
		}
	}
	return joiners, a.operator.save()
}

// turnBits is the room for batch numbers between two dismissals.
const turnBits = 40

// dismiss ends a device's part in a live job, and returns where its batches would
// go on from. The left node hears first, so that it forms no pane that the other
// two cannot open.
func (f *fleet) dismiss(ctx context.Context, device string, panes bool) (next int64, err error) {
	f.state.Run.Turns++
	if err := f.save(); err != nil {
		return 0, err
	}
	dismissal := &wire.Dismissal{Device: device, Next: f.state.Run.Turns << turnBits, Panes: panes}
	for _, role := range []string{wire.Left, wire.Decryptor, wire.Right} {
		if err := f.sendDismissal(ctx, f.core[role], dismissal); err != nil {
			return 0, err
		}
	}
	return dismissal.GetNext(), nil
}

func (f *fleet) sendDismissal(ctx context.Context, n *node, dismissal *wire.Dismissal) error {
	heldUp := nodeError{n, errors.New("it is held up by a pane; bring all of layer 2 back, and try again")}
	ctx, cancel := context.WithTimeoutCause(ctx, 2*amendPatience, heldUp)
	defer cancel()
	return n.call(ctx, amendPatience, func(ctx context.Context, agent rpc.AgentClient) error {
		_, err := agent.Dismiss(ctx, dismissal)
		return err
	})
}

// retire drops the unopened shares of the devices that have left the job. Their
// panes stay until they slide out of the window.
func (a *applying) retire(ctx context.Context) error {
	for _, device := range a.state.Run.Plan.WithRole(spec.Device) {
		if a.fleet.byName[device.Name] == nil {
			if _, err := a.fleet.dismiss(ctx, device.Name, false); err != nil {
				return err
			}
		}
	}
	return nil
}
