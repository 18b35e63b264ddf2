package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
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
	// Form is "rounded", "blurred" or "noisy", and empty for exact.
	Form string `json:"form,omitempty"`
}

func (p *planning) disclose() {
	learns := map[spec.Role][]string{spec.Device: {"its own records"}}
	for _, g := range p.grants {
		role := spec.Role(g.To)
		p.Grants = append(p.Grants, Grant{string(g.What), role, string(g.Form)})
		if g.Words != "" {
			learns[role] = append(learns[role], p.qualify(g))
		}
	}
	p.discloseExposures(learns)
	p.discloseReceivers(learns)
	entered := slices.DeleteFunc(slices.Clone(p.Nodes), func(node Node) bool { return node.Custody().OwnerRuns })
	if app.Named(p.Job.App).Traits().OnRatings {
		if slices.ContainsFunc(entered, func(node Node) bool { return node.Role == spec.Device }) {
			learns[spec.Operator] = append(learns[spec.Operator], `any user's predictions, which "fogsvd recommend" reads from the device`)
		}
		if p.settings.FullRank() {
			p.warn(p.Job.Place.Of("rank"), "The predictions will say nothing new",
				"With all components kept, each unrated item is predicted as the user's mean. Set a rank well below the number of items.")
		}
	}
	if len(entered) == len(p.Nodes) {
		learns[spec.Operator] = append(learns[spec.Operator], "whatever is on the nodes, records too, if it uses its logins to them")
	} else if len(entered) > 0 {
		learns[spec.Operator] = append(learns[spec.Operator], "whatever is on "+names(entered)+", which it can enter; it has no login to the others")
	}
	for _, role := range allRoles {
		p.Disclosures = append(p.Disclosures, Disclosure{role, learns[role]})
	}
	p.mergeByOwner()
	p.stateGuarantee()
	p.warnOfSharedMachines()
	p.warnOfDefaultOwners()
	p.warnOfSubtraction()
	p.warnOfUnverified()
	p.warnOfUnbound()
	p.warnOfGuessedCenters()
	p.warnOfDetector()
}

// qualify says whether a grant is under the guarantee of privacy.
func (p *planning) qualify(g grant.Grant) string {
	switch {
	case g.Form == grant.Noisy:
		return g.Words + ", with noise"
	case p.Job.Privacy != nil && g.What == grant.Blame:
		return "OUTSIDE THE GUARANTEE: " + g.Words
	case p.Job.Privacy != nil && (g.What == grant.Scores || g.What == grant.Alerts):
		p.warn(p.Job.Place.Of("release_scores"), "Released scores are outside the guarantee",
			"They are about single records, and have no noise. Remove release_scores, and they stay on the devices.")
		return "OUTSIDE THE GUARANTEE: " + g.Words
	}
	return g.Words
}

func (p *planning) discloseExposures(learns map[spec.Role][]string) {
	var roles, fixes []string
	for _, e := range exposure.Of(p.settings, p.grants, p.distinctRecords()) {
		learns[spec.Role(e.To)] = append(learns[spec.Role(e.To)], e.Words+"; "+e.Fix+" closes this")
		roles = append(roles, e.To)
		if !slices.Contains(fixes, e.Fix) {
			fixes = append(fixes, e.Fix)
		}
	}
	// A protocol that is not private has its own warning, and no setting mends it.
	if roles != nil && p.protocol.Traits().Insecure == "" {
		p.warn(nil, "The results can amount to the raw data", fmt.Sprintf(
			"What is opened lets %s work records out: see EVERY RECORD above. Set %s.", exposure.Who(roles), text.Names(fixes)))
	}
}

func (p *planning) discloseReceivers(learns map[spec.Role][]string) {
	var hosts []string
	for _, device := range p.WithRole(spec.Device) {
		for _, receiver := range device.Notify {
			if !slices.Contains(hosts, receiver.Host) {
				hosts = append(hosts, receiver.Host)
			}
		}
	}
	if hosts != nil {
		learns[spec.Operator] = append(learns[spec.Operator], "each episode's start, end, peak and blame, which devices also send to "+text.Names(hosts))
	}
}

func (p *planning) warnOfDefaultOwners() {
	nodes := slices.DeleteFunc(slices.Clone(p.Nodes), func(node Node) bool { return node.Layer == 0 || node.Owner != node.Name || p.Job.Federation != nil })
	if len(nodes) > 0 {
		p.warn(nil, "Owners are not named", "Each node is its own owner by default, which proves nothing of who controls it. Set owner for "+names(nodes)+".")
	}
}

func (p *planning) warnOfSharedMachines() {
	machines := map[string][]Node{}
	for _, node := range p.Nodes {
		if machine := cmp.Or(p.known.Nodes[node.Name].Machine, node.Machine()); node.Layer == 2 || node.Layer == 1 && !terms.MaskerHoldsNothing(p.settings) {
			machines[machine] = append(machines[machine], node)
		}
	}
	for _, machine := range slices.Sorted(maps.Keys(machines)) {
		nodes := machines[machine]
		if len(nodes) < 2 || !slices.ContainsFunc(nodes, func(node Node) bool { return node.Layer == 2 }) {
			continue
		}
		where, fix := cmp.Or(nodes[0].Host(), "this machine"), "an ssh block and a machine"
		if nodes[0].Custody().OwnerRuns {
			where, fix = "one machine", "a machine"
		}
		p.warn(nil, "Nodes that must not collude share a machine", fmt.Sprintf(
			"%s run on %s, so whoever controls it can read every record. That is fine for a trial. For real data, give each layer-2 node %s of its own.", names(nodes), where, fix))
	}
}
