package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	outboxKey, receiversKey = "outbox", "receivers"
	mostMessages            = 1000
	longestBackOff          = time.Minute
)

func ownersReceivers() error {
	return link.Refuse(codes.PermissionDenied, wire.Refusal_AGAINST_POLICY, "on a member, only its owner's policy names a receiver; remove the notify block")
}

// outbox has a live device's messages until each receiver has taken them. A message is
// stored before it is sent, and dropped only after, so it comes at least once.
type outbox struct {
	*run
	mu        sync.Mutex
	stored    *wire.Outbox
	receivers []*wire.Receiver
	more      signal
	// changed ends the deliveries to the receivers that were.
	changed signal
}

func receiversSeal(a *Agent) *seal.Key {
	key, _ := seal.NewKey(a.config.Identity.Derive("receivers")) // the secret is long enough
	return key
}

// keepReceivers stores them sealed, since they hold tokens. What the operator names gets no more than the operator does.
func (r *run) keepReceivers(receivers *wire.Receivers) error {
	if len(receivers.GetList()) == 0 {
		return r.store.Delete(receiversKey)
	} else if r.agent.member == nil && !r.grants.Opens(wire.Operator, grant.Alerts) {
		return notGranted("the terms release no alerts, so the job cannot name a receiver")
	}
	plain, err := proto.Marshal(receivers)
	if err != nil {
		return err
	}
	sealed, err := seal.To(receiversSeal(r.agent).Public(), "", plain)
	if err != nil {
		return err
	}
	return r.store.Put(receiversKey, sealed)
}

func newOutbox(r *run) (*outbox, error) {
	o := &outbox{run: r, stored: &wire.Outbox{}}
	if err := r.Get(outboxKey, o.stored); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if o.stored.Delivered == nil {
		o.stored.Delivered = map[string]int64{}
	}
	return o, o.loadReceivers()
}

func (o *outbox) loadReceivers() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	receivers := &wire.Receivers{}
	sealed, err := o.store.Get(receiversKey)
	if err == nil {
		if sealed, err = receiversSeal(o.agent).Open("", sealed); err == nil {
			err = proto.Unmarshal(sealed, receivers)
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	o.receivers = receivers.GetList()
	o.changed.raise()
	o.prune()
	return nil
}

func (o *outbox) wanted() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.receivers) > 0
}

// nameOf stays when a receiver's address or token is mended, so that it gets what waits for it.
func (o *outbox) nameOf(i int) string {
	kind, before := notify.Kind(o.receivers[i]), 0
	for _, other := range o.receivers[:i] {
		if notify.Kind(other) == kind {
			before++
		}
	}
	return fmt.Sprint(kind, " ", before+1)
}

// prune drops what all have taken, and what there is no room for. The caller holds mu.
func (o *outbox) prune() {
	s, taken := o.stored, o.stored.GetLast()
	for i := range o.receivers {
		taken = min(taken, s.GetDelivered()[o.nameOf(i)])
	}
	s.Messages = slices.DeleteFunc(s.Messages, func(m *wire.Message) bool { return m.GetSeq() <= taken })
	if over := len(s.GetMessages()) - mostMessages; over > 0 {
		s.Messages, s.Dropped = s.Messages[over:], s.GetDropped()+int64(over)
	}
	if o.agent.member == nil { // the operator is not to learn of a member's episodes this way
		o.progress.update(func(status *wire.Status) {
			status.Undelivered, status.MessagesDropped = int64(len(s.GetMessages())), s.GetDropped()
		})
	}
}

func (o *outbox) add(messages []*wire.Message) error {
	if len(messages) == 0 {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, message := range messages {
		if !slices.ContainsFunc(o.stored.GetMessages(), func(m *wire.Message) bool { return m.GetId() == message.GetId() && m.GetEnded() == message.GetEnded() }) {
			o.stored.Last++
			o.stored.Messages = append(o.stored.Messages, &wire.Message{Id: message.GetId(), Ended: message.GetEnded(), Episode: message.GetEpisode(), Seq: o.stored.GetLast()})
		}
	}
	o.prune()
	defer o.more.raise()
	return o.Put(outboxKey, o.stored)
}

// deliver serves each receiver by itself, so that a dead one holds up no other.
func (o *outbox) deliver(ctx context.Context) error {
	for ctx.Err() == nil {
		round, cancel := context.WithCancel(ctx)
		group, round := errgroup.WithContext(round)
		o.mu.Lock()
		changed := o.changed.next()
		for i, receiver := range o.receivers {
			name := o.nameOf(i)
			group.Go(func() error { return o.serve(round, name, receiver) })
		}
		o.mu.Unlock()
		select {
		case <-changed:
		case <-round.Done():
		}
		cancel()
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (o *outbox) serve(ctx context.Context, name string, receiver *wire.Receiver) error {
	defer o.progress.wait(name, "")
	from := notify.Sender{Job: o.terms.GetJob(), Device: o.config.GetNode(), Identity: o.agent.config.Identity}
	for pause := time.Duration(0); ctx.Err() == nil; {
		more, again := o.more.next(), (<-chan time.Time)(nil)
		if message := o.next(name); message != nil {
			err := from.Send(ctx, receiver, message)
			if o.report(ctx, name, receiver, err); err == nil {
				if err := o.taken(name, message); err != nil {
					return err
				}
				pause = 0
				continue
			}
			pause = min(max(2*pause, 250*time.Millisecond), longestBackOff)
			more, again = nil, time.After(pause/2+rand.N(pause/2))
		}
		select {
		case <-ctx.Done():
		case <-more:
		case <-again:
		}
	}
	return nil
}

// report shows a dead receiver in the status. A member's is its owner's matter, and goes to the log alone.
func (o *outbox) report(ctx context.Context, name string, receiver *wire.Receiver, err error) {
	trouble := ""
	if err != nil && ctx.Err() == nil {
		trouble = fmt.Sprintf("its alerts wait for the %s at %s (%v); it goes on scoring", notify.Kind(receiver), notify.Host(receiver), err)
	}
	if (o.agent.member != nil || o.progress.wait(name, trouble)) && trouble != "" {
		o.agent.config.Log.Warn(trouble)
	}
}

func (o *outbox) next(name string) *wire.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, message := range o.stored.GetMessages() {
		if message.GetSeq() > o.stored.GetDelivered()[name] {
			return message
		}
	}
	return nil
}

func (o *outbox) taken(name string, message *wire.Message) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.stored.Delivered[name] = message.GetSeq()
	o.prune()
	return o.Put(outboxKey, o.stored)
}
