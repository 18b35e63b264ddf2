package detector

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Lookout notices a live device's lapses: that it has no record for too long, or that its readings are frozen.
// It needs no model. Its state is in the draft, so that a crash keeps it together with the records.
type Lookout struct {
	config Config
	// Silence is 0, and Freezing false, if the job does not look for that kind. They may change between two looks.
	Silence  time.Duration
	Freezing bool
	Veil     app.Veil
	// heard is when the latest record came. Within one process it is on the monotonic clock, which nobody sets.
	heard time.Time
	// stored is when the draft was last to be stored for that time's sake.
	stored time.Time
}

// NewLookout uses the names in config, and its Announces.
func NewLookout(config Config) *Lookout { return &Lookout{config: config} }

// Look takes the rows that have come by now, which may be none. It adds to the draft each lapse that starts
// or ends, and a message about it. It reports whether the draft must be stored at once.
func (l *Lookout) Look(draft *wire.Draft, rows []table.Record, now time.Time) (urgent bool) {
	if draft.GetLookout() == nil && l.Silence == 0 && !l.Freezing {
		return false
	}
	draft.Lookout = cmp.Or(draft.GetLookout(), &wire.Lookout{})
	state := draft.GetLookout()
	changes := state.GetChanges()
	l.listen(draft, rows, now)
	l.compare(draft, rows, now)
	// After a restart, silence is counted from the stored time, so that may not be much too early.
	stale := l.Silence > 0 && l.heard.Sub(l.stored) > max(l.Silence/10, time.Second)
	if stale {
		l.stored = l.heard
	}
	return stale || state.GetChanges() != changes
}

// listen starts and ends silent episodes.
func (l *Lookout) listen(draft *wire.Draft, rows []table.Record, now time.Time) {
	state := draft.GetLookout()
	restarted := l.heard.IsZero() && state.GetHeardMs() != 0
	if restarted {
		l.heard = time.UnixMilli(state.GetHeardMs())
	} else if state.GetHeardMs() == 0 {
		l.hear(state, now)
	}
	// Rows may have waited while the device was busy. Only the time that its agent was down counts against them.
	overdue := l.Silence > 0 && now.Sub(l.heard) >= l.Silence && (len(rows) == 0 || restarted)
	if overdue && state.GetSilent() == nil {
		mark := &wire.Score{Row: state.GetRow(), UnixMs: state.GetHeardMs(), Kind: app.Silent}
		state.Silent = l.note(draft, &wire.Episode{First: mark, Last: mark, Peak: mark}, false)
	}
	if state.GetSilent() != nil && (len(rows) > 0 || l.Silence == 0) {
		episode := proto.CloneOf(state.GetSilent().GetEpisode())
		episode.Last.UnixMs = now.UnixMilli()
		l.note(draft, episode, true)
		state.Silent = nil
	}
	if len(rows) > 0 {
		l.hear(state, now)
		state.Row = rows[len(rows)-1].Row
	}
	if l.Silence == 0 {
		state.HeardMs = 0
	}
}

func (l *Lookout) hear(state *wire.Lookout, now time.Time) {
	l.heard = now
	state.HeardMs = now.UnixMilli()
}

// compare starts and ends frozen episodes.
func (l *Lookout) compare(draft *wire.Draft, rows []table.Record, now time.Time) {
	state := draft.GetLookout()
	if !l.Freezing {
		if state.GetFrozen() != nil {
			l.note(draft, state.GetFrozen().GetEpisode(), true)
		}
		state.Frozen = nil
		state.Stillness = nil
		return
	}
	state.Stillness = cmp.Or(state.GetStillness(), &wire.Stillness{})
	freeze := app.Freeze{State: state.GetStillness(), Veil: l.Veil}
	for _, row := range rows {
		ended := freeze.Next(row, now.UnixMilli())
		if ended != nil {
			l.note(draft, ended, true)
			state.Frozen = nil
		} else if state.GetFrozen() == nil && freeze.Frozen() {
			state.Frozen = l.note(draft, freeze.Episode(), false)
		}
	}
	if state.GetFrozen() != nil && len(rows) > 0 {
		state.Frozen = &wire.Lapse{Episode: freeze.Episode(), Change: state.GetFrozen().GetChange()}
	}
}

// note adds the start or the end of a lapse to the draft.
func (l *Lookout) note(draft *wire.Draft, episode *wire.Episode, ended bool) *wire.Lapse {
	state := draft.GetLookout()
	state.Changes++
	lapse := &wire.Lapse{Episode: episode, Ended: ended, Change: state.GetChanges()}
	state.Fresh = append(state.Fresh, lapse)
	if l.config.Announces() {
		draft.Messages = append(draft.Messages, &wire.Message{Id: l.lapseID(episode), Ended: ended, Episode: episode})
	}
	return lapse
}

// lapseID differs from that of a fault which begins at the same row.
func (l *Lookout) lapseID(episode *wire.Episode) string {
	c, first := l.config, episode.GetFirst()
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q %d %s %d %d", c.Digest, c.Device, c.FirstSeq, first.GetKind(), first.GetRow(), first.GetUnixMs()))
	return hex.EncodeToString(sum[:10])
}

// LapseOf returns the kind of lapse that the device is in, or "".
func LapseOf(draft *wire.Draft) string {
	state := draft.GetLookout()
	return cmp.Or(state.GetSilent(), state.GetFrozen()).GetEpisode().GetFirst().GetKind()
}
