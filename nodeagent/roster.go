package nodeagent

import (
	"cmp"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// roster is a node's peers, indexed. It is replaced whole, never changed.
type roster struct {
	list   *wire.Roster
	byPin  map[identity.Pin]*wire.Peer
	byName map[string]*wire.Peer
	// byRole has the one peer of each role that this node may dial.
	byRole  map[string]*wire.Peer
	devices []*wire.Peer
	// operator is its name as an owner, under a federation.
	operator string
}

func newRoster(list *wire.Roster) *roster {
	r := &roster{list: list, byPin: map[identity.Pin]*wire.Peer{}, byName: map[string]*wire.Peer{}, byRole: map[string]*wire.Peer{}}
	for _, p := range list.GetPeers() {
		// The node's own setup says who the operator is, and may outlast the terms.
		if p.GetRole() == wire.Operator {
			r.operator = p.GetOwner()
			continue
		}
		r.byName[p.GetName()] = p
		r.byRole[p.GetRole()] = p
		if p.GetPin() != "" {
			r.byPin[identity.Pin(p.GetPin())] = p
		}
		if p.GetRole() == wire.Device {
			r.devices = append(r.devices, p)
		}
	}
	return r
}

// Named returns a peer, or nil.
func (r *run) Named(name string) *wire.Peer { return r.roster.Load().byName[name] }

// setRoster takes an amendment to the terms. From a roster that has none, it takes only addresses.
func (r *run) setRoster(list *wire.Roster) error {
	r.amending.Lock()
	defer r.amending.Unlock()
	current := r.roster.Load().list
	if list.GetAmendment() == nil {
		list = readdressed(current, newRoster(list))
	} else if err := r.checkAmendment(current.GetAmendment(), list); err != nil {
		return badTerms(err)
	}
	config := proto.CloneOf(r.config)
	config.Roster = list
	if !proto.Equal(list.GetAmendment(), current.GetAmendment()) {
		offer := &wire.Run{Terms: r.terms, Node: config.GetNode(), Role: config.GetRole(), Roster: list}
		if err := r.agent.steward.consentToAmendment(offer, current); err != nil {
			return err
		}
	}
	if err := errors.Join(r.Put(runKey, config), r.agent.steward.stored(config)); err != nil {
		return err
	}
	r.roster.Store(newRoster(list))
	r.agent.changed.Raise()
	return nil
}

func (r *run) checkAmendment(current *wire.Amendment, list *wire.Roster) error {
	if next := list.GetAmendment(); next.GetNumber() <= current.GetNumber() && !proto.Equal(next, current) {
		return fmt.Errorf("amendment %d does not come after this node's, which is %d", next.GetNumber(), current.GetNumber())
	}
	return cmp.Or(
		terms.CheckFields(list),
		terms.CheckTuning(r.terms, list.GetAmendment().GetTuning()),
		terms.CheckRoster(r.terms, list, r.agent.self(r.config)),
	)
}

func readdressed(current *wire.Roster, now *roster) *wire.Roster {
	list := proto.CloneOf(current)
	for _, p := range list.GetPeers() {
		if moved := now.byPin[identity.Pin(p.GetPin())]; moved != nil && p.GetCard() == nil {
			p.Address = moved.GetAddress()
		}
	}
	return list
}

// tuning is that of the latest amendment, or nil.
func (r *run) tuning() *wire.Tuning { return r.roster.Load().list.GetAmendment().GetTuning() }
