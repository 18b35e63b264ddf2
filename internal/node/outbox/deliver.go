package outbox

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	shortestBackOff = 250 * time.Millisecond
	longestBackOff  = time.Minute
)

// Deliver sends messages until the context ends or the store fails. It serves each receiver
// by itself, so that a dead one holds up no other.
func (o *Outbox) Deliver(ctx context.Context) error {
	for ctx.Err() == nil {
		if err := o.deliverUntilReloaded(ctx); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (o *Outbox) deliverUntilReloaded(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	group, ctx := errgroup.WithContext(ctx)
	o.mu.Lock()
	reloaded := o.reloaded.Next()
	for _, receiver := range o.receivers {
		group.Go(func() error { return o.serve(ctx, receiver) })
	}
	o.mu.Unlock()
	select {
	case <-reloaded:
	case <-ctx.Done():
	}
	cancel()
	return group.Wait()
}

// serve sends one receiver its messages in order. After each failure it waits up to twice as long.
func (o *Outbox) serve(ctx context.Context, receiver namedReceiver) error {
	defer o.observer.Trouble(receiver.name, "")
	var backOff time.Duration
	for ctx.Err() == nil {
		added := o.added.Next()
		message := o.next(receiver)
		if message == nil {
			select {
			case <-ctx.Done():
			case <-added:
			}
			continue
		}
		answer, err := o.send(ctx, receiver, message)
		if err != nil && !answer.Final() {
			var wait time.Duration
			backOff, wait = nextWait(backOff, answer)
			select {
			case <-ctx.Done():
			case <-time.After(wait):
			}
			continue
		}
		backOff = 0
		if err := o.markDone(receiver, message, answer.Final()); err != nil {
			return err
		}
	}
	return nil
}

// nextWait doubles the back-off, and draws a wait from its upper half, unless the receiver asks for more.
func nextWait(backOff time.Duration, answer notify.AnswerError) (doubled, wait time.Duration) {
	longest := longestBackOff
	if answer.Gone() {
		longest = notify.LongestWait
	}
	doubled = min(max(2*backOff, shortestBackOff), longest)
	return doubled, max(doubled/2+rand.N(doubled/2), answer.Wait)
}

// send makes one attempt, and tells the observer how it went. The answer is zero unless a webhook has refused.
func (o *Outbox) send(ctx context.Context, receiver namedReceiver, message *wire.Message) (answer notify.AnswerError, err error) {
	err = o.from.Send(ctx, receiver.to, message)
	errors.As(err, &answer)
	who := fmt.Sprintf("the %s at %s", notify.Kind(receiver.to), notify.Host(receiver.to))
	reason := ""
	switch {
	case answer.Final():
		o.observer.Refused(fmt.Sprintf("%s has refused a message for good (%v), so it is set aside; check the template", who, err))
	case err != nil && ctx.Err() == nil:
		reason = fmt.Sprintf("its alerts wait for %s (%v); it goes on scoring", who, err)
	}
	o.observer.Trouble(receiver.name, reason)
	return answer, err
}
