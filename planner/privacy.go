package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Disclosure is what the parties of one role learn if each follows the protocol
// and none colludes.
type Disclosure struct {
	Role   spec.Role `json:"role"`
	Learns []string  `json:"learns"`
}

var allRoles = []spec.Role{spec.Device, spec.Masker, spec.Decryptor, spec.Right, spec.Left, spec.Operator}

// Grant opens one kind of thing to the parties of one role. docs/security.md lists the kinds.
type Grant struct {
	What string    `json:"what"`
	To   spec.Role `json:"to"`
}

func (p *planning) disclose() {
	learns := map[spec.Role][]string{spec.Device: {"its own records"}}
	for _, g := range p.grants {
		role := spec.Role(g.To)
		p.Grants = append(p.Grants, Grant{string(g.What), role})
		if g.Words != "" {
			learns[role] = append(learns[role], g.Words)
		}
	}
	for _, role := range allRoles {
		p.Disclosures = append(p.Disclosures, Disclosure{role, learns[role]})
	}
	p.warnOfOpenings()
	p.warnOfSharedMachines()
	p.warnOfSmallCohorts()
	p.warnOfSubtraction()
}

func (p *planning) warnOfOpenings() {
	switch {
	case p.grants.Opens(wire.Operator, grant.Scores, grant.Alerts) && len(p.Job.Columns) <= 3:
		p.warn(p.Job.Place.Of("app"), "The results can amount to the raw data",
			"With so few columns, three scores fix a record up to signs, so the operator can nearly read it. Fog nodes still see none.")
	case p.grants.Opens(wire.Device, grant.Predictions) && p.settings.FullRank():
		p.warn(p.Job.Place.Of("rank"), "The predictions will say nothing new",
			"With all components kept, each unrated item is predicted as the user's mean. Set a rank well below the number of items.")
	case p.grants.Opens(wire.Operator, grant.Coordinates) && p.settings.FullRank():
		p.warn(p.Job.Place.Of("release_records"), "The results amount to the raw data",
			"At full rank, the per-record factor multiplies back to every record. Fog nodes still see none, but the operator sees all. Set a lower rank if that is not meant.")
	}
}

func (p *planning) warnOfSharedMachines() {
	machines := map[string][]Node{}
	for _, node := range p.Nodes {
		if machine := cmp.Or(p.known.Nodes[node.Name].Machine, node.Machine()); node.Layer > 0 {
			machines[machine] = append(machines[machine], node)
		}
	}
	for _, machine := range slices.Sorted(maps.Keys(machines)) {
		nodes := machines[machine]
		if len(nodes) < 2 || !slices.ContainsFunc(nodes, func(node Node) bool { return node.Layer == 2 }) {
			continue
		}
		p.warn(nil, "Nodes that must not collude share a machine", fmt.Sprintf(
			"%s run on %s, so whoever controls it can read every record. That is fine for a trial. "+
				"For real data, give each layer-2 node an ssh block and a machine of its own.", names(nodes), cmp.Or(nodes[0].Host(), "this machine")))
	}
}

func (p *planning) warnOfSmallCohorts() {
	if p.Job.MinRecords < 3 {
		p.warn(p.Job.Place.Of("min_records"), "The results can amount to the raw data",
			"The sums and Gram matrix of one or two records show those records to the left node and the operator. Raise min_records.")
	}
}

// warnOfSubtraction covers what no node can check for itself: runs have separate
// keys, but the left node may remember an earlier Gram matrix.
func (p *planning) warnOfSubtraction() {
	if p.Run == "" || p.Resume || p.Job.Window != nil {
		return
	}
	devices := slices.DeleteFunc(p.WithRole(spec.Device), func(device Node) bool {
		return p.Job.AllowAbsent && (p.known.Nodes[device.Name].Agent == AgentUnreachable || p.known.Nodes[device.Via].Agent == AgentUnreachable)
	})
	for age, cohort := range slices.Backward(p.known.Cohorts) {
		differing := map[string]bool{}
		for _, name := range cohort {
			differing[name] = true
		}
		for _, device := range devices {
			changed := p.known.Nodes[device.Name].DataChanged && age == len(p.known.Cohorts)-1
			if differing[device.Name] && !changed {
				delete(differing, device.Name)
			} else {
				differing[device.Name] = true
			}
		}
		if n := len(differing); n > 0 && n < p.Job.MinDevices {
			p.warn(nil, "This run can be subtracted from an earlier one", fmt.Sprintf(
				"The two differ only by %s, and min_devices is %d. The left node and the operator could subtract the Gram matrices "+
					"and learn the aggregate of that alone. Wait until more devices have changed.",
				text.Names(slices.Sorted(maps.Keys(differing))), p.Job.MinDevices))
			return
		}
	}
}
