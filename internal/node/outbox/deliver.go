package outbox

import (
	"context"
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
		message := o.next(receiver.name)
		if message == nil {
			select {
			case <-ctx.Done():
			case <-added:
			}
			continue
		}
		err := o.send(ctx, receiver, message)
		if err != nil {
			backOff = min(max(2*backOff, shortestBackOff), longestBackOff)
			select {
			case <-ctx.Done():
			case <-time.After(backOff/2 + rand.N(backOff/2)):
			}
			continue
		}
		backOff = 0
		if err := o.markTaken(receiver.name, message); err != nil {
			return err
		}
	}
	return nil
}

// send makes one attempt, and tells the observer how it went.
func (o *Outbox) send(ctx context.Context, receiver namedReceiver, message *wire.Message) error {
	err := o.from.Send(ctx, receiver.to, message)
	reason := ""
	if err != nil && ctx.Err() == nil {
		reason = fmt.Sprintf("its alerts wait for the %s at %s (%v); it goes on scoring", notify.Kind(receiver.to), notify.Host(receiver.to), err)
	}
	o.observer.Trouble(receiver.name, reason)
	return err
}
