// Package detector scores a live device's records as they come, with the latest model that the device has.
// [Detector] carries what one model has seen over to the next, and [AlertBox] keeps the alerts until they are fetched.
// Nothing here uses the network or knows the grants: the caller decides what leaves the device.
package detector

import (
	"cmp"
	"context"
	"iter"
	"sync/atomic"
	"time"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const healthyKey = "healthy"

// Config is what a detector needs from its device. Its functions are called only from [Detector.Enter].
type Config struct {
	Store entry.Store
	// Digest, Device and FirstSeq name the terms, the device and its first batch.
	// They go into an episode's id, which is thus the same after a restart.
	Digest   string
	Device   string
	FirstSeq int64
	// Calibration opens the device's file of healthy records. If it is nil, empirical limits follow the recent scores.
	Calibration func() (table.Source, error)
	// TookOver is called when a new model comes into use. The error says why the calibration file could not
	// be used, in which case the model has Gaussian limits. It may quote a row of that file.
	TookOver func(calibration error)
	// Announces reports whether anybody wants messages about episodes.
	Announces func() bool
}

// Detector is a live device's scoring. Adopt may be called at any time, and Enter from one goroutine at a time.
type Detector struct {
	config Config
	// latest takes over from inUse between two calls of Enter.
	latest atomic.Pointer[app.Scorer]
	inUse  *app.Scorer
	// healthy has the recent scores that empirical limits come from.
	healthy      wire.Healthy
	healthySaved time.Time
}

// Open takes up the healthy scores in the store. The detector has no model yet.
func Open(config Config) (*Detector, error) {
	d := &Detector{config: config}
	return d, entry.GetIfAny(config.Store, healthyKey, &d.healthy)
}

// Adopt has the next call of Enter score with this model. With a nil model, nothing is scored.
func (d *Detector) Adopt(settings *wire.Settings, model *wire.Detector) error {
	if model == nil {
		d.latest.Store(nil)
		return nil
	}
	scorer, err := app.NewScorer(settings, model)
	d.latest.Store(scorer)
	return err
}

// Enter scores the records and returns their alerts. It adds to the draft the records that the next model is to learn,
// the state of the scoring, and the messages about episodes. The caller stores the draft, so that a crash keeps all or none.
func (d *Detector) Enter(ctx context.Context, draft *wire.Draft, records iter.Seq[table.Record]) ([]*wire.Score, error) {
	scorer := d.currentScorer(ctx, draft)
	var alerts []*wire.Score
	limitsMoved := false
	for record := range records {
		learnt := !record.Outside
		if scorer != nil && record.Scorable() {
			score, ended := scorer.Next(record, time.Now().UnixMilli())
			if score.GetFlagged() {
				alerts = append(alerts, scorer.Release(score))
				learnt = learnt && app.LearnsFlagged(scorer.Settings())
			}
			d.announce(draft, scorer, ended)
			if app.Empirical(scorer.Settings()) && d.config.Calibration == nil {
				moved := scorer.Follow(&d.healthy, score)
				limitsMoved = limitsMoved || moved
			}
		}
		if learnt {
			draft.Values = append(draft.Values, record.Values...)
		}
	}
	// Saving once a minute at most spares a flash card.
	if !limitsMoved || time.Since(d.healthySaved) <= time.Minute {
		return alerts, nil
	}
	d.healthySaved = time.Now()
	return alerts, entry.Put(d.config.Store, healthyKey, &d.healthy)
}

// currentScorer returns the latest model's scorer, or nil if there is none.
// A new one first gets its limits, and the state that the one before has left in the draft.
func (d *Detector) currentScorer(ctx context.Context, draft *wire.Draft) *app.Scorer {
	scorer := d.latest.Load()
	if scorer == d.inUse || scorer == nil {
		return scorer
	}
	draft.Scoring = cmp.Or(draft.GetScoring(), scorer.State)
	scorer.State = draft.GetScoring()
	d.inUse = scorer
	err := d.setLimits(ctx, scorer)
	d.config.TookOver(err)
	return scorer
}

func (d *Detector) setLimits(ctx context.Context, scorer *app.Scorer) error {
	if !app.Empirical(scorer.Settings()) {
		return nil
	}
	if d.config.Calibration != nil {
		return scorer.Calibrate(ctx, d.config.Calibration)
	}
	scorer.Resume(&d.healthy)
	return nil
}
