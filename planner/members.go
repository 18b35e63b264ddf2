package planner

import (
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/spec"
)

// Owner is what one party of a federation learns, through all its nodes together.
type Owner struct {
	Name   string      `json:"name"`
	Roles  []spec.Role `json:"roles"`
	Learns []string    `json:"learns"`
}

// Member is what a member has said of the plan's terms. [New] leaves that to whoever can ask.
type Member struct {
	Node     string   `json:"node"`
	Owner    string   `json:"owner"`
	Standing Standing `json:"standing"`
	// Reason names the rule, or the cause. Digest is what its owner would approve.
	Reason string `json:"reason,omitempty"`
	Digest string `json:"digest,omitempty"`
}

// Standing is a member's answer in a word.
type Standing string

// A member that is too old does not know something that the terms require.
const (
	Ready       Standing = "ready"
	Waiting     Standing = "waiting for approval"
	Refusing    Standing = "refusing"
	Unreachable Standing = "unreachable"
	TooOld      Standing = "too old"
)

// checkMembers refuses now what every member would.
func (p *planning) checkMembers() {
	federation := p.Job.Federation
	if federation == nil {
		return
	}
	owners, keys := map[string]bool{}, map[string]string{}
	devices := 0
	for _, node := range p.Nodes {
		if node.Role == spec.Left && node.Owner == federation.Operator && terms.LeftAims(p.grants) {
			p.refuse(node.Place.Of("role"), "The operator owns the left node",
				"The left node chooses what is opened about single records, so the two could aim that at raw columns. Make another owner's node the left one.")
		}
		key := node.Custody().Key
		if key == "" {
			continue
		}
		if other, twice := keys[key]; twice {
			p.refuse(node.Place.Of("member"), "Two nodes share a card", fmt.Sprintf("%s and %s are both %s, and a member has one role in a job. Use another card.", other, node.Name, node.Host()))
		}
		keys[key] = node.Name
		if node.Role == spec.Device && node.Owner != federation.Operator {
			owners[node.Owner] = true
			devices++
		}
	}
	if last := p.known.Last; last != nil && last.Running && last.Unbound && !p.known.Rerun {
		return // its nodes count as they did when it began
	}
	if len(owners) >= p.Job.MinOwners && devices < p.Job.MinDevices {
		p.refuse(p.Job.Place.Of("min_devices"), "Too few devices", fmt.Sprintf(
			"Owners other than the operator have %s, and min_devices is %d. The operator could subtract its own. Add devices, or lower min_devices.",
			text.Count(devices, "device"), p.Job.MinDevices))
	}
	if len(owners) < p.Job.MinOwners {
		p.refuse(p.Job.Place.Of("min_owners"), "Too few owners", fmt.Sprintf(
			"The devices that are members have %s besides the operator, and min_owners is %d. Add devices of other owners, or lower min_owners as far as their policies allow.",
			text.Count(len(owners), "owner"), p.Job.MinOwners))
	}
}

func (p *planning) mergeByOwner() {
	federation := p.Job.Federation
	if federation == nil {
		return
	}
	has := map[string]map[spec.Role]bool{federation.Operator: {spec.Operator: true}}
	for _, node := range p.Nodes {
		if has[node.Owner] == nil {
			has[node.Owner] = map[spec.Role]bool{}
		}
		has[node.Owner][node.Role] = true
	}
	for _, name := range slices.Sorted(maps.Keys(has)) {
		owner := Owner{Name: name}
		for _, d := range p.Disclosures {
			if !has[name][d.Role] {
				continue
			}
			owner.Roles = append(owner.Roles, d.Role)
			for _, what := range d.Learns {
				if !slices.Contains(owner.Learns, what) {
					owner.Learns = append(owner.Learns, what)
				}
			}
		}
		p.Owners = append(p.Owners, owner)
	}
}
