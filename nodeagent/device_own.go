package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/baseline"
	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// This file has what a detector takes from the device itself: its healthy records, its baseline and its drift.

const baselineKey = "baseline"

func (r *run) training() (table.Source, error) {
	return series.OpenTraining(r.agent.reading(r.config))
}

// calibration is nil if the source names no such file.
func (r *run) calibration() app.Rows {
	if r.config.GetSource().GetCalibration() == nil {
		return nil
	}
	return func() (table.Source, error) {
		reading := r.agent.reading(r.config)
		reading.Source = proto.CloneOf(reading.Source)
		reading.Source.Scored = reading.Source.GetCalibration()
		return series.OpenScored(reading)
	}
}

func (r *run) timed() bool { return r.config.GetSource().GetTime() != "" }

// storedBaseline is nil until the device has one. It is stored before the first batch is, so that all batches have the same.
func (r *run) storedBaseline() (*wire.Baseline, error) {
	stored := &wire.Baseline{}
	err := r.Get(baselineKey, stored)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return stored, err
}

// baseline returns that of a batch job's own records, or nil if the job pools it.
func (d *device) baseline(ctx context.Context) (*wire.Baseline, error) {
	own, err := d.storedBaseline()
	if own != nil || err != nil || !app.OwnBaseline(d.settings) {
		return own, err
	}
	own, _, err = baseline.Of(ctx, d.settings, d.Records)
	if err != nil {
		return nil, err
	}
	return own, d.Put(baselineKey, own)
}

// Own and Drifts are methods of [app.Device].
func (d *device) Own(ctx context.Context) (app.Own, error) {
	own, err := d.baseline(ctx)
	return app.Own{Training: d.training, Calibration: d.calibration(), Baseline: own, Timed: d.timed()}, err
}

// Drifts tells the device's owner, whenever the columns change. That is the operator, unless the device is a member.
func (r *run) Drifts(columns []string) {
	if slices.Equal(columns, r.drifting) {
		return
	}
	r.drifting = columns
	if r.grants.Opens(wire.Operator, grant.Drift) {
		r.progress.update(func(s *wire.Status) { s.Drifting = columns })
	}
	if columns != nil && r.logIsPrivate() {
		r.agent.config.Log.Warn("these columns drift, so faults in them are seen late", "columns", text.Names(columns))
	}
}

// warmUp reports whether the device may share records yet. One with a baseline of its own must have that first.
func (d *liveDevice) warmUp(ctx context.Context) (ready bool, err error) {
	if d.modeller != nil {
		return true, nil
	}
	var own *wire.Baseline
	if app.OwnBaseline(d.settings) {
		own, err = d.baseline(ctx)
		if own == nil || err != nil {
			return false, err
		}
	}
	d.modeller = app.NewModeller(d.settings, own)
	d.detector.SetBaseline(own)
	d.progress.wait("baseline", "")
	d.progress.update(func(s *wire.Status) { s.WarmingUp = false })
	return true, nil
}

// baseline is that of the calibrate file, or else of the first records, which wait in the draft. It is nil until those have come.
func (d *liveDevice) baseline(ctx context.Context) (*wire.Baseline, error) {
	own, err := d.storedBaseline()
	if own != nil || err != nil {
		return own, err
	}
	if healthy := d.calibration(); healthy != nil {
		own, err = d.calibratedBaseline(ctx, healthy)
	} else {
		own = d.firstBaseline()
	}
	if own == nil || err != nil {
		return nil, err
	}
	return own, d.Put(baselineKey, own)
}

func (d *liveDevice) calibratedBaseline(ctx context.Context, healthy app.Rows) (*wire.Baseline, error) {
	own, count, err := baseline.Of(ctx, d.settings, healthy)
	if err != nil {
		return nil, d.agent.reading(d.config).Discreet(err)
	}
	if count < 2 {
		return nil, errors.New("its calibrate file has under two records in range, so it gives no baseline; check the file and the columns' ranges")
	}
	return own, nil
}

// firstBaseline takes all that a log already holds, since its first hours may be those of a machine that is off.
func (d *liveDevice) firstBaseline() *wire.Baseline {
	columns := len(d.settings.GetColumns())
	if !baseline.Warm(len(d.draft.GetValues())/columns, columns, d.caughtUp) {
		d.progress.update(func(s *wire.Status) { s.WarmingUp = true })
		d.progress.wait("baseline", fmt.Sprintf("it warms up: its baseline takes at least %d records", baseline.WarmUp))
		return nil
	}
	first := baseline.New(d.settings)
	for values := range slices.Chunk(d.draft.GetValues(), columns) {
		first.Add(values)
	}
	return first.Baseline()
}
