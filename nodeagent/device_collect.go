package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func (d *device) collect(ctx context.Context) error {
	defer d.progress.During(wire.Collect)()
	d.callAhead(wire.Masker)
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
		return d.agent.reading(d.config).Discreet(d.read(send))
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

// read spools and sends the records that are not spooled yet.
func (d *device) read(send func(*wire.Spooled) error) error {
	if d.newest.GetBatch().GetHeader().GetLast() {
		return nil
	}
	if d.settings.PerDevice() {
		return d.readAsOne(send)
	}
	var voids voids
	defer d.logVoids(&voids)
	own, err := d.baseline(d.ctx)
	if err != nil {
		return err
	}
	sketch, err := d.beginComparing()
	if err != nil {
		return err
	}
	records, err := d.reopen(sketch)
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	batch := draft{census: census.New(d.settings, d.newest.GetCensus()), modeller: app.NewModeller(d.settings, own)}
	read := d.newest.GetBatch().GetHeader().Through()
	expected := d.config.GetSource().GetExpectedRecords()
	labelled := d.grants.Opens(wire.Operator, grant.Coordinates)
	// The status is brought up to date about once in 2¹⁸ values, so that its lock does not slow the reading.
	reportEvery := int64(1 + (1<<18)/len(d.settings.GetColumns()))
	batch.reset(d.settings, expected-read)
	for ; ; read++ {
		if read%reportEvery == 0 {
			d.progress.update(func(s *wire.Status) { s.Read = read })
			if d.ctx.Err() != nil {
				return d.ctx.Err()
			}
		}
		// The tally is taken before looking ahead, where a restarted device takes it too.
		full := batch.records == d.settings.Capacity(batch.summary != nil)
		if full {
			batch.count(records.Tally())
		}
		record, err := records.Next()
		last := err != nil && errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		if last {
			batch.count(records.Tally())
			if batch.differences, err = d.compare(sketch); err != nil {
				return err
			}
		}
		if last || full {
			if batch.summary != nil && !last {
				batch.sketch = sketch.Progress()
			}
			spooled, err := d.spool(&batch, last)
			if err == nil {
				err = send(spooled)
			}
			if err != nil || last {
				return err
			}
			batch.reset(d.settings, expected-read)
		}
		sketch.Add(record)
		batch.add(record, labelled)
		voids.note(record)
	}
}

// reopen opens the source after the records that are spooled already.
func (d *device) reopen(sketch comparison) (table.Source, error) {
	records, err := d.Records()
	if err != nil {
		return nil, err
	}
	if stored := d.newest.GetSketch(); stored != nil && table.Skip(records, d.newest.GetRow()) {
		sketch.Resume(stored)
		return records, nil
	}
	for range d.newest.GetBatch().GetHeader().Through() {
		record, err := records.Next()
		if err != nil {
			_ = records.Close()
			return nil, fmt.Errorf("%s changed while its upload was interrupted; apply again to start afresh", d.config.GetSource().GetPath())
		}
		sketch.Add(record)
	}
	records.Tally()
	return records, nil
}
