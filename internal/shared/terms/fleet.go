package terms

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Party returns what the terms say of a peer, which is neither where it is nor how that is proved.
func Party(p *wire.Peer) *wire.Peer {
	party := proto.CloneOf(p)
	party.Address, party.Position, party.Proof = "", 0, nil
	return party
}

// Tree is a Merkle tree (RFC 6962) over the operator, the maskers and the devices.
// The terms hold its root, so a device checks its own place in a large fleet
// without being sent the rest.
type Tree struct {
	size   int64
	hashes []tlog.Hash
}

// NewTree takes the parties in their order.
func NewTree(parties []*wire.Peer) *Tree {
	t := &Tree{}
	for _, party := range parties {
		hashes, _ := tlog.StoredHashes(t.size, Canonical(Party(party)), t) // ReadHashes does not fail
		t.hashes = append(t.hashes, hashes...)
		t.size++
	}
	return t
}

// ReadHashes is for package tlog.
func (t *Tree) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		hashes[i] = t.hashes[index]
	}
	return hashes, nil
}

// Fleet returns the size and the root.
func (t *Tree) Fleet() *wire.Fleet {
	root, _ := tlog.TreeHash(t.size, t)
	return &wire.Fleet{Size: t.size, Root: root[:]}
}

// Proved returns a copy of the peer at a position, with the proof that it is there.
func (t *Tree) Proved(position int, p *wire.Peer) *wire.Peer {
	p = proto.CloneOf(p)
	p.Position = int64(position)
	path, _ := tlog.ProveRecord(t.size, p.GetPosition(), t)
	for _, hash := range path {
		p.Proof = append(p.Proof, hash[:])
	}
	return p
}

func inFleet(fleet *wire.Fleet, p *wire.Peer) bool {
	var path tlog.RecordProof
	for _, hash := range p.GetProof() {
		if len(hash) != tlog.HashSize {
			return false
		}
		path = append(path, tlog.Hash(hash))
	}
	return len(fleet.GetRoot()) == tlog.HashSize &&
		tlog.CheckRecord(path, fleet.GetSize(), tlog.Hash(fleet.GetRoot()), p.GetPosition(), tlog.RecordHash(Canonical(Party(p)))) == nil
}

// Self is a node as it knows itself, and the operator that it obeys.
type Self struct {
	Name, Role    string
	Pin, Operator identity.Pin
}

// CheckRoster checks that a roster has the parties of the terms, or of its
// amendment to them, and that the node and its operator are among those.
func CheckRoster(t *wire.Terms, roster *wire.Roster, self Self) error {
	fleet := t.GetFleet()
	if amendment := roster.GetAmendment(); amendment != nil {
		if !t.GetSettings().Live() || amendment.GetNumber() < 1 {
			return errors.New("only the terms of a live job can be amended")
		}
		fleet = amendment.GetFleet()
	}
	var layer2, others []*wire.Peer
	for _, p := range roster.GetPeers() {
		if slices.Contains(wire.Layer2, p.GetRole()) {
			layer2 = append(layer2, p)
		} else {
			others = append(others, p)
		}
	}
	if !slices.EqualFunc(layer2, t.GetLayer2(), func(a, b *wire.Peer) bool {
		return a.GetName() == b.GetName() && a.GetRole() == b.GetRole() && a.GetPin() == b.GetPin() &&
			(!t.GetSettings().Federated() || proto.Equal(Party(a), b))
	}) {
		return errors.New("the roster's layer-2 nodes are not those of the terms")
	}
	if err := checkMembers(fleet, others, slices.Contains(wire.Layer2, self.Role)); err != nil {
		return err
	}
	if err := checkAbsent(t, roster.GetPeers()); err != nil {
		return err
	}
	return checkParties(t, roster.GetPeers(), self)
}

// checkAbsent refuses a batch run that leaves a party out from the start, unless its settings say that it may.
func checkAbsent(t *wire.Terms, peers []*wire.Peer) error {
	s := t.GetSettings()
	for _, p := range peers {
		if p.GetAbsent() && !s.Live() && !s.GetAllowAbsent() {
			return fmt.Errorf("the terms go on without %.80q, and do not have allow_absent", p.GetName())
		}
	}
	return nil
}

// checkMembers has layer 2 see the whole fleet, since it counts the devices.
func checkMembers(fleet *wire.Fleet, peers []*wire.Peer, whole bool) error {
	if whole && !proto.Equal(NewTree(peers).Fleet(), fleet) ||
		!whole && slices.ContainsFunc(peers, func(p *wire.Peer) bool { return !inFleet(fleet, p) }) {
		return errors.New("the roster's maskers and devices are not those of the terms")
	}
	return nil
}

func checkParties(t *wire.Terms, peers []*wire.Peer, self Self) error {
	byName, pins, operators := map[string]*wire.Peer{}, map[string]bool{}, 0
	for _, p := range peers {
		switch role := p.GetRole(); {
		case role == wire.Operator && p.GetPin() == string(self.Operator):
			operators++
			continue
		case role == wire.Operator:
			return errors.New("the terms name another operator than the one that this node obeys")
		case role == wire.Masker && MaskerHoldsNothing(t.GetSettings()):
		case role == wire.Masker:
			if err := checkApart(p, t.GetLayer2()); err != nil {
				return err
			}
		case role != wire.Device && !slices.Contains(wire.Layer2, role):
			return UnknownError(fmt.Sprintf("the role %.80q", role))
		}
		if byName[p.GetName()] != nil || pins[p.GetPin()] && p.GetPin() != "" {
			return fmt.Errorf("the name or the key of %.80q is in the terms twice", p.GetName())
		}
		byName[p.GetName()] = p
		pins[p.GetPin()] = true
	}
	if own := byName[self.Name]; operators != 1 || own.GetRole() != self.Role || own.GetPin() != string(self.Pin) {
		return fmt.Errorf("the terms do not name one operator, and this node as the %.20s %.80q", self.Role, self.Name)
	}
	for _, p := range peers {
		if p.GetRole() == wire.Device && byName[p.GetVia()].GetRole() != wire.Masker {
			return fmt.Errorf("the terms give the device %.80q no masker", p.GetName())
		}
	}
	return nil
}

// MaskerHoldsNothing says that a masker can neither read nor forge a part, so that anyone may own it.
func MaskerHoldsNothing(s *wire.Settings) bool {
	return s.Federated() && protocol.Named(s.GetProtocol()).Traits().Signs
}

// LeftAims says that the left node chooses what is opened to the operator about single
// records. The two together could aim that at raw columns.
func LeftAims(grants grant.List) bool {
	return grants.Opens(wire.Operator, grant.Coordinates, grant.Scores, grant.Alerts)
}
