package executor

import (
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Times returns the episode's start and end by the data's own time, or else by its device's clock.
func (e Episode) Times() (start, end time.Time) {
	if e.DataStart.IsZero() {
		return e.Start, e.End
	}
	return e.DataStart, e.DataEnd
}

// Length is the time from the episode's start to its end, or 0 if that is not known.
func (e Episode) Length() time.Duration {
	start, end := e.Times()
	if start.IsZero() || end.Before(start) {
		return 0
	}
	return end.Sub(start)
}

// IsFault reports whether the episode is of scores over a limit, and not of a device that is silent or frozen.
func (e Episode) IsFault() bool { return e.Kind == "" || e.Kind == app.Fault }

// EpisodeState is an episode of a live job, as far as a watcher has seen it.
type EpisodeState struct {
	Episode
	// Open says that it has not ended. Latest is then its latest record's multiple of the limit.
	Open   bool    `json:"open"`
	Latest float64 `json:"latest,omitempty"`
	// Partial says that it began before the first of its records that the device still had.
	Partial bool `json:"partial,omitempty"`
}

// Same reports whether two states are of one episode.
func (e *EpisodeState) Same(other *EpisodeState) bool {
	return e.Device == other.Device && e.Kind == other.Kind && e.FirstRow == other.FirstRow && e.Start.Equal(other.Start)
}

// A device's status and its alerts come by different ways, so an episode has ended only once both have said so for this long.
const settlingTime = 500 * time.Millisecond

// follower makes episodes of one device's alerts. It learns nothing that those and the status do not say.
type follower struct {
	// state is nil until the first alert, and sent says that it has been passed on as it is.
	state *EpisodeState
	sent  bool
	// active is when the episode was last seen to go on.
	active time.Time
}

// add takes an alert. It returns the episode before, if that turns out to have ended.
func (f *follower) add(alert results.Alert, now time.Time) (ended *EpisodeState) {
	var last []results.Episode
	if f.state != nil {
		last = append(last, results.Episode(f.state.Episode))
	}
	episodes := results.Extend(last, alert)
	next := &EpisodeState{Episode: Episode(episodes[len(episodes)-1]), Open: true, Latest: alert.Excess}
	if len(episodes) == len(last) {
		next.Partial = f.state.Partial
	} else {
		next.Partial = alert.Episode != 0 && alert.Episode < alert.Row
		ended = f.end()
	}
	f.state = next
	f.sent = false
	f.active = now
	return ended
}

func (f *follower) end() *EpisodeState {
	if f.state == nil || !f.state.Open {
		return nil
	}
	f.state = &EpisodeState{Episode: f.state.Episode, Partial: f.state.Partial}
	return f.state
}

// news returns the episode if it has grown or ended. One that is over by the time that it is seen is passed on once, as ended.
func (f *follower) news(status *wire.Status, now time.Time) *EpisodeState {
	if f.state == nil || !f.state.Open {
		return nil
	}
	if !status.GetInEpisode() {
		if now.Sub(f.active) < settlingTime {
			return nil
		}
		return f.end()
	}
	f.active = now
	if f.sent {
		return nil
	}
	f.sent = true
	return f.state
}

// openEpisodes are those that have been sent and have not ended.
type openEpisodes struct {
	list []*EpisodeState
	// stays tells each device's present stay in the job from its earlier ones.
	stays map[string]string
}

// episode sends a state, unless that is nil. Only a watcher's own goroutine calls it.
func (r *reporter) episode(state *EpisodeState) {
	if state == nil {
		return
	}
	r.open.list = slices.DeleteFunc(r.open.list, state.Same)
	if state.Open {
		r.open.list = append(r.open.list, state)
	}
	r.emit(Event{Type: EventEpisode, Episode: state})
}

// endOrphans ends the episodes that no device will: theirs has left the job or joined it anew, or the run has been replaced.
func (r *reporter) endOrphans(stays map[string]string) {
	for _, state := range slices.Clone(r.open.list) {
		if stays[state.Device] != r.open.stays[state.Device] {
			r.episode(&EpisodeState{Episode: state.Episode, Partial: state.Partial})
		}
	}
	r.open.stays = stays
}

func (f *fleet) stays() map[string]string {
	stays := map[string]string{}
	for _, n := range f.present(spec.Device) {
		stays[n.Name] = f.state.Run.ID + n.Fingerprint
	}
	return stays
}
