package detector

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// announce adds to the draft the messages that the latest score causes. ended is the run of flagged records that it has ended, if any.
func (d *Detector) announce(draft *wire.Draft, scorer *app.Scorer, score *wire.Score, ended *wire.Episode) {
	listeners := d.listeners(draft)
	if len(listeners) > 0 && score.GetFlagged() {
		score = d.release(scorer, score)
	}
	var messages []*wire.Message
	for _, listener := range listeners {
		pacer := pacerOf(draft, listener)
		if pacer.State == nil {
			pacer.State = joining(listener, scorer, ended)
			draft.Pacing = append(draft.Pacing, pacer.State)
		}
		messages = address(messages, pacer.Next(score), listener)
	}
	d.post(draft, messages, listeners)
}

// release comes before the pacing, so that when a message is sent tells no more than the released score does.
func (d *Detector) release(scorer *app.Scorer, exact *wire.Score) *wire.Score {
	score := scorer.Release(exact)
	if d.config.OwnersListeners {
		score.File = exact.GetFile()
		score.DataMs = exact.GetDataMs()
	}
	return score
}

// Cool adds to the draft the ends of the episodes whose cooldown has passed since the latest record, and reports whether there are any.
// It is called from the goroutine that calls [Detector.Enter].
func (d *Detector) Cool(draft *wire.Draft, now time.Time) bool {
	d.awake = cmp.Or(d.awake, now)
	listeners := d.listeners(draft)
	var messages []*wire.Message
	for _, listener := range listeners {
		pacer := pacerOf(draft, listener)
		waited := now.Sub(time.UnixMilli(pacer.State.GetUnixMs()))
		// The records of the time that the agent was down are still to come, and say by themselves how long that was.
		if pacer.State.GetDataMs() != 0 {
			waited = min(waited, now.Sub(d.awake))
		}
		messages = address(messages, pacer.Idle(max(0, waited)), listener)
	}
	d.post(draft, messages, listeners)
	return len(messages) > 0
}

// listeners returns those that there are now, and takes any others out of the draft.
func (d *Detector) listeners(draft *wire.Draft) (listeners []message.Listener) {
	if d.config.Listeners != nil {
		listeners = d.config.Listeners()
	}
	draft.Pacing = slices.DeleteFunc(draft.GetPacing(), func(state *wire.Pacing) bool {
		return !slices.ContainsFunc(listeners, func(l message.Listener) bool { return l.Lane == state.GetLane() })
	})
	return listeners
}

// pacerOf has no state for a listener that is new.
func pacerOf(draft *wire.Draft, listener message.Listener) Pacer {
	pacer := Pacer{After: listener.After, Cooldown: listener.Cooldown}
	for _, state := range draft.GetPacing() {
		if state.GetLane() == listener.Lane {
			pacer.State = state
		}
	}
	return pacer
}

// joining returns a new listener's state, as it would have been before the latest record. A run of flagged records may be under way.
// For a listener with no pace that counts as started, as it has in a store of an earlier release.
func joining(listener message.Listener, scorer *app.Scorer, ended *wire.Episode) *wire.Pacing {
	state := &wire.Pacing{Lane: listener.Lane}
	run, earlier := ended, ended.GetRecords()
	if ended == nil {
		run = scorer.State.GetEpisode()
		earlier = run.GetRecords() - 1
	}
	if earlier < 1 {
		return state
	}
	state.Episode = scorer.ReleaseEpisode(run)
	state.Episode.Records = earlier
	state.Weight = flagWeight * min(earlier, max(1, listener.After))
	state.UnixMs = run.GetLast().GetUnixMs()
	state.DataMs = run.GetLast().GetDataMs()
	state.Started = !listener.Paced()
	state.ToldPeak = state.GetEpisode().GetPeak().GetExcess()
	return state
}

// address adds one listener's messages to those of the others. One that they share is kept once.
func address(all, own []*wire.Message, listener message.Listener) []*wire.Message {
	// Each is looked for only after the one before, which keeps the listener's order.
	next := 0
	for _, m := range own {
		i := slices.IndexFunc(all[next:], func(other *wire.Message) bool {
			return other.GetEnded() == m.GetEnded() && other.GetWorse() == m.GetWorse() && proto.Equal(other.GetEpisode(), m.GetEpisode())
		})
		if i < 0 {
			i = len(all) - next
			all = append(all, m)
		}
		next += i + 1
		all[next-1].Lanes = append(all[next-1].Lanes, listener.Lane)
	}
	return all
}

// post gives the messages their ids. If no listener has a pace, they are for anybody, which includes one that comes while they wait.
func (d *Detector) post(draft *wire.Draft, messages []*wire.Message, listeners []message.Listener) {
	for _, m := range messages {
		m.Id = d.episodeID(m.GetEpisode())
		if len(m.GetLanes()) == len(listeners) && !slices.ContainsFunc(listeners, message.Listener.Paced) {
			m.Lanes = nil
		}
		draft.Messages = append(draft.Messages, m)
	}
}

func (d *Detector) episodeID(episode *wire.Episode) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q %d %d", d.config.Digest, d.config.Device, d.config.FirstSeq, episode.GetFirst().GetRow()))
	return hex.EncodeToString(sum[:10])
}
