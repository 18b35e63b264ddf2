package spec

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

var (
	sshHeader    = hcl.BlockHeaderSchema{Type: "ssh"}
	sourceHeader = hcl.BlockHeaderSchema{Type: "source", LabelNames: []string{"kind"}}
)

func (l *loader) nodes(blocks hcl.Blocks, scope *hcl.EvalContext) (nodes []Node) {
	taken := map[string]hcl.Range{}
	for _, source := range blocks {
		var b block
		switch source.Type {
		case "fog":
			b = l.open(source, scope, "count for_each layer! owner role address metrics member", sshHeader)
		case "device":
			b = l.open(source, scope, "count for_each via metrics member", sshHeader, sourceHeader, notifyHeader)
		default:
			continue
		}
		if earlier, ok := taken[source.Labels[0]]; ok {
			l.fail(source.DefRange.Ptr(), "Duplicate node name", fmt.Sprintf("The block at %s has this name already. Rename one.", earlier))
			continue
		}
		taken[source.Labels[0]] = source.DefRange
		l.validName(source)
		for _, instance := range b.instances(source.Labels[0]) {
			if len(nodes) == limits.Nodes {
				l.fail(source.DefRange.Ptr(), "Too many nodes", fmt.Sprintf("A job has at most %s nodes. Split it.", text.Number(limits.Nodes)))
				return nil
			}
			b.scope = scope.NewChild()
			b.scope.Variables = instance.variables
			node := Node{Name: instance.name, Place: b.place, SSH: b.ssh(), Metrics: b.metrics()}
			if source.Type == "fog" {
				b.fog(&node)
			} else {
				node.Via, node.Source = b.word("via", ""), b.source()
				node.Notify = b.receivers()
			}
			b.member(&node)
			nodes = append(nodes, node)
		}
	}
	return nodes
}

type instance struct {
	name      string
	variables map[string]cty.Value
}

func (b block) instances(name string) (list []instance) {
	switch {
	case b.has("count") && b.has("for_each"):
		b.invalid("for_each", "A block takes count or for_each, not both. Remove one.")
	case b.has("count"):
		for i := range b.integer("count", 1, 0, limits.Nodes) {
			count := cty.ObjectVal(map[string]cty.Value{"index": cty.NumberIntVal(int64(i))})
			list = append(list, instance{fmt.Sprintf("%s[%d]", name, i), map[string]cty.Value{"count": count}})
		}
	case b.has("for_each"):
		return b.each(name)
	default:
		list = []instance{{name: name}}
	}
	return list
}

func (b block) each(name string) (list []instance) {
	const usage = "It must be a map, or a set or list of different strings."
	collection, ok := b.value("for_each", cty.DynamicPseudoType)
	if !ok {
		return nil
	}
	if !collection.CanIterateElements() {
		b.invalid("for_each", usage)
		return nil
	}
	seen := map[string]bool{}
	for key, value := range collection.Elements() {
		if key.Type() != cty.String {
			key = value
		}
		if key.Type() != cty.String || key.IsNull() || seen[key.AsString()] || len(key.AsString()) > 200 {
			b.invalid("for_each", usage+" A key has at most 200 bytes.")
			return nil
		}
		seen[key.AsString()] = true
		each := cty.ObjectVal(map[string]cty.Value{"key": key, "value": value})
		list = append(list, instance{fmt.Sprintf("%s[%q]", name, key.AsString()), map[string]cty.Value{"each": each}})
	}
	return list
}

func (b block) fog(node *Node) {
	b.require("layer")
	node.Layer = b.integer("layer", 0, 1, 2)
	node.Owner = b.word("owner", node.Name)
	node.Role = Role(b.choice("role", "", string(Masker), string(Decryptor), string(Left), string(Right)))
	if node.Role != "" && node.Layer != 0 && (node.Role == Masker) != (node.Layer == 1) {
		b.invalid("role", "A masker is on layer 1; the decryptor, left and right nodes are on layer 2. Change the role or the layer.")
	}
	if node.Address = b.word("address", ""); node.Address != "" {
		host, port, err := net.SplitHostPort(node.Address)
		if n, _ := strconv.Atoi(port); err != nil || !validHost(host) || n < 1 || n > 65535 {
			b.invalid("address", `Write the host and port that the node's peers dial, such as "box-a.example:7400" or "[2001:db8::1]:7400".`)
		}
	}
}

func (b block) metrics() string {
	address := b.word("metrics", "")
	_, port, err := net.SplitHostPort(address)
	if n, _ := strconv.Atoi(port); address != "" && (err != nil || n < 1 || n > 65535) {
		b.invalid("metrics", `Write where the agent is to listen, such as "127.0.0.1:9464", or ":9464" for all interfaces.`)
	}
	return address
}

func validHost(host string) bool {
	return host != "" && host[0] != '-' && text.Line(host) == host && !strings.ContainsAny(host, " /@,")
}

func (b block) ssh() *SSH {
	source := b.child("ssh")
	if source == nil {
		return nil
	}
	b = b.open(source, b.scope, "host! user port identity_file known_hosts host_key jump dir")
	b.require("host")
	s := &SSH{
		Host: b.word("host", ""), User: b.word("user", ""), Port: b.integer("port", 0, 1, 65535),
		IdentityFile: b.word("identity_file", ""), KnownHosts: b.word("known_hosts", ""),
		HostKey: b.word("host_key", ""), Jump: b.word("jump", ""), Dir: b.word("dir", ""),
	}
	if s.Host != "" && (!validHost(s.Host) || strings.Count(s.Host, ":") == 1) {
		b.invalid("host", "Write a name, an address or an alias alone. The user and the port have their own settings.")
	}
	if text.Line(s.Dir) != s.Dir {
		b.invalid("dir", "It must not hold control characters.")
	}
	return s
}
