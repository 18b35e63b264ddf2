package nodeagent

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const healthyKey = "healthy"

// watching is what a live detector keeps from one model to the next.
type watching struct {
	// scorer is the one in use. A newer one takes over between two groups.
	scorer  *app.Scorer
	healthy wire.Healthy
	savedAt time.Time
}

func (w *watching) load(r *run) error {
	if err := r.Get(healthyKey, &w.healthy); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// currentScorer gives the latest model its limits, and what the one before has seen. It is nil before the first.
func (d *liveDevice) currentScorer(ctx context.Context) *app.Scorer {
	scorer := d.scorer.Load()
	if scorer == d.watch.scorer || scorer == nil {
		return scorer
	}
	d.draft.Scoring = cmp.Or(d.draft.GetScoring(), scorer.State)
	d.watch.scorer, scorer.State = scorer, d.draft.GetScoring()
	trouble := ""
	switch {
	case !app.Empirical(scorer.Settings()):
	case d.config.GetSource().GetCalibration() == nil:
		scorer.Resume(&d.watch.healthy)
	default:
		if err := d.agent.reading(d.config).Discreet(scorer.Calibrate(ctx, d.Healthy)); err != nil {
			trouble = "it uses Gaussian limits, since its calibrate file cannot be used: " + d.outward(err)
		}
	}
	d.progress.wait("calibrate", trouble)
	return scorer
}

// enter makes records of rows, scores them, and puts those that the model is to learn in the draft.
func (d *liveDevice) enter(ctx context.Context, rows []table.Record) (alerts []*wire.Score, err error) {
	if len(rows) == 0 {
		return nil, nil
	}
	scorer, refreshed := d.currentScorer(ctx), false
	for _, row := range rows {
		record, ok := d.joiner.Join(row)
		if !ok {
			continue
		}
		learnt := !record.Outside
		if scorer != nil {
			score, ended := scorer.Next(record, time.Now().UnixMilli())
			if score.GetFlagged() {
				alerts, learnt = append(alerts, scorer.Release(score)), learnt && app.LearnsFlagged(scorer.Settings())
			}
			d.announce(scorer, ended)
			if app.Empirical(scorer.Settings()) && d.config.GetSource().GetCalibration() == nil {
				refreshed = scorer.Follow(&d.watch.healthy, score) || refreshed
			}
		}
		if learnt {
			d.draft.Values = append(d.draft.Values, record.Values...)
		}
	}
	d.draft.Earlier = d.joiner.Earlier
	if refreshed && time.Since(d.watch.savedAt) > time.Minute {
		d.watch.savedAt = time.Now()
		err = d.Put(healthyKey, &d.watch.healthy)
	}
	return alerts, err
}

// announce notes a message if the latest record has ended an episode, or started one.
func (d *liveDevice) announce(scorer *app.Scorer, ended *wire.Episode) {
	episode := cmp.Or(ended, scorer.State.GetEpisode())
	if ended == nil && episode.GetRecords() != 1 || !d.outbox.wanted() {
		return
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q %d %d", d.digest, d.config.GetNode(), d.config.GetFirstSeq(), episode.GetFirst().GetRow()))
	d.draft.Messages = append(d.draft.Messages, &wire.Message{Id: hex.EncodeToString(sum[:10]), Ended: ended != nil, Episode: scorer.ReleaseEpisode(episode)})
}
