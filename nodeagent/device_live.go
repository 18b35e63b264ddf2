package nodeagent

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/node/detector"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/outbox"
	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	draftKey  = "draft"
	noticeKey = "notice"
	// volatileLinger is also the most that a crash loses of a source that cannot give a record again.
	volatileLinger = 30 * time.Second
)

// liveDevice reads a source that has no end. Records are stored with the place
// that they were read up to before the source hears of it, so that a crash
// neither loses nor repeats one.
type liveDevice struct {
	*run
	*uploader
	draft     *wire.Draft
	listening bool
	// unsaved is when the draft first differed from the stored one, or zero.
	unsaved time.Time
	// sent is the next batch to upload, and spooled the next to be made.
	sent    int64
	spooled atomic.Int64
	more    wake.Signal
	notice  atomic.Pointer[wire.Notice]
	// fullSince is from when the buffer has had no room for another batch, or zero.
	fullSince time.Time

	joiner *series.Joiner
	// modeller is nil while the device warms up.
	modeller *app.Modeller
	// caughtUp says that the source had no more to give when it was last read.
	caughtUp bool
	detector *detector.Detector
	alerts   *detector.AlertBox
	outbox   *outbox.Outbox
	lapses   lapses
	// volatile says that the source cannot give a record again, so that no write to disk can save one from a crash.
	volatile bool

	// behind says that the draft ends where a piece of a file did. Under privacy no batch may, since its count would measure the values.
	behind bool
	voids  voids
	// taking is held while a group is scored and stored. None is before pausedUntil.
	taking      sync.Mutex
	pausedUntil time.Time
}

func newLiveDevice(r *run) (*liveDevice, error) {
	d := &liveDevice{run: r, uploader: &uploader{run: r}, draft: &wire.Draft{}, sent: r.config.GetFirstSeq()}
	if err := each(r.store, spoolPrefix, func(_ string, spooled *wire.Spooled) error {
		if d.newest == nil {
			d.sent = spooled.GetBatch().GetHeader().GetId().GetSeq()
		}
		d.recall(spooled)
		return nil
	}); err != nil {
		return nil, err
	}
	d.spooled.Store(d.nextSeq())
	notice := &wire.Notice{}
	if err := entry.GetIfAny(r.store, draftKey, d.draft); err != nil {
		return nil, err
	}
	if err := entry.GetIfAny(r.store, noticeKey, notice); err != nil {
		return nil, err
	}
	if err := d.dropSpooled(); err != nil {
		return nil, err
	}
	d.behind = d.draft.GetOverflowing()
	r.progress.update(func(s *wire.Status) {
		s.Backlog = d.nextSeq() - d.sent
		s.Unlearned = d.newest.GetUnlearned()
		d.tally(s)
	})
	d.showUnlearned()
	if err := d.openDetection(); err != nil {
		return nil, err
	}
	if err := d.openLapses(); err != nil {
		return nil, err
	}
	// A crash may have come after the draft was stored, and before its messages were in the outbox.
	if err := d.outbox.Add(d.draft.GetMessages()); err != nil {
		return nil, err
	}
	return d, d.adopt(notice)
}

// dropSpooled takes the records that are in a batch by now out of the draft.
func (d *liveDevice) dropSpooled() error {
	through := d.nextBefore(d.draft.GetUnlearned())
	spooled := (through - d.draft.GetBefore()) * int64(len(d.settings.GetColumns()))
	if spooled < 0 || spooled > int64(len(d.draft.GetValues())) {
		return errors.New("entries of its store are missing; remove the device from the job and add it again, or apply with --rerun")
	}
	d.draft.Values = d.draft.Values[spooled:]
	d.draft.Before = through
	return nil
}

func (d *liveDevice) work(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, task := range []func(context.Context) error{d.read, d.send, d.listen, d.outbox.Deliver} {
		group.Go(func() error { return task(ctx) })
	}
	return group.Wait()
}

func (d *liveDevice) adopt(notice *wire.Notice) error {
	if err := terms.CheckTuning(d.terms, notice.GetTuning()); err != nil {
		return err
	}
	err := d.detector.Adopt(terms.Tune(d.settings, notice.GetTuning()), notice.GetDetector(), notice.GetOwn()...)
	d.notice.Store(notice)
	return err
}

// listen keeps the latest model, so that scoring goes on while the link is down.
func (d *liveDevice) listen(ctx context.Context) error {
	for {
		notice, err := d.awaitModel(ctx, d.notice.Load())
		if err != nil {
			return err
		}
		if err := errors.Join(d.publishResults(notice), d.Put(noticeKey, notice), d.adopt(notice)); err != nil {
			return err
		}
	}
}

func (d *liveDevice) send(ctx context.Context) error {
	for {
		more := d.more.Next()
		for ; d.sent < d.spooled.Load(); d.sent++ {
			spooled := &wire.Spooled{}
			if err := d.Get(batchKey(spoolPrefix, &wire.BatchID{Device: d.config.GetNode(), Seq: d.sent}), spooled); err != nil {
				return err
			}
			if err := d.upload(ctx, spooled); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-more:
		}
	}
}

func (d *liveDevice) unopened() int64 {
	return d.nextSeq() - max(d.notice.Load().GetNext(), d.config.GetFirstSeq())
}

// linger is how long records wait for others to share their batch. It grows while
// no pane closes, so that a slow sensor can fill a large one.
func (d *liveDevice) linger() time.Duration {
	base := time.Second
	every := d.settings.GetWindow().GetEveryNs()
	if tuning := d.tuning(); tuning != nil {
		every = tuning.GetEveryNs()
	}
	if every > 0 {
		base = max(time.Duration(every)/8, 20*time.Millisecond)
	}
	if d.volatile && every == 0 { // each batch is a few writes to a flash card
		base = volatileLinger
	}
	return base * time.Duration(1+d.unopened()/32)
}

func (d *liveDevice) read(ctx context.Context) error {
	var reading source.Reading
	d.joiner, reading = series.New(d.agent.reading(d.config))
	d.joiner.Earlier = d.draft.GetEarlier()
	feed, err := reading.Follow(d.draft.GetCursor(), d.grants.Opens(wire.Device, grant.Detector))
	if err != nil {
		return err
	}
	defer feed.Close()
	for since := time.Now(); ctx.Err() == nil; {
		if d.draft.GetOverflowing() {
			d.overflow()
		}
		if len(d.draft.GetValues()) == 0 {
			since = time.Now()
		}
		spooled, err := d.flush(!d.behind && time.Since(since) >= d.linger())
		if spooled {
			since = time.Now()
		}
		if err == nil {
			err = d.readMore(ctx, feed)
		}
		if err != nil && !errors.Is(err, context.Canceled) {
			return err
		}
	}
	return cmp.Or(d.save(), ctx.Err()) // an agent that is stopped loses nothing
}

// flush spools the draft's full batches, and the rest too if that is due.
func (d *liveDevice) flush(due bool) (spooled bool, err error) {
	columns := len(d.settings.GetColumns())
	ready, err := d.warmUp(d.ctx)
	for ready && err == nil && d.unopened() < limits.WaitingBatches {
		waiting := int32(len(d.draft.GetValues()) / columns)
		if waiting == 0 || !due && waiting < max(d.settings.GetBatchRecords(), d.settings.GetSummaryRecords()) {
			break
		}
		batch := draft{census: census.New(d.settings, nil), modeller: d.modeller}
		batch.reset(d.settings, int64(waiting))
		batch.unlearned = d.draft.GetUnlearned()
		sent := d.newest.GetTallies()
		batch.count(table.Tally{Skipped: d.draft.GetBad() - sent.GetSkipped(), Merged: d.draft.GetMerged() - sent.GetMerged()})
		for values := range slices.Chunk(d.draft.GetValues()[:int(min(waiting, d.settings.Capacity(batch.summary != nil)))*columns], columns) {
			batch.add(table.Record{Values: values}, false)
		}
		// A restart must find these very records in the draft, to take them out of it.
		if err := d.save(); err != nil {
			return false, err
		}
		_, err = d.spool(&batch, false)
		if err == nil {
			d.progress.update(func(s *wire.Status) { s.Backlog++ })
			d.spooled.Store(d.nextSeq())
			d.more.Raise()
			spooled = true
			err = d.dropSpooled()
		}
	}
	return spooled, err
}
