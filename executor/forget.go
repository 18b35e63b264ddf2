package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Forget is the paper's deletion. It drops every retained pane and share of a live
// job that holds the device's records, removes its agent, and leaves it out of
// later plans. The window is then the sum of the panes that remain.
func (w *Workspace) Forget(ctx context.Context, device string) error {
	o := w.operator
	if err := w.Lock("forget"); err != nil {
		return err
	}
	f, err := runningFleet(o)
	if err != nil {
		return err
	}
	defer f.close()
	if !f.live() || o.state.Run.Status != state.Running {
		return errors.New("only a live job keeps anything on its nodes; a batch job wipes them when it ends, so just delete its results")
	}
	name, err := findDevice(o, device)
	if err != nil {
		return err
	}
	if _, err := f.dismiss(ctx, name, true); err != nil {
		return err
	}
	if n := f.byName[name]; n != nil {
		n.Unfetched = nil
		removeOrKeep(ctx, n, &sync.Mutex{})
		if err := f.sendDismissal(ctx, f.byName[n.Via], &wire.Dismissal{Device: name}); err != nil {
			o.reporter.warn(fmt.Sprintf("Its masker may hold batches still, which layer 2 will refuse: %v", err))
		}
	}
	if !slices.Contains(o.state.Forgotten, name) {
		o.state.Forgotten = append(o.state.Forgotten, name)
	}
	f.plan.Nodes = slices.DeleteFunc(f.plan.Nodes, func(node planner.Node) bool { return node.Name == name })
	if err := o.save(); err != nil {
		return err
	}
	f.nodes = slices.DeleteFunc(f.nodes, func(n *node) bool { return n.Name == name })
	_ = f.amendFog(ctx) // a node that misses this still refuses the device's batches
	return forgetResults(ctx, o)
}

// amendFog tells the fog nodes who is in the job now.
func (f *fleet) amendFog(ctx context.Context) error {
	described, err := f.describe(ctx)
	if err != nil {
		return err
	}
	parties := f.parties().amend(described, f.settings)
	tell := func(n *node) error { return n.setRoster(ctx, parties.roster(n), lookPatience) }
	if err := tell(f.core[wire.Left]); err != nil {
		return err
	}
	return f.each(ctx, f.present(spec.Masker, spec.Decryptor, spec.Right), tell)
}

// findDevice also knows the devices that have left the job, whose panes may remain.
func findDevice(o *operator, device string) (string, error) {
	if n, err := o.find(device); err == nil && n.Role != spec.Device {
		return "", fmt.Errorf("%s is the %s, and only devices have records to forget", n.Name, n.Role)
	}
	return closest(device, "device", o.state.Run.Members)
}
