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
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Config is what a detector needs from its device. Its functions are called only from [Detector.Enter].
type Config struct {
	Store entry.Store
	// Digest, Device and FirstSeq name the terms, the device and its first batch.
	// They go into an episode's id, which is thus the same after a restart.
	Digest   string
	Device   string
	FirstSeq int64
	// Calibration opens the device's file of healthy records. If it is nil, drift and limits follow the recent records.
	Calibration app.Rows
	// Timed says that the source names the data's time.
	Timed bool
	// Drifts hears which columns drift, whenever the device has looked.
	Drifts func(columns []string)
	// TookOver is called when a new model comes into use. The error says why the calibration file could not
	// be used, in which case the model has Gaussian limits. It may quote a row of that file.
	TookOver func(calibration error)
	// Announces reports whether anybody wants messages about episodes.
	Announces func() bool
	// Listeners returns those who do. [Detector.Cool] calls it too.
	Listeners func() []message.Listener
	// OwnersListeners says that the device's owner has named them, so they may hear of its files and times, which the operator may not.
	OwnersListeners bool
}

// Detector is a live device's scoring. Adopt may be called at any time, and Enter from one goroutine at a time.
type Detector struct {
	config Config
	// latest takes over from inUse between two calls of Enter.
	latest   atomic.Pointer[model]
	inUse    *model
	baseline *wire.Baseline
	// healthy has the recent scores that empirical limits come from.
	healthy wire.Healthy
	// learnt comes from the recent records. failed says that the last try at that did.
	recent recent
	learnt *wire.Learnt
	failed bool
	// unsaved says that healthy or learnt has changed since the time at which they were saved.
	unsaved bool
	saved   time.Time
	// awake is when Cool was first called.
	awake time.Time
}

// Open takes up what the device has learnt from the store. The detector has no model yet.
func Open(config Config) (*Detector, error) {
	d := &Detector{config: config, learnt: &wire.Learnt{}}
	if config.Drifts == nil {
		d.config.Drifts = func([]string) {}
	}
	if err := entry.GetIfAny(config.Store, learntKey, d.learnt); err != nil {
		return nil, err
	}
	return d, entry.GetIfAny(config.Store, healthyKey, &d.healthy)
}

// Adopt has the next call of Enter score with this model, which has the device's own records of those spans.
// With a nil model, nothing is scored.
func (d *Detector) Adopt(settings *wire.Settings, detector *wire.Detector, own ...*wire.Span) error {
	if detector == nil {
		d.latest.Store(nil)
		return nil
	}
	scorer, err := app.NewScorer(settings, detector)
	if err != nil {
		d.latest.Store(nil)
		return err
	}
	d.latest.Store(&model{scorer, own})
	return nil
}

// Enter scores the records and returns their alerts. It adds to the draft the records that the next model is to learn,
// the state of the scoring, and the messages about episodes. The caller stores the draft, so that a crash keeps all or none.
func (d *Detector) Enter(ctx context.Context, draft *wire.Draft, records iter.Seq[table.Record]) ([]*wire.Score, error) {
	scorer := d.currentScorer(ctx, draft)
	var alerts []*wire.Score
	for record := range records {
		learnable, healthy := true, !record.Outside
		if scorer != nil && record.Scorable() {
			// A count that began in mid-run would pass for the whole.
			if draft.GetScored() > 0 || len(scorer.State.GetRecent()) == 0 {
				draft.Scored++
			}
			score, ended := scorer.Next(record, time.Now().UnixMilli())
			if score.GetFlagged() {
				alerts = append(alerts, scorer.Release(score))
			}
			d.announce(draft, scorer, score, ended)
			learnable, healthy = d.weigh(scorer, score)
		}
		if LapseOf(draft) == app.Frozen { // such readings would pass for drift, and for a very steady machine
			healthy = false
			learnable = learnable && (scorer == nil || app.LearnsFlagged(scorer.Settings()))
		}
		shared := learnable && !record.Outside
		if shared {
			draft.Values = append(draft.Values, record.Values...)
		}
		if healthy {
			d.remember(scorer, draft, record, shared)
		}
	}
	return alerts, d.saveLearning()
}

// currentScorer returns the latest model's scorer, or nil if there is none or the device has no baseline yet.
// A new one first gets its limits, and the state that the one before has left in the draft.
func (d *Detector) currentScorer(ctx context.Context, draft *wire.Draft) *app.Scorer {
	latest := d.latest.Load()
	if latest == nil || app.OwnBaseline(latest.scorer.Settings()) && d.baseline == nil {
		return nil
	}
	scorer := latest.scorer
	if latest == d.inUse {
		d.relearn(ctx, scorer)
		return scorer
	}
	draft.Scoring = cmp.Or(draft.GetScoring(), scorer.State)
	scorer.State = draft.GetScoring()
	d.inUse = latest
	err := d.takeOver(ctx, scorer)
	d.config.TookOver(err)
	d.config.Drifts(scorer.Drifting())
	return scorer
}
