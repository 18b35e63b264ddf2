package outbox

import (
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A receiver has at most one open episode of each kind. Any more have lost their ends for lack of room.
const mostOpen = 8

// assignLanes gives each receiver the lane that it had. One that comes as another goes has most likely been mended,
// and takes over that one's lane. The caller holds mu.
func (o *Outbox) assignLanes() {
	earlier := o.stored.GetLanes()
	vacant := slices.DeleteFunc(slices.Clone(earlier), func(lane *wire.Lane) bool {
		return slices.ContainsFunc(o.receivers, func(r namedReceiver) bool { return r.key == lane.GetReceiver() })
	})
	o.stored.Lanes = nil
	var listeners []message.Listener
	for i := range o.receivers {
		r := &o.receivers[i]
		r.lane = &wire.Lane{Receiver: r.key}
		known := slices.IndexFunc(earlier, func(lane *wire.Lane) bool { return lane.GetReceiver() == r.key })
		switch {
		case known >= 0:
			r.lane = earlier[known]
		case len(vacant) > 0:
			r.lane.Number = vacant[0].GetNumber()
			vacant = vacant[1:]
		default:
			o.stored.LastLane++
			r.lane.Number = o.stored.GetLastLane()
			// What waits was not decided at its pace.
			if r.listener().Paced() && o.stored.GetLast() > 0 {
				o.stored.Delivered[r.key] = o.stored.GetLast()
			}
		}
		o.stored.Lanes = append(o.stored.Lanes, r.lane)
		listeners = append(listeners, r.listener())
	}
	o.listeners.Store(&listeners)
}

// Listeners returns the receivers as they are now. It never waits for the store, and the caller must not change the list.
func (o *Outbox) Listeners() []message.Listener { return *o.listeners.Load() }

func (r namedReceiver) listener() message.Listener {
	return message.Listener{Lane: r.lane.GetNumber(), After: r.to.GetAfter(), Cooldown: time.Duration(r.to.GetCooldownNs())}
}

func (r namedReceiver) wants(m *wire.Message) bool {
	return len(m.GetLanes()) == 0 || slices.Contains(m.GetLanes(), r.lane.GetNumber())
}

// lacksStart reports whether the message is the end of an episode that a receiver with a pace has not heard of.
// The start may have had to make room, or have gone to the receiver's earlier address. The caller holds mu.
func (r namedReceiver) lacksStart(m *wire.Message) bool {
	return m.GetEnded() && r.listener().Paced() && !slices.Contains(r.lane.GetOpen(), m.GetId())
}

// noteSent keeps track of the episodes that the receiver has heard start, and not end. The caller holds mu.
func (r namedReceiver) noteSent(m *wire.Message) {
	open := slices.DeleteFunc(r.lane.GetOpen(), func(id string) bool { return id == m.GetId() })
	if !m.GetEnded() {
		open = append(open, m.GetId())
	}
	r.lane.Open = open[max(0, len(open)-mostOpen):]
}
