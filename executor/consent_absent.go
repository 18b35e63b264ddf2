package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Under allow_absent, a job goes on without members that do not agree to it. They stay in the
// terms and are not started, since other terms would void the approvals that have been given.

// dependants returns the members, and the devices whose maskers are among them.
func (f *fleet) dependants(members []*node) []*node {
	out := map[string]bool{}
	for _, n := range members {
		out[n.Name] = true
	}
	return slices.DeleteFunc(f.present(), func(n *node) bool { return !out[n.Name] && !out[n.Via] })
}

// shortfall says which minimum the job could not meet without those members, or returns nil.
// Layer 2 would find that too, but only after the other owners had paid for the run.
func (f *fleet) shortfall(members []*node) error {
	out := map[*node]bool{}
	for _, n := range f.dependants(members) {
		out[n] = true
	}
	devices := int32(0)
	owners := map[string]bool{}
	for _, n := range f.present(spec.Device) {
		if !out[n] && n.Owner != f.plan.Job.Federation.Operator {
			devices++
			owners[n.Owner] = true
		}
	}
	switch s := f.settings; {
	case len(owners) < int(s.GetMinOwners()):
		return fmt.Errorf("that leaves the records of %s, and min_owners is %d", text.Count(len(owners), "owner"), s.GetMinOwners())
	case devices < s.GetMinDevices():
		return fmt.Errorf("that leaves %s, and min_devices is %d", text.Count(int(devices), "device"), s.GetMinDevices())
	}
	return nil
}

// goOnWithout marks the members absent, with those that depend on them.
func (a *applying) goOnWithout(ctx context.Context, members []*node, c *consenting) {
	for _, n := range members {
		why := "its owner has not agreed within " + text.Duration(c.patience)
		if c.denied[n] {
			why = "its owner has denied these terms"
		}
		a.reporter.warnOf(n, errors.New(why+", so the job goes on without it"))
	}
	for _, n := range a.fleet.dependants(members) {
		n.absent = true
	}
	if a.plan.Resume {
		return
	}
	// This takes back the requests that nobody has answered. One that stays does no harm.
	_ = a.fleet.each(ctx, members, func(n *node) error { return n.finish(ctx) })
}

// notStarted names the devices that are in the terms, and that the run goes without.
func (o *offer) notStarted(f *fleet) (names []string) {
	for _, peer := range o.parties.fleet {
		if peer.GetRole() == wire.Device && !peer.GetAbsent() && f.byName[peer.GetName()].absent {
			names = append(names, peer.GetName())
		}
	}
	return names
}
