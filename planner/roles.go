package planner

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/spec"
)

var coreRoles = [3]spec.Role{spec.Decryptor, spec.Left, spec.Right}

func (p *planning) hash(purpose, name string) uint64 {
	sum := sha256.Sum256([]byte(p.Job.Salt + "\x00" + purpose + "\x00" + name))
	return binary.BigEndian.Uint64(sum[:])
}

// ranked orders nodes for a role by rendezvous hashing, which stands in for the
// paper's DHT: adding or removing a node leaves the order of the others alone.
// The node that has the role already comes first.
func (p *planning) ranked(nodes []Node, role spec.Role) []Node {
	weights := map[string]uint64{}
	for _, node := range nodes {
		if weights[node.Name] = p.hash(string(role), node.Name) >> 1; p.known.Nodes[node.Name].Role == role {
			weights[node.Name] |= 1 << 63
		}
	}
	return slices.SortedStableFunc(slices.Values(nodes), func(a, b Node) int { return cmp.Compare(weights[b.Name], weights[a.Name]) })
}

func owner(node Node) string { return terms.Owner(node.Owner) }

func (p *planning) assignRoles() {
	gateways, cores, devices := p.layer(1), p.layer(2), p.layer(0)
	if len(gateways) == 0 {
		p.refuse(p.Job.Place.Of(""), "No layer-1 node", "Devices upload to a masker. Add a fog block with layer = 1.")
	}
	if len(cores) < len(coreRoles) {
		where := p.Job.Place.Of("")
		if len(cores) > 0 {
			where = cores[0].Place.Of("count")
		}
		p.refuse(where, "Too few layer-2 nodes", fmt.Sprintf(
			"The decryptor, left and right nodes must be three different nodes, and the job has %d. Add fog nodes with layer = 2.", len(cores)))
	}
	before := len(p.errors)
	needed := p.resolveVias(devices, gateways)
	candidates := p.candidates(cores)
	if len(gateways) == 0 || len(cores) < len(coreRoles) || len(p.errors) > before {
		return
	}
	apart := gateways
	if terms.MaskerHoldsNothing(p.settings) {
		apart, needed = nil, nil
	}
	chosen, ok := chooseCore(candidates, p.ranked(apart, spec.Masker), needed)
	if !ok {
		p.explainOwners(candidates, apart, needed)
		return
	}
	roles := map[string]spec.Role{}
	for i, node := range chosen {
		roles[node.Name] = coreRoles[i]
	}
	p.balance(devices, slices.DeleteFunc(gateways, func(gateway Node) bool {
		return apart != nil && slices.ContainsFunc(chosen, func(node Node) bool { return owner(node) == owner(gateway) })
	}))
	vias := map[string]string{}
	for _, device := range devices {
		roles[device.Name], roles[device.Via], vias[device.Name] = spec.Device, spec.Masker, device.Via
	}
	for _, node := range p.Job.Nodes {
		if node.Role = cmp.Or(roles[node.Name], node.Role); node.Role == "" {
			p.Spare = append(p.Spare, node.Name)
			continue
		}
		node.Via = vias[node.Name]
		p.Nodes = append(p.Nodes, node)
	}
}

// resolveVias checks the pinned maskers of devices, and returns the layer-1
// nodes that must be maskers.
func (p *planning) resolveVias(devices, gateways []Node) (needed []Node) {
	byName, pinned, reported := map[string]string{}, map[string]bool{}, map[string]bool{}
	var names []string
	for _, gateway := range gateways {
		// Quotes inside an HCL string are a nuisance, so gateway[north] does too.
		byName[strings.ReplaceAll(gateway.Name, `"`, "")], names = gateway.Name, append(names, gateway.Name)
	}
	for i, device := range devices {
		name, ok := byName[strings.ReplaceAll(device.Via, `"`, "")]
		if where := device.Place.Of("via"); device.Via != "" && !ok && !reported[fmt.Sprint(where)] {
			reported[fmt.Sprint(where)] = true
			p.refuse(where, "Unknown layer-1 node", fmt.Sprintf("There is no layer-1 node %q; the job has %s.%s",
				device.Via, cmp.Or(text.Names(names), "none"), text.Suggest(device.Via, names)))
		}
		devices[i].Via, pinned[name] = name, true
	}
	return slices.DeleteFunc(slices.Clone(gateways), func(gateway Node) bool { return !pinned[gateway.Name] && gateway.Role == "" })
}

// candidates lists, best first, the nodes that may take each layer-2 role.
func (p *planning) candidates(cores []Node) (lists [3][]Node) {
	with := func(role spec.Role) []Node {
		return slices.DeleteFunc(slices.Clone(cores), func(node Node) bool { return node.Role != role })
	}
	for i, role := range coreRoles {
		switch lists[i] = with(role); len(lists[i]) {
		case 0:
			lists[i] = p.ranked(with(""), role)
		case 1:
		default:
			p.refuse(lists[i][1].Place.Of("role"), "A role is pinned twice",
				fmt.Sprintf("%s and %s are both pinned as %s, and a job has one. Remove a pin.", lists[i][0].Name, lists[i][1].Name, role))
		}
	}
	// The operator's own node is left only if no other can be, since members refuse that.
	if f := p.Job.Federation; f != nil && terms.LeftAims(p.grants) {
		left := slices.Index(coreRoles[:], spec.Left)
		if others := slices.DeleteFunc(slices.Clone(lists[left]), func(node Node) bool { return node.Owner == f.Operator }); len(others) > 0 {
			lists[left] = others
		}
	}
	return lists
}

// chooseCore picks three layer-2 nodes whose owners differ from each other and
// from the maskers'. It tries to keep every layer-1 node usable, and then settles
// for those that are pinned, or for any one.
func chooseCore(candidates [3][]Node, gateways, needed []Node) ([]Node, bool) {
	attempts := [][]Node{gateways, needed}
	if len(needed) == 0 {
		attempts = append(attempts[:1], slices.Collect(slices.Chunk(distinctOwners(gateways, nil, 4), 1))...)
	}
	for _, maskers := range attempts {
		taken := map[string]bool{}
		for _, masker := range maskers {
			taken[owner(masker)] = true
		}
		if chosen, ok := extend(nil, candidates[:], taken); ok {
			return chosen, true
		}
	}
	return nil, false
}

func extend(chosen []Node, candidates [][]Node, taken map[string]bool) ([]Node, bool) {
	if len(candidates) == 0 {
		return chosen, true
	}
	// The other roles rule out two owners at most, so three choices are enough.
	for _, node := range distinctOwners(candidates[0], taken, 3) {
		taken[owner(node)] = true
		if all, ok := extend(append(chosen, node), candidates[1:], taken); ok {
			return all, true
		}
		delete(taken, owner(node))
	}
	return nil, false
}

// distinctOwners returns the first node of each owner that is not taken.
func distinctOwners(nodes []Node, taken map[string]bool, most int) (first []Node) {
	for _, node := range nodes {
		same := func(other Node) bool { return owner(other) == owner(node) }
		if len(first) < most && !taken[owner(node)] && !slices.ContainsFunc(first, same) {
			first = append(first, node)
		}
	}
	return first
}

// explainOwners names a clash in the assignment that comes closest.
func (p *planning) explainOwners(candidates [3][]Node, gateways, needed []Node) {
	need := "The maskers and the three layer-2 roles need four different owners"
	if gateways == nil {
		need = "The three layer-2 roles need three different owners, and every node that the operator can enter is the operator's"
	} else if len(needed) == 0 {
		needed = gateways[:1]
	}
	holders, used := map[string]Node{}, map[string]bool{}
	for _, masker := range needed {
		masker.Role = spec.Masker
		holders[owner(masker)] = masker
	}
	order := slices.SortedStableFunc(slices.Values([]int{0, 1, 2}), func(a, b int) int { return min(len(candidates[a]), 2) - min(len(candidates[b]), 2) })
	for _, i := range order {
		free := slices.DeleteFunc(slices.Clone(candidates[i]), func(node Node) bool { return used[node.Name] })
		best := slices.IndexFunc(free, func(node Node) bool { return holders[owner(node)].Name == "" })
		if best >= 0 {
			node := free[best]
			node.Role, used[node.Name] = coreRoles[i], true
			holders[owner(node)] = node
			continue
		}
		node, role := free[0], string(coreRoles[i])
		other := holders[owner(node)]
		p.refuse(node.Place.Of("owner"), fmt.Sprintf("%s and %s share an owner", strings.ToUpper(role[:1])+role[1:], other.Role), fmt.Sprintf(
			"%q would run both %s and %s, hold the masked values and both masks, and could read every record. "+
				"%s; add a layer-2 node with another owner.",
			node.Owner, node.Name, other.Name, need))
		return
	}
	p.refuse(p.Job.Place.Of(""), "No valid choice of roles", "Add a layer-2 node with another owner than "+text.Names(slices.Sorted(maps.Keys(holders)))+".")
}

// balance gives each device that has no masker one, so that loads differ by one
// at most, as far as pins allow. A device keeps its masker where it can.
func (p *planning) balance(devices, maskers []Node) {
	index, load, keys := map[string]int{}, make([]int, len(maskers)), make([]uint64, len(maskers))
	for i, masker := range maskers {
		index[masker.Name], keys[i] = i, p.hash("masker", masker.Name)
	}
	var free []*Node
	for i := range devices {
		// In a live job, a device that moved would have to start over.
		if _, ok := index[p.known.Nodes[devices[i].Name].Via]; ok && devices[i].Via == "" && p.Job.Window != nil {
			devices[i].Via = p.known.Nodes[devices[i].Name].Via
		}
		if devices[i].Via == "" {
			free = append(free, &devices[i])
		} else {
			load[index[devices[i].Via]]++
		}
	}
	// Fill every masker to level; spare devices go one above it.
	level, spare := 0, len(free)
	for ; ; level++ {
		below := 0
		for _, n := range load {
			if n <= level {
				below++
			}
		}
		if below > spare {
			break
		}
		spare -= below
	}
	fits := func(i int) bool { return load[i] < level || load[i] == level && spare > 0 }
	place := func(device *Node, i int) {
		if load[i] == level {
			spare--
		}
		device.Via = maskers[i].Name
		load[i]++
	}
	for _, device := range free {
		if i, ok := index[p.known.Nodes[device.Name].Via]; ok && fits(i) {
			place(device, i)
		}
	}
	for _, device := range free {
		if device.Via != "" {
			continue
		}
		key, best, heaviest := p.hash("device", device.Name), 0, uint64(0)
		for i := range maskers {
			// One multiplication mixes well enough, and keeps large fleets quick.
			if weight := (key ^ keys[i]) * 0x9e3779b97f4a7c15; fits(i) && weight >= heaviest {
				best, heaviest = i, weight
			}
		}
		place(device, best)
	}
}
