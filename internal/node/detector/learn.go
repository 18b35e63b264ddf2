package detector

import (
	"context"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// This file gives each new model what is the device's own: its baseline, its drift and its limits.

const (
	healthyKey = "healthy"
	learntKey  = "learnt"
)

// model is a scorer, and which of the device's own records it was made from.
type model struct {
	scorer *app.Scorer
	own    []*wire.Span
}

// SetBaseline ends the wait of a job in which each device has its own. It is called from the goroutine of Enter.
func (d *Detector) SetBaseline(baseline *wire.Baseline) { d.baseline = baseline }

// takeOver prepares a new model. An error says why the calibration file could not be used.
func (d *Detector) takeOver(ctx context.Context, scorer *app.Scorer) error {
	own := app.Own{Training: d.config.Calibration, Calibration: d.config.Calibration, Baseline: d.baseline, Timed: d.config.Timed}
	if d.config.Calibration != nil {
		return scorer.Learn(ctx, own)
	}
	scorer.Meet(own)
	if d.learningIsDue(scorer, true) {
		d.learn(ctx, scorer)
	}
	// A model that gives no distance under this drift has failed without it too, in Adopt.
	_ = scorer.Recall(d.learnt)
	if app.Empirical(scorer.Settings()) {
		scorer.Resume(&d.healthy)
	}
	return nil
}

func (d *Detector) learnsFromRecent(scorer *app.Scorer) bool {
	return d.config.Calibration == nil && (app.HeldOut(scorer.Settings()) || app.FlagsOnDistance(scorer.Settings()))
}

// learningIsDue keeps the cost of learning small beside that of scoring. After a restart, what
// was stored holds until the device has as many recent records again.
func (d *Detector) learningIsDue(scorer *app.Scorer, newModel bool) bool {
	count, before := len(d.recent.rows), int(d.learnt.GetRecords())
	switch {
	case !d.learnsFromRecent(scorer) || count < apps.LeastForDrift || 10*d.recent.fresh < count && d.failed:
		return false
	case !scorer.Fits(d.learnt):
		return true
	case count < min(before, capacity(scorer, len(d.recent.rows[0].record.Values))):
		return false
	}
	return newModel && 10*d.recent.fresh >= count || count >= 2*before
}

// learn leaves things as they were if the model is too small to take a block out of it.
func (d *Detector) learn(ctx context.Context, scorer *app.Scorer) {
	learnt, err := scorer.LearnLive(ctx, d.recent.against(d.inUse.own), len(d.recent.rows))
	d.recent.fresh = 0
	d.failed = err != nil
	if err == nil {
		d.learnt = learnt
		d.unsaved = true
	}
}

// relearn is for a device whose records pile up under one model.
func (d *Detector) relearn(ctx context.Context, scorer *app.Scorer) {
	if !d.learningIsDue(scorer, false) {
		return
	}
	d.learn(ctx, scorer)
	_ = scorer.Recall(d.learnt) // as in takeOver
	if app.Empirical(scorer.Settings()) {
		scorer.Resume(&d.healthy)
	}
	d.config.Drifts(scorer.Drifting())
}

// weigh notes a record that has been scored, and says whether the next model may learn it, and whether it counts as healthy.
func (d *Detector) weigh(scorer *app.Scorer, score *wire.Score) (learnable, healthy bool) {
	s := scorer.Settings()
	learnable = !score.GetFlagged() || app.LearnsFlagged(s)
	if app.Empirical(s) && d.config.Calibration == nil && scorer.Follow(&d.healthy, score) {
		d.unsaved = true
	}
	if !d.learnsFromRecent(scorer) {
		return learnable, false
	}
	healthy = d.recent.admits(scorer, score.GetFlagged())
	return learnable && (healthy || app.LearnsFlagged(s)), healthy
}

// remember keeps a healthy record, which is the last in the draft if it is shared.
func (d *Detector) remember(scorer *app.Scorer, draft *wire.Draft, record table.Record, shared bool) {
	if record.Exact == nil || !record.Scorable() || d.config.Calibration != nil {
		return
	}
	number := int64(notShared)
	if shared {
		number = draft.GetBefore() + int64(len(draft.GetValues())/len(record.Values)) - 1
	}
	d.recent.add(scorer, record, number)
}

// saveLearning does so once a minute at most, which spares a flash card.
func (d *Detector) saveLearning() error {
	if !d.unsaved || time.Since(d.saved) <= time.Minute {
		return nil
	}
	d.unsaved = false
	d.saved = time.Now()
	if d.learnt.GetRecords() > 0 {
		if err := entry.Put(d.config.Store, learntKey, d.learnt); err != nil {
			return err
		}
	}
	return entry.Put(d.config.Store, healthyKey, &d.healthy)
}
