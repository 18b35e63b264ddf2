package executor

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// parties are those of a run as they are now, with their addresses.
type parties struct {
	layer2 []*wire.Peer
	// fleet is the operator, and then the maskers and the devices. tree is over those.
	fleet     []*wire.Peer
	tree      *terms.Tree
	positions map[string]int
	// devices has the positions of those that take part, by their masker.
	devices   map[string][]int
	amendment *wire.Amendment
}

func (n *node) peer() *wire.Peer {
	p := &wire.Peer{Name: n.Name, Role: string(n.Role), Owner: n.Owner, Via: n.Via, Absent: n.absent, Card: translate.Card(n.Node.Node)}
	if n.Source != nil {
		p.Offer = n.Source.Offer
	}
	if !n.absent {
		p.Pin = n.Pin
		p.Address = n.Dial
	}
	return p
}

func (f *fleet) parties() *parties {
	p := &parties{
		fleet:     []*wire.Peer{{Name: wire.Operator, Role: wire.Operator, Pin: string(f.key.Pin())}},
		positions: map[string]int{}, devices: map[string][]int{},
	}
	if federation := f.plan.Job.Federation; federation != nil {
		p.fleet[0].Owner = federation.Operator
	}
	for _, role := range wire.Layer2 {
		p.layer2 = append(p.layer2, f.core[role].peer())
	}
	counts := f.protocol().Traits().MostRecords > 0
	offset := int64(0)
	for _, n := range f.nodes {
		if n.Layer == 2 {
			continue
		}
		peer := n.peer()
		p.positions[n.Name] = len(p.fleet)
		if n.Role == spec.Device && !n.absent {
			p.devices[n.Via] = append(p.devices[n.Via], len(p.fleet))
			if counts {
				peer.Offset = offset
				peer.Expected = n.Expected
				offset += n.Expected
			}
		}
		p.fleet = append(p.fleet, peer)
	}
	p.tree = terms.NewTree(p.fleet)
	return p
}

// amend makes the parties and the settings the amendment that comes after the one in a node's description.
func (p *parties) amend(described *wire.Run, settings *wire.Settings) *parties {
	p.amendment = &wire.Amendment{Number: described.GetRoster().GetAmendment().GetNumber() + 1, Fleet: p.tree.Fleet()}
	if tuning := terms.TuningOf(settings); !proto.Equal(tuning, terms.TuningOf(described.GetTerms().GetSettings())) {
		p.amendment.Tuning = tuning
	}
	return p
}

// roster tells a node of those parties alone that it deals with.
func (p *parties) roster(n *node) *wire.Roster {
	roster := &wire.Roster{Peers: slices.Clone(p.layer2), Amendment: p.amendment}
	if n.Layer == 2 {
		roster.Peers = append(roster.Peers, p.fleet...)
		return roster
	}
	known := append([]int{0, p.positions[n.Name]}, p.devices[n.Name]...)
	if n.Role == spec.Device {
		known = append(known, p.positions[n.Via])
	}
	for _, position := range known {
		roster.Peers = append(roster.Peers, p.tree.Proved(position, p.fleet[position]))
	}
	return roster
}
