// Package outbox keeps a live device's messages about episodes until each receiver has taken them.
// A message is stored before it is sent, and dropped only after, so it comes at least once.
package outbox

import (
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	outboxKey = "outbox"
	// Beyond mostMessages, the oldest are dropped.
	mostMessages = 1000
)

// Observer hears how the deliveries go. Its methods may be called from several
// goroutines at once. They must return soon, and must not call the outbox.
type Observer interface {
	// Backlog gives the number of messages that wait, of those that were ever dropped for lack of room, and of those set aside.
	Backlog(waiting, dropped, refused int64)
	// Refused says why a message is set aside. The reason holds no token.
	Refused(reason string)
	// Trouble says after each attempt why the named receiver has not taken a message. The reason names
	// its host and holds no token. It is empty if the receiver has taken the message, or is no longer served.
	Trouble(receiver, reason string)
}

// Outbox is safe for concurrent use.
type Outbox struct {
	store     entry.Store
	from      notify.Sender
	observer  Observer
	listeners atomic.Pointer[[]message.Listener]

	mu       sync.Mutex
	messages *entry.Queue[*wire.Message]
	// stored is the queue's head, with each receiver's progress.
	stored    *wire.Outbox
	receivers []namedReceiver
	// added wakes the deliveries that had nothing to send.
	added wake.Signal
	// reloaded ends the deliveries to the earlier receivers.
	reloaded wake.Signal
}

// Open takes up the messages in the store, and the receivers that [KeepReceivers] has put there.
func Open(store entry.Store, from notify.Sender, observer Observer) (*Outbox, error) {
	o := &Outbox{store: store, from: from, observer: observer, stored: &wire.Outbox{}}
	err := entry.GetIfAny(store, outboxKey, o.stored)
	if err != nil {
		return nil, err
	}
	o.messages, err = entry.OpenQueue(store, outboxKey, o.stored.GetPages(), o.stored.GetMessages())
	if err != nil {
		return nil, err
	}
	return o, o.ReloadReceivers()
}

// ReloadReceivers turns the deliveries to the receivers that are in the store now.
func (o *Outbox) ReloadReceivers() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	receivers, err := loadReceivers(o.store, o.from.Identity)
	if err != nil {
		return err
	}
	o.receivers = named(receivers, o.from.Identity)
	earlier := proto.CloneOf(o.stored)
	o.stored.Delivered = progressOf(o.receivers, o.stored.GetDelivered())
	o.assignLanes()
	o.reloaded.Raise()
	o.prune()
	if proto.Equal(earlier, o.stored) {
		return nil
	}
	return o.save()
}

// save stores the head. The caller holds mu.
func (o *Outbox) save() error {
	return o.messages.Save(func(pages *wire.Pages, latest []*wire.Message) proto.Message {
		o.stored.Pages = pages
		o.stored.Messages = latest
		return o.stored
	})
}

// HasReceivers reports whether anybody would get a message.
func (o *Outbox) HasReceivers() bool { return len(o.Listeners()) > 0 }

// Add returns once the messages are stored. It skips those that it has been given already, as after a restart.
func (o *Outbox) Add(messages []*wire.Message) error {
	if len(messages) == 0 {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	// Those before the newest may have been delivered and dropped. A start must not come again after its end.
	given := 1 + slices.IndexFunc(messages, same(o.stored.GetNewest()))
	var fresh []*wire.Message
	for _, m := range messages[given:] {
		if slices.ContainsFunc(o.messages.Items(), same(m)) {
			continue
		}
		o.stored.Last++
		o.stored.Newest = &wire.Message{Id: m.GetId(), Ended: m.GetEnded(), Worse: m.GetWorse(), Lanes: m.GetLanes()}
		numbered := proto.CloneOf(m)
		numbered.Seq = o.stored.GetLast()
		fresh = append(fresh, numbered)
	}
	if err := o.messages.Append(fresh...); err != nil {
		return err
	}
	o.prune()
	defer o.added.Raise()
	return o.save()
}

// same tells apart the messages of one episode, which share an id.
func same(a *wire.Message) func(*wire.Message) bool {
	return func(b *wire.Message) bool {
		return a != nil && a.GetId() == b.GetId() && a.GetEnded() == b.GetEnded() && a.GetWorse() == b.GetWorse() && slices.Equal(a.GetLanes(), b.GetLanes())
	}
}

// waits reports whether any receiver has yet to take the message. The caller holds mu.
func (o *Outbox) waits(m *wire.Message) bool {
	return slices.ContainsFunc(o.receivers, func(r namedReceiver) bool { return m.GetSeq() > o.stored.GetDelivered()[r.key] && r.wants(m) })
}

// prune drops the oldest messages, as far as none waits or there is no room. The caller holds mu.
func (o *Outbox) prune() {
	waiting := 0
	for _, m := range o.messages.Items() {
		waits := o.waits(m)
		switch {
		case waits && len(o.messages.Items()) > mostMessages:
			o.stored.Dropped++
			o.messages.DropFirst(1)
		case waits:
			waiting++
		case waiting == 0:
			o.messages.DropFirst(1)
		}
	}
	o.observer.Backlog(int64(waiting), o.stored.GetDropped(), o.stored.GetRefused())
}

// next returns the oldest message that the receiver has yet to take, or nil.
func (o *Outbox) next(receiver namedReceiver) *wire.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	taken := o.stored.GetDelivered()[receiver.key]
	for _, m := range o.messages.Items() {
		switch {
		case m.GetSeq() <= taken || !receiver.wants(m):
		case receiver.lacksStart(m):
			return &wire.Message{Id: m.GetId(), Episode: m.GetEpisode(), Seq: m.GetSeq() - 1}
		default:
			return m
		}
	}
	return nil
}

// markDone moves a receiver past a message that it has taken, or refused for good.
func (o *Outbox) markDone(receiver namedReceiver, m *wire.Message, refused bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if refused {
		o.stored.Refused++
	}
	o.stored.Delivered[receiver.key] = m.GetSeq()
	receiver.noteSent(m)
	o.prune()
	return o.save()
}
