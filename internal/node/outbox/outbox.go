// Package outbox keeps a live device's messages about episodes until each receiver has taken them.
// A message is stored before it is sent, and dropped only after, so it comes at least once.
package outbox

import (
	"maps"
	"slices"
	"sort"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/node/wake"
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
	store    entry.Store
	from     notify.Sender
	observer Observer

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
	earlier := o.stored.GetDelivered()
	o.stored.Delivered = progressOf(o.receivers, earlier)
	o.reloaded.Raise()
	o.prune()
	if maps.Equal(earlier, o.stored.GetDelivered()) {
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
func (o *Outbox) HasReceivers() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.receivers) > 0
}

// Add returns once the messages are stored. It skips one that is waiting already, as after a restart.
func (o *Outbox) Add(messages []*wire.Message) error {
	if len(messages) == 0 {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	var fresh []*wire.Message
	for _, message := range messages {
		if o.holds(message) {
			continue
		}
		o.stored.Last++
		numbered := &wire.Message{Id: message.GetId(), Ended: message.GetEnded(), Episode: message.GetEpisode(), Seq: o.stored.GetLast()}
		fresh = append(fresh, numbered)
	}
	if err := o.messages.Append(fresh...); err != nil {
		return err
	}
	o.prune()
	defer o.added.Raise()
	return o.save()
}

// holds tells an episode's start from its end, since they share an id. The caller holds mu.
func (o *Outbox) holds(message *wire.Message) bool {
	return slices.ContainsFunc(o.messages.Items(), func(held *wire.Message) bool {
		return held.GetId() == message.GetId() && held.GetEnded() == message.GetEnded()
	})
}

// prune drops the messages that every receiver has taken, and those that there is no room for. The caller holds mu.
func (o *Outbox) prune() {
	s := o.stored
	takenByAll := s.GetLast()
	for _, receiver := range o.receivers {
		takenByAll = min(takenByAll, s.GetDelivered()[receiver.key])
	}
	o.messages.DropFirst(o.after(takenByAll))
	if over := len(o.messages.Items()) - mostMessages; over > 0 {
		o.messages.DropFirst(over)
		s.Dropped += int64(over)
	}
	o.observer.Backlog(int64(len(o.messages.Items())), s.GetDropped(), s.GetRefused())
}

// next returns the oldest message that the receiver has not taken, or nil.
func (o *Outbox) next(receiver string) *wire.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	if waiting := o.messages.Items()[o.after(o.stored.GetDelivered()[receiver]):]; len(waiting) > 0 {
		return waiting[0]
	}
	return nil
}

// after returns the position of the first message past a number. The caller holds mu.
func (o *Outbox) after(seq int64) int {
	messages := o.messages.Items()
	return sort.Search(len(messages), func(i int) bool { return messages[i].GetSeq() > seq })
}

// markDone moves a receiver past a message that it has taken, or refused for good.
func (o *Outbox) markDone(receiver string, message *wire.Message, refused bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if refused {
		o.stored.Refused++
	}
	o.stored.Delivered[receiver] = message.GetSeq()
	o.prune()
	return o.save()
}
