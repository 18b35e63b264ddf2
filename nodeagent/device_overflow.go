package nodeagent

import (
	"cmp"
	"context"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// This file has what a live device does once its buffer is full of batches that are in no pane.

// A full buffer closes a pane if it can. The draft has room for the records that come meanwhile.
const (
	fullPatience = 3 * time.Second
	spareValues  = 1 << 16
)

// readMore takes the next group. A device that has nothing to watch for stops
// reading while its buffer is full, so that its records wait in their source.
func (d *liveDevice) readMore(ctx context.Context, feed source.Feed) error {
	switch {
	case d.unopened() < limits.WaitingBatches:
		d.progress.wait("buffer", "")
		d.fullSince = time.Time{}
	case !d.watches():
		d.progress.wait("buffer", "it has stopped reading until a pane closes")
		time.Sleep(100 * time.Millisecond)
		return nil
	case d.fullSince.IsZero():
		d.fullSince = time.Now()
	case time.Since(d.fullSince) > fullPatience || len(d.draft.GetValues()) > spareValues:
		d.progress.wait("buffer", "it goes on scoring, and leaves its records out of the model until a pane closes")
		d.overflow()
	}
	return d.takeInTurn(ctx, feed.Next(ctx))
}

// watches says that an alert would be late if the device stopped reading.
func (d *liveDevice) watches() bool {
	return d.notice.Load().GetDetector() != nil || d.lookout().Silence > 0
}

// overflow leaves all the draft's records out, so that the gap lies between two batches. They keep their numbers.
//
// Under privacy the gap may not end where a piece of a file does, which depends on the lengths
// of the rows. It then goes on until the device has caught up.
func (d *liveDevice) overflow() {
	records := int64(len(d.draft.GetValues()) / len(d.settings.GetColumns()))
	if records == 0 && d.draft.GetOverflowing() == d.behind {
		return
	}
	d.draft.Values = nil
	d.draft.Before += records
	d.draft.Unlearned += records
	d.draft.Overflowing = d.behind
	d.unsaved = cmp.Or(d.unsaved, time.Now())
	d.showUnlearned()
}

func (d *liveDevice) showUnlearned() {
	if !d.draft.GetOverflowing() {
		d.progress.update(func(s *wire.Status) { s.Unlearned = d.draft.GetUnlearned() })
	}
}
