package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Member is what the card of a node says that its owner runs.
type Member struct {
	Owner string `json:"owner"`
	Name  string `json:"name"`
	Key   string `json:"key"`
	// A member has an address, or else dials out to a gateway.
	Address        string `json:"address,omitempty"`
	GatewayAddress string `json:"gateway_address,omitempty"`
	GatewayKey     string `json:"gateway_key,omitempty"`
	// Card is the signed card, as the terms carry it.
	Card []byte `json:"card,omitempty"`
}

// member reads a node's card, which stands in for the settings of its host.
func (b block) member(node *Node) {
	offered := node.Source != nil && node.Source.traits().OwnersChoice
	if !b.has("member") {
		if offered {
			b.fail(node.Source.Place.Of(""), "Only a member offers a source", `Set member to the device's card, or give it a source with a path.`)
		}
		return
	}
	for _, name := range []string{"owner", "address", "metrics"} {
		if b.has(name) {
			b.invalid(name, "A member's owner decides this, and its card says what others need. Remove this line.")
		}
	}
	if node.SSH != nil {
		b.invalid("member", "A member gives no login. Remove the ssh block, or this line.")
	}
	if node.Source != nil && !offered {
		b.fail(node.Source.Place.Of(""), "A member reads only what it offers", `Its policy has the paths and brokers. Write source "offered" { name = "..." }, with the name that its owner gave you.`)
	}
	card, path := &wire.NodeCard{}, b.word("member", "")
	if err := trust.Read((&Job{Dir: b.dir}).Resolve(path), card); err != nil {
		b.invalid("member", fmt.Sprintf("The card cannot be read: %v.", err))
		return
	}
	encoded, _ := proto.Marshal(card)
	node.SSH, node.Owner = nil, card.GetOwner()
	node.Member = &Member{card.GetOwner(), card.GetName(), card.GetKey(), card.GetAddress(), card.GetGatewayAddress(), card.GetGatewayKey(), encoded}
	if node.Source == nil {
		node.Address = card.GetAddress()
		if node.Address == "" || card.GetEnrolment() != nil {
			b.invalid("member", fmt.Sprintf(`%s is a device's card. A fog node's is made by "fogsvd node init" with --owner and --address.`, path))
		}
	}
}

// federationSetting is what a job with members has besides.
func federationSetting() setting {
	return setting{
		name: "federation", attributes: "federation min_owners",
		read: block.federation,
		show: func(j *Job) []Setting {
			shown := []Setting{{Name: "min_owners", Value: number(j.MinOwners)}}
			if j.Federation != nil {
				shown = append(shown, Setting{Name: "federation", Value: j.Federation.Fingerprint()})
			}
			return shown
		},
		give: func(j *Job, s *wire.Settings) {
			if j.Federation != nil {
				s.Federation = j.Federation.Fingerprint()
				s.MinOwners = int32(j.MinOwners)
			}
		},
		take: func(j *Job, s *wire.Settings) { j.MinOwners = int(s.GetMinOwners()) },
	}
}

// federation reads the settings of a job with members, and holds their cards against it.
func (b block) federation(job *Job) {
	if !b.has("federation") {
		if b.has("min_owners") {
			b.invalid("min_owners", "It is for a job with members. Set federation, or remove this line.")
		}
		if i := slices.IndexFunc(job.Nodes, func(n Node) bool { return n.Member != nil }); i >= 0 {
			b.fail(job.Nodes[i].Place.Of("member"), "Members need a federation", `Add federation = "federation.hcl" to the job block. "fogsvd federation create" writes that file.`)
		}
		return
	}
	job.MinOwners = b.integer("min_owners", 3, 1, limits.Nodes)
	if !b.has("protocol") {
		job.Protocol = ProtocolSealed
	}
	job.Federation = b.readFederation(job.Resolve(b.word("federation", "")), b.place.Of("federation"))
	if job.Federation == nil {
		job.ShareResults = false // the file has its own error, and this setting is not at fault
		return
	}
	gateways := map[string]string{}
	for _, node := range job.Nodes {
		if node.Member != nil && node.Layer == 1 {
			gateways[node.Member.Key] = node.Name
		}
	}
	for i := range job.Nodes {
		b.federate(&job.Nodes[i], job.Federation, gateways)
	}
}

func (b block) federate(node *Node, federation *Federation, gateways map[string]string) {
	if node.Member == nil {
		if node.Layer > 0 && node.Owner != node.Name && node.Owner != federation.Operator {
			b.fail(node.Place.Of("owner"), "Invalid owner", fmt.Sprintf(
				"The operator can enter this node, so members count it as %s's. Remove this line, or make the node a member.", federation.Operator))
		}
		node.Owner = federation.Operator
		return
	}
	card := &wire.NodeCard{}
	if err := cmp.Or(proto.Unmarshal(node.Member.Card, card), federation.trusted().CheckCard(card)); err != nil {
		b.fail(node.Place.Of("member"), "A card is not from the federation", fmt.Sprintf("Members would refuse it, since %v. Ask its owner for the card again, or check federation.", err))
	}
	if node.Member.GatewayKey == "" {
		return
	}
	plain := strings.NewReplacer(`"`, "").Replace
	switch gateway := gateways[node.Member.GatewayKey]; {
	case gateway == "":
		b.fail(node.Place.Of("member"), "A device's gateway is not in the job", fmt.Sprintf(
			"%s dials out to %s alone. Add that member as a fog node with layer = 1.", node.Host(), node.Member.GatewayAddress))
	case node.Via != "" && plain(node.Via) != plain(gateway):
		b.fail(node.Place.Of("via"), "Invalid via", fmt.Sprintf("The device's card names %s as its gateway. Remove this line.", gateway))
	default:
		node.Via = gateway
	}
}
