package nodeagent

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/node/heap"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	forwardPrefix = "forward-"
	receiptPrefix = "receipt-"
	// Uploads wait while this many batches or bytes do, which bounds the masker's
	// memory and disk.
	maxBacklog      = 64
	maxBacklogBytes = 8 << 20
	forwarders      = 3
)

// masker masks each upload, stores the result, and forwards it to layer 2.
type masker struct {
	*run
	// devices has a lock for each. An upload takes its room first, and then that.
	devices keyLocks
	// newest has each device's latest batch, as a *wire.Forward with no parts.
	// Devices send in order, so that is enough to tell a retry from a new batch.
	newest sync.Map
	// A batch holds a token of room from upload to delivery, and is in queue.
	room  chan struct{}
	queue chan *wire.Forward
}

func newMasker(r *run) (worker, error) {
	m := &masker{run: r}
	var pending []*wire.Forward
	load := func(_ string, forward *wire.Forward) error {
		if id := forward.GetHeader().GetId(); id.GetSeq() >= m.latest(id).GetHeader().GetId().GetSeq() {
			m.remember(forward)
		}
		if forward.GetLeft() != nil {
			pending = append(pending, forward)
		}
		return nil
	}
	for _, prefix := range []string{receiptPrefix, forwardPrefix} {
		if err := each(r.store, prefix, load); err != nil {
			return nil, err
		}
	}
	batchBytes := 1
	for _, summary := range []bool{false, r.settings.GetSummaryRecords() > 0} {
		batchBytes = max(batchBytes, int(protocol.ShapeOf(r.settings, int(r.settings.Capacity(summary)), summary).MaskedBits()/8))
	}
	size := max(min(maxBacklog, maxBacklogBytes/batchBytes), forwarders+1, len(pending))
	m.room = make(chan struct{}, size)
	m.queue = make(chan *wire.Forward, size)
	for _, forward := range pending {
		m.room <- struct{}{}
		m.enqueue(forward)
	}
	return m, nil
}

func (m *masker) latest(id *wire.BatchID) *wire.Forward {
	value, _ := m.newest.Load(id.GetDevice())
	forward, _ := value.(*wire.Forward)
	return forward
}

func (m *masker) remember(forward *wire.Forward) {
	header := forward.GetHeader()
	latest := m.latest(header.GetId()).GetHeader()
	added := header.Through() - latest.Through()
	if latest != nil && header.GetId().GetSeq() == latest.GetId().GetSeq()+1 { // a live device may have left records out between the two
		added = int64(header.GetRecords())
	}
	m.progress.update(func(s *wire.Status) { s.Records += added })
	m.newest.Store(forward.GetHeader().GetId().GetDevice(), &wire.Forward{Header: forward.GetHeader(), Digest: forward.GetDigest()})
}

func (m *masker) enqueue(forward *wire.Forward) {
	m.progress.update(func(s *wire.Status) { s.Backlog++ })
	m.queue <- forward
}

// accept returns once the masked batch is on disk. A batch is masked only once.
func (m *masker) accept(ctx context.Context, caller *wire.Peer, batch *wire.Batch) error {
	header := batch.GetHeader()
	id := header.GetId()
	if id.GetDevice() != caller.GetName() {
		return status.Errorf(codes.PermissionDenied, "%s may not upload for %.80q", caller.GetName(), id.GetDevice())
	}
	if err := m.checkHeader(header); err != nil {
		return err
	}
	select {
	case m.room <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	queued := false
	defer func() {
		if !queued {
			<-m.room
		}
	}()
	defer m.devices.lock(id.GetDevice())()
	defer m.progress.During(wire.Mask)()

	forward := &wire.Forward{
		Header: header, Digest: checksum(header, batch.GetCiphertexts(), batch.GetRight(), batch.GetLeft(), batch.GetNote()),
		Decryptor: &wire.Part{Header: header, Tag: batch.TagFor(wire.Decryptor), Counters: batch.CountersFor(wire.Decryptor)},
		Right:     &wire.Part{Header: header, Tag: batch.TagFor(wire.Right), Counters: batch.CountersFor(wire.Right)},
		Left:      &wire.Part{Header: header, Tag: batch.TagFor(wire.Left), Note: batch.GetNote()},
	}
	switch latest := m.latest(id); {
	case latest == nil:
	case id.GetSeq() < latest.GetHeader().GetId().GetSeq():
		return status.Errorf(codes.AlreadyExists, "%s came before", id.Label())
	case id.GetSeq() == latest.GetHeader().GetId().GetSeq() && bytes.Equal(latest.GetDigest(), forward.GetDigest()):
		return nil
	case id.GetSeq() == latest.GetHeader().GetId().GetSeq():
		return otherContent(id)
	case latest.GetHeader().GetLast():
		return refuse(fmt.Errorf("%s comes after that device's last", id.Label()))
	}
	heap.Expect(len(batch.GetCiphertexts()))
	if err := m.intake.Mask(batch, forward); err != nil {
		return refuse(fmt.Errorf("%s: %w", id.Label(), err))
	}
	if err := m.Put(batchKey(forwardPrefix, id), forward); err != nil {
		return err
	}
	m.remember(forward)
	m.enqueue(forward)
	queued = true
	return nil
}

func (m *masker) work(ctx context.Context) error {
	m.callAhead(wire.Layer2...)
	group, ctx := errgroup.WithContext(ctx)
	for range forwarders {
		group.Go(func() error {
			for {
				select {
				case <-ctx.Done():
					return ctx.Err()
				case forward := <-m.queue:
					if err := m.forward(ctx, forward); err != nil {
						return err
					}
				}
			}
		})
	}
	return group.Wait()
}

// forward delivers to the left node last. So whatever batch the left node holds,
// the other two hold as well, and it can form cohorts without asking them.
func (m *masker) forward(ctx context.Context, forward *wire.Forward) error {
	id := forward.GetHeader().GetId()
	for i, part := range []*wire.Part{forward.GetDecryptor(), forward.GetRight(), forward.GetLeft()} {
		if err := m.call(ctx, wire.Layer2[i], 0, func(ctx context.Context, node rpc.AgentClient) error {
			_, err := node.Deliver(ctx, part)
			return err
		}); err != nil {
			return err
		}
	}
	// The seeds go now. A receipt stays, unless a later batch has taken its place.
	defer m.devices.lock(id.GetDevice())()
	if latest := m.latest(id); latest.GetHeader().GetId().GetSeq() == id.GetSeq() {
		if err := m.Put(hashedKey(receiptPrefix, id.GetDevice()), latest); err != nil {
			return err
		}
	}
	<-m.room
	m.progress.update(func(s *wire.Status) { s.Backlog-- })
	return m.store.Delete(batchKey(forwardPrefix, id))
}

// dismiss deletes the device's batches from the disk. Layer 2 drops those in the queue.
func (m *masker) dismiss(_ context.Context, d *wire.Dismissal) error {
	defer m.devices.lock(d.GetDevice())()
	keys, err := m.store.Keys(hashedKey(forwardPrefix, d.GetDevice()))
	for _, key := range keys {
		err = errors.Join(err, m.store.Delete(key))
	}
	return err
}

// recoverProjection is the paper's last step of a recommendation, in which the
// masker sees the predictions.
func (m *masker) recoverProjection(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	if !m.grants.Opens(wire.Masker, grant.Products) || caller.GetName() != id.GetDevice() {
		return nil, notTheRecipient(caller)
	}
	return m.intake.(protocol.Recoverer).RecoverProducts(ctx, id)
}
