package planner

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/spec"
)

func (p *planning) layer(layer int) (nodes []Node) {
	for _, node := range p.Job.Nodes {
		if node.Layer == layer {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func (p *planning) checkDevices() {
	devices := p.layer(0)
	if len(devices) < p.Job.MinDevices {
		p.refuse(p.Job.Place.Of("min_devices"), "Too few devices", fmt.Sprintf(
			"The job has %s, and min_devices is %d. An aggregate of so few says much about each. Add devices, or lower min_devices.",
			text.Count(len(devices), "device"), p.Job.MinDevices))
	}
	p.checkShards(devices)
	p.checkChoices(devices)
	p.checkClients(devices)
	p.checkRenames(devices)
}

// checkSources only warns: a file may be put in place between plan and apply,
// whose preflight refuses what is still wrong.
func (p *planning) checkSources() {
	var problems []string
	devices := map[string][]Node{}
	for _, device := range p.WithRole(spec.Device) {
		for _, problem := range p.known.Nodes[device.Name].Problems {
			if devices[problem] = append(devices[problem], device); len(devices[problem]) == 1 {
				problems = append(problems, problem)
			}
		}
	}
	for _, problem := range problems {
		p.warn(devices[problem][0].Source.Place.Of("path"), "A source cannot be read", fmt.Sprintf("On %s, %s", names(devices[problem]), problem))
	}
}

func names(nodes []Node) string {
	var list []string
	for _, node := range nodes {
		list = append(list, node.Name)
	}
	return text.Names(list)
}

func onLoopback(node Node) bool {
	return node.Local() && (node.Address == "" || isLoopback(node.Address))
}

// onThisMachine is for a member whose card shows that.
func onThisMachine(node Node) bool {
	return isLoopback(node.Custody().Address)
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

// Dials returns, for each node's name, the nodes that it opens connections to.
func (p *Plan) Dials() map[string][]Node {
	byName, core := map[string]Node{}, map[spec.Role]Node{}
	for _, node := range p.Nodes {
		byName[node.Name], core[node.Role] = node, node
	}
	targets := map[spec.Role][]Node{
		spec.Masker:    {core[spec.Decryptor], core[spec.Right], core[spec.Left]},
		spec.Decryptor: {core[spec.Right]},
		spec.Left:      {core[spec.Decryptor], core[spec.Right]},
	}
	if !protocol.Named(p.Job.Protocol).Traits().PassesX {
		targets[spec.Decryptor], targets[spec.Right] = nil, []Node{core[spec.Decryptor]}
	}
	dials := map[string][]Node{}
	for _, node := range p.Nodes {
		if dials[node.Name] = targets[node.Role]; node.Role == spec.Device {
			dials[node.Name] = []Node{byName[node.Via]}
		}
	}
	return dials
}

func (p *planning) checkLinks() {
	dials, refused, addresses := p.Dials(), map[string]bool{}, map[string]string{}
	for _, node := range p.Nodes {
		for _, target := range dials[node.Name] {
			if !node.Local() && !onThisMachine(node) && onLoopback(target) && !refused[target.Name] {
				refused[target.Name] = true
				p.refuse(target.Place.Of("address"), "A remote node must dial a local one", fmt.Sprintf(
					"%s runs on %s and dials %s, which listens on this machine's loopback. Give %[3]s an ssh block, or an address that %[1]s can reach.",
					node.Name, node.Host(), target.Name))
			}
		}
		if other, taken := addresses[node.Address]; taken && node.Address != "" {
			p.refuse(node.Place.Of("address"), "Two nodes share an address",
				fmt.Sprintf("%s and %s both have the address %s. Give each its own port.", other, node.Name, node.Address))
		}
		addresses[node.Address] = node.Name
	}
}
