package nodeagent

import (
	"cmp"
	"context"
	"time"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// take scores a group, stores it, and only then acknowledges it.
func (d *liveDevice) take(ctx context.Context, group source.Group) error {
	d.showSourceWait(group.Waiting)
	d.behind = group.Behind && d.settings.VoidsRows()
	d.caughtUp = !group.Behind
	d.noteVoids(group.Records)
	// A group is taken whole, even by an agent that is stopping.
	alerts, err := d.enter(context.WithoutCancel(ctx), group.Records)
	if err != nil {
		return err
	}
	if group.Cursor != nil {
		d.volatile = group.Volatile && !group.Urgent()
		d.draft.Repeats += group.Repeats
		d.draft.Filtered += group.Filtered
		d.draft.Merged += group.Merged
		d.draft.Cursor = group.Cursor
		d.draft.Bad += group.Bad
		if group.LastBad != "" && d.grants.Opens(wire.Operator, grant.Tallies, grant.PooledTallies) { // the operator may read the log
			d.draft.LastBad = group.LastBad
			d.agent.config.Log.Warn("left out", "count", group.Bad, "latest", group.LastBad)
		}
		if err := d.alerts.Add(alerts); err != nil {
			return err
		}
		d.unsaved = cmp.Or(d.unsaved, time.Now())
	}
	lapsed := d.lookForLapses(group.Records)
	cooled := d.detector.Cool(d.draft, time.Now())
	if cooled {
		d.unsaved = cmp.Or(d.unsaved, time.Now())
	}
	// Saving once a second at most spares a flash card.
	if group.Urgent() || lapsed || len(alerts)+len(d.draft.GetMessages()) > 0 || !d.volatile && time.Since(d.unsaved) >= time.Second {
		if err := d.save(); err != nil {
			return err
		}
	}
	if err := d.outbox.Add(d.draft.GetMessages()); err != nil {
		return err
	}
	d.draft.Messages = nil
	group.Acknowledge()
	if err := d.keepLapses(); err != nil {
		return err
	}
	if group.Cursor != nil || d.listening != group.Listening {
		d.listening = group.Listening
		d.progress.update(func(s *wire.Status) {
			s.Listening = group.Listening
			caution := d.agent.steward.detail(group.Caution, "") // It names a broker.
			s.Caution = cmp.Or(caution, s.GetCaution())
			d.tally(s)
		})
	}
	return nil
}

// showSourceWait says in the status why the source gives nothing, and logs each new reason. An empty reason ends the wait.
func (r *run) showSourceWait(reason string) {
	if reason == "" {
		r.progress.wait("source", "")
		return
	}
	shown := r.agent.steward.detail(reason, "it waits for its source; its owner's log says why")
	news := r.progress.wait("source", shown)
	if news {
		r.agent.config.Log.Warn(reason)
	}
}

// enter makes records of rows, and has the detector score them and put them in the draft.
func (d *liveDevice) enter(ctx context.Context, rows []table.Record) ([]*wire.Score, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	records := func(yield func(table.Record) bool) {
		for _, row := range rows {
			record, whole := d.joiner.Join(row)
			if whole && !yield(record) {
				return
			}
		}
	}
	alerts, err := d.detector.Enter(ctx, d.draft, records)
	d.draft.Earlier = d.joiner.Earlier
	return alerts, err
}

// tally shows what was left out, if the terms open that.
func (d *liveDevice) tally(s *wire.Status) {
	if d.grants.Opens(wire.Operator, grant.Tallies) {
		s.Bad = d.draft.GetBad()
		s.LastBad = d.agent.steward.detail(d.draft.GetLastBad(), "") // It names a file or a topic.
		s.Repeats = d.draft.GetRepeats()
		s.Filtered = d.draft.GetFiltered()
		s.Merged = d.draft.GetMerged()
	}
	// Less the records that it shares, this count gives those that were flagged.
	if d.grants.Opens(wire.Operator, grant.Tallies) && d.grants.Opens(wire.Operator, grant.Alerts) {
		s.Scored = d.draft.GetScored()
	}
	s.InEpisode = d.draft.GetScoring().GetEpisode() != nil && d.grants.Opens(wire.Operator, grant.Alerts)
}

func (d *liveDevice) save() error {
	if d.unsaved.IsZero() {
		return nil
	}
	d.unsaved = time.Time{}
	return d.Put(draftKey, d.draft)
}

// pause keeps the device from raising an alert between the operator's last fetch and the end of its run.
func (d *liveDevice) pause() {
	d.taking.Lock()
	defer d.taking.Unlock()
	d.pausedUntil = time.Now().Add(time.Minute)
}

func (d *liveDevice) takeInTurn(ctx context.Context, group source.Group) error {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		d.taking.Lock()
		if time.Now().After(d.pausedUntil) {
			defer d.taking.Unlock()
			return d.take(ctx, group)
		}
		d.taking.Unlock()
	}
	return ctx.Err()
}
