package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const spoolPrefix = "spool-"

// device reads, encrypts and uploads its records, once. A batch is stored before
// it is sent, so a retry after a crash sends the same bytes. The newest batch
// stays in the store, and tells a restarted device where to go on.
type device struct {
	*run
	unsent []*wire.Spooled
	newest *wire.Spooled
}

func newDevice(r *run) (*device, error) {
	d := &device{run: r}
	return d, each(r.store, spoolPrefix, func(_ string, spooled *wire.Spooled) error {
		d.unsent, d.newest = append(d.unsent, spooled), spooled
		return nil
	})
}

func (d *device) work(ctx context.Context) error {
	if err := d.collect(ctx); err != nil || !d.settings.OnDevices() {
		return err
	}
	return d.finishApp(ctx)
}

func (d *device) collect(ctx context.Context) error {
	defer d.progress.during(wire.Collect)()
	// One batch is encrypted while another is sent. A slow masker holds up both.
	queue := make(chan *wire.Spooled)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(queue)
		send := func(spooled *wire.Spooled) error {
			d.progress.update(func(s *wire.Status) { s.Backlog++ })
			select {
			case queue <- spooled:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		for ; len(d.unsent) > 0; d.unsent = d.unsent[1:] {
			if err := send(d.unsent[0]); err != nil {
				return err
			}
		}
		return d.read(send)
	})
	group.Go(func() error {
		for spooled := range queue {
			if err := d.upload(ctx, spooled); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

func (d *device) upload(ctx context.Context, spooled *wire.Spooled) error {
	err := d.call(ctx, wire.Masker, 0, func(ctx context.Context, masker wire.AgentClient) error {
		if _, err := masker.Upload(ctx, spooled.GetBatch()); status.Code(err) != codes.AlreadyExists {
			return err
		}
		return nil
	})
	if err != nil {
		return err
	}
	d.progress.update(func(s *wire.Status) {
		header := spooled.GetBatch().GetHeader()
		s.Records, s.Uploaded, s.Backlog = header.Through(), header.GetLast(), s.Backlog-1
	})
	id := spooled.GetBatch().GetHeader().GetId()
	return d.store.Delete(batchKey(spoolPrefix, &wire.BatchID{Device: id.GetDevice(), Seq: id.GetSeq() - 1}))
}

// read spools and sends the records that are not spooled yet.
func (d *device) read(send func(*wire.Spooled) error) error {
	if d.newest.GetBatch().GetHeader().GetLast() {
		return nil
	}
	records, err := d.reopen()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	var batch draft
	for {
		// The tally is taken before looking ahead, where a restarted device takes it too.
		full := batch.records == d.settings.GetBatchRecords()
		if full {
			batch.count(records.Tally())
		}
		record, err := records.Next()
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		if last {
			batch.count(records.Tally())
		}
		if last || full {
			spooled, err := d.spool(&batch, last)
			if err == nil {
				err = send(spooled)
			}
			if err != nil || last {
				return err
			}
		}
		batch.add(record, d.settings.Receiver() == wire.Operator)
	}
}

// reopen opens the source after the records that are spooled already.
func (d *device) reopen() (source.Records, error) {
	records, err := source.Open(d.settings, d.config.GetSource(), d.agent.config.Identity)
	if err != nil {
		return nil, err
	}
	for range d.newest.GetBatch().GetHeader().Through() {
		if _, err := records.Next(); err != nil {
			_ = records.Close()
			return nil, fmt.Errorf("%s changed while its upload was interrupted; apply again to start afresh", d.config.GetSource().GetPath())
		}
	}
	records.Tally()
	return records, nil
}

// draft is a batch that is being filled.
type draft struct {
	values  []uint64
	records int32
	row     int64
	note    wire.Note
}

func (b *draft) add(record table.Record, labelled bool) {
	b.values = append(b.values, record.Values...)
	b.records++
	if labelled {
		b.note.RowSteps, b.row = append(b.note.RowSteps, record.Row-b.row), record.Row
		if record.ID != "" {
			b.note.Ids = append(append(b.note.Ids, make([]string, len(b.note.RowSteps)-1-len(b.note.Ids))...), record.ID)
		}
	}
}

func (b *draft) count(tally table.Tally) {
	b.note.Skipped += tally.Skipped
	b.note.Clipped += tally.Clipped
	if b.note.Rounded == nil {
		b.note.Rounded = tally.Rounded
		return
	}
	for j, n := range tally.Rounded {
		b.note.Rounded[j] += n
	}
}

func (d *device) nextSeq() int64 {
	if d.newest == nil {
		return d.config.GetFirstSeq()
	}
	return d.newest.GetBatch().GetHeader().GetId().GetSeq() + 1
}

// spool encrypts and stores the draft, and empties it.
func (d *device) spool(b *draft, last bool) (*wire.Spooled, error) {
	id := &wire.BatchID{Device: d.config.GetNode(), Seq: d.nextSeq()}
	batch := &wire.Batch{Header: &wire.Header{Id: id, Records: b.records, Last: last, Before: d.newest.GetBatch().GetHeader().Through()}}
	if !d.settings.Live() {
		note, err := proto.Marshal(&b.note)
		if err == nil {
			batch.Note, err = seal.To(d.config.GetKeys().GetOperator(), id.Context(d.binding, "note"), note)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := d.intake.encrypt(batch, ring.FromRecords(b.values, len(d.settings.GetColumns()))); err != nil {
		return nil, err
	}
	spooled := &wire.Spooled{Batch: batch}
	if err := d.put(batchKey(spoolPrefix, id), spooled); err != nil {
		return nil, err
	}
	d.newest, *b = spooled, draft{values: b.values[:0]}
	return spooled, nil
}
