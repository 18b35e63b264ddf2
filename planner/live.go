package planner

import (
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/spec"
)

// leaveOutForgotten keeps a forgotten device from sending its records again.
func (p *planning) leaveOutForgotten() {
	job, forgotten := *p.Job, func(node Node) bool { return node.Layer == 0 && slices.Contains(p.known.Forgotten, node.Name) }
	var left []string
	for _, node := range job.Nodes {
		if forgotten(node) {
			left = append(left, node.Name)
		}
	}
	if left == nil || p.known.Rerun {
		return
	}
	job.Nodes = slices.DeleteFunc(slices.Clone(job.Nodes), forgotten)
	p.Job = &job
	p.warn(nil, "Forgotten devices are left out", "The job still has "+text.Names(left)+`, which "fogsvd forget" has dropped. Only --rerun brings them back.`)
}

// goesOn says that a live job can take the plan's changes without starting over.
// Its history is on layer 2, so that must be as it was.
func (p *planning) goesOn() bool {
	last := p.known.Last
	if p.Job.Window == nil || last == nil || !last.Running || !p.keepsPanes() || p.known.Rerun {
		return false
	}
	return !slices.ContainsFunc(p.Changes, func(change Change) bool {
		return slices.Contains(coreRoles[:], change.Role) && change.Action != Update
	})
}

// findRejoins adds the devices that have to start over within a live job.
func (p *planning) findRejoins() {
	actions := map[string]Action{}
	for _, change := range p.Changes {
		actions[change.Node] = change.Action
	}
	for _, device := range p.WithRole(spec.Device) {
		switch masker := actions[device.Via]; {
		case actions[device.Name] != "":
		case p.known.Nodes[device.Name].NeverJoined:
			p.Changes = append(p.Changes, Change{Node: device.Name, Role: spec.Device, Action: Update, Reason: "it is not in the run yet"})
		case p.known.Nodes[device.Name].DataChanged:
			p.Changes = append(p.Changes, Change{Node: device.Name, Role: spec.Device, Action: Update, Reason: "its source changed, so it joins anew"})
		case masker == Create || masker == Replace:
			p.Changes = append(p.Changes, Change{Node: device.Name, Role: spec.Device, Action: Update, Reason: "its masker starts afresh, so it joins anew"})
		}
		if p.dropsPanes(device, actions) {
			p.DropsPanesOf = append(p.DropsPanesOf, device.Name)
		}
	}
}

// dropsPanes says that a device joins anew, and may read its records again. The panes that have them would count them twice.
func (p *planning) dropsPanes(device Node, actions map[string]Action) bool {
	known := p.known.Nodes[device.Name]
	afresh := func(name string) bool {
		return actions[name] == Create || actions[name] == Replace
	}
	// Only its owner can restart a member, so one that has failed starts over.
	failedMember := known.Agent == AgentFailed && device.Custody().OwnerRuns
	anew := afresh(device.Name) || afresh(device.Via) || known.DataChanged || failedMember
	mayReread := p.Job.Follows(device.Source) || kinds.Named(device.Source.Kind).OwnersChoice
	return anew && mayReread && !known.NeverJoined
}

// planOneWindow makes a batch job of a live one, which the rules have seen as it was written.
func (p *planning) planOneWindow() {
	job := *p.Job
	p.leftOutWindow = job.Window
	job.Window = nil
	for _, name := range rules.LiveOptions {
		job.SetOption(name, spec.Option{})
	}
	p.Job = &job
}

// warnOfUnbound says how to replace a live job that an earlier release began.
func (p *planning) warnOfUnbound() {
	if !p.Resume || p.Job.Window == nil || !p.known.Last.Unbound {
		return
	}
	detail := "It goes on, but its pads are not bound to what they open, so a left node that cheats could read records. "
	if p.Job.Federation != nil {
		detail += "An upgraded member will not join it. Once every owner has upgraded, replace it"
	} else {
		detail += "Replace it"
	}
	p.warn(nil, "This job began under an earlier release", detail+` with "fogsvd apply --rerun", which starts with no panes.`)
}
