package planner

import (
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// Change is what is to be done on one node.
type Change struct {
	Node   string    `json:"node"`
	Role   spec.Role `json:"role"`
	Action Action    `json:"action"`
	Reason string    `json:"reason,omitempty"`
	// Leftover says that the node left the job earlier, while its host did not answer.
	Leftover bool `json:"leftover,omitempty"`
}

// Action is a kind of change.
type Action string

// Replace removes a node's agent from one place and creates it in another.
const (
	Create  Action = "create"
	Update  Action = "update"
	Replace Action = "replace"
	Remove  Action = "remove"
)

// Destroy plans to remove every node that earlier applies deployed.
func Destroy(job *spec.Job, known Known) *Plan {
	p := &planning{Plan: Plan{Job: job}, known: known}
	p.findRemovals("")
	return &p.Plan
}

func (p *planning) findChanges() {
	var changedData []string
	intact := true // no node has lost what it held of a run
	for _, node := range p.Nodes {
		known := p.known.Nodes[node.Name]
		action, reason := compare(node, known)
		if last := p.known.Last; action == "" && last != nil && last.Unwiped {
			action, reason = Update, "it still holds the last run's keys or shares"
		}
		if action != "" {
			p.Changes = append(p.Changes, Change{Node: node.Name, Role: node.Role, Action: action, Reason: reason})
			intact = intact && action == Update
		}
		if known.DataChanged {
			changedData = append(changedData, node.Name)
		}
	}
	p.findRemovals("the job no longer needs it")
	p.findSettings()
	switch last := p.known.Last; {
	case p.goesOn():
		p.findRejoins()
		p.Resume = true
	case last == nil:
		p.Run = "it has not run yet"
	case last.Digest != p.Digest:
		p.Run = "the job changed"
	case p.known.Rerun:
		p.Run = "--rerun asks for it"
	case p.known.Requested:
		p.Run = "an earlier apply has asked the members for it"
	case p.Job.Window != nil && last.Running:
		p.Run = "a layer-2 node has lost the job's history"
	case len(changedData) > 0 && p.Job.Window == nil:
		p.Run = "the data changed on " + text.Names(changedData)
	case last.Running && intact:
		p.Run, p.Resume = "an earlier apply left it under way", true
	case !last.Done:
		p.Run = "the last run did not finish"
	case last.Lost:
		p.Run = "its results are not in the output folder"
	}
	p.settleSettings()
	for _, node := range p.known.Returned {
		p.Changes = append(p.Changes, Change{Node: node.Name, Role: node.Role, Action: Remove, Reason: "it left the job while it was offline, and is back", Leftover: true})
	}
}

func compare(node Node, known KnownNode) (Action, string) {
	switch {
	case known.Role == "":
		return Create, ""
	case known.Moved:
		return Replace, "it moves to another host or folder"
	case known.Left != "":
		return Create, "it has left the run, since " + known.Left
	case known.Agent == AgentMissing && node.Custody().OwnerRuns:
		return Create, "it is not in the run"
	case known.Agent == AgentMissing:
		return Create, "its agent is missing"
	case known.Agent == AgentUnreachable:
		return Update, "its host does not answer"
	case known.Role != node.Role:
		return Update, "it was the " + string(known.Role)
	case known.Agent == AgentOutdated:
		return Update, "its agent is outdated"
	case known.Agent == AgentReconfigured:
		return Update, "its settings changed"
	case known.Agent == AgentFailed:
		return Update, "its agent has failed, and is started again"
	case known.Agent == AgentStopped:
		return Update, "its agent is stopped"
	case known.Via != node.Via:
		return Update, fmt.Sprintf("its masker changes from %s to %s", known.Via, node.Via)
	}
	return "", ""
}

func (p *planning) findRemovals(reason string) {
	kept := map[string]bool{}
	for _, node := range p.Nodes {
		kept[node.Name] = true
	}
	for _, name := range slices.Sorted(maps.Keys(p.known.Nodes)) {
		if role := p.known.Nodes[name].Role; role != "" && !kept[name] {
			p.Changes = append(p.Changes, Change{Node: name, Role: role, Action: Remove, Reason: reason})
		}
	}
}
