package detector

import (
	"cmp"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	// A record at farOver times its limit does not wait for After. Chance alone seldom gives more than two or three times.
	farOver = 5
	// An episode is far worse once it reaches farWorse times the peak that its start has told of.
	farWorse = 10
	// A flagged record weighs as much as flagWeight healthy ones, so a fault that flickers still adds up, and stray flags do not.
	flagWeight = 2
)

// Pacer decides what one receiver hears of a device's scores. It has no clock and no store: all that it knows is in State.
// With After and Cooldown at zero, each run of flagged records is an episode. They may change between two calls.
//
// Time is the data's own between two records that both have it, and otherwise the device's.
type Pacer struct {
	After    int64
	Cooldown time.Duration
	// State is made on first use if it is nil.
	State *wire.Pacing
}

// Next takes each score in turn, flagged or not, and returns the messages that it causes. They have no ids yet.
func (p *Pacer) Next(score *wire.Score) []*wire.Message {
	if p.State == nil {
		p.State = &wire.Pacing{}
	}
	if p.State.GetEpisode() == nil && !score.GetFlagged() {
		return nil
	}
	p.advance(score)
	if !score.GetFlagged() {
		p.State.Healthy = true
		p.State.Weight = max(0, p.State.GetWeight()-1)
		return p.Idle(0)
	}
	// A flag at the very end of the cooldown is still within it.
	messages := p.Idle(-time.Millisecond)
	if message := p.flag(score); message != nil {
		messages = append(messages, message)
	}
	return messages
}

// advance moves the clock on to a record. One from the past, as in an older file, takes no time.
func (p *Pacer) advance(score *wire.Score) {
	s := p.State
	step := score.GetUnixMs() - s.GetUnixMs()
	if score.GetDataMs() != 0 && s.GetDataMs() != 0 {
		step = score.GetDataMs() - s.GetDataMs()
	}
	s.SinceFlagMs += max(0, step)
	s.SinceFaultMs += max(0, step)
	s.UnixMs = score.GetUnixMs()
	s.DataMs = score.GetDataMs()
}

// flag adds a flagged record to the episode, and returns the message that is due, if any.
func (p *Pacer) flag(score *wire.Score) *wire.Message {
	s := p.State
	before := s.GetEpisode()
	// Messages keep their episodes, so each record makes a new one.
	s.Episode = &wire.Episode{First: cmp.Or(before.GetFirst(), score), Last: score, Peak: before.GetPeak(), Records: before.GetRecords() + 1}
	if before == nil || score.GetExcess() > before.GetPeak().GetExcess() {
		s.Episode.Peak = score
	}
	enough := flagWeight * max(1, p.After)
	s.Weight = min(s.GetWeight()+flagWeight, enough)
	s.Healthy = false
	s.SinceFlagMs = 0
	fault := s.GetWeight() == enough || score.GetExcess() >= farOver
	if fault {
		s.SinceFaultMs = 0
	}
	peak := s.GetEpisode().GetPeak().GetExcess()
	switch {
	case fault && !s.GetStarted():
		s.Started = true
		s.ToldPeak = peak
		return &wire.Message{Episode: s.GetEpisode()}
	case s.GetStarted() && !s.GetWorse() && peak/s.GetToldPeak() >= farWorse:
		s.Worse = true
		return &wire.Message{Episode: s.GetEpisode(), Worse: true}
	}
	return nil
}

// Idle ends the episode if that is due, this long after the latest record. It never is while that record is flagged:
// a device that reports once an hour has not recovered after ten minutes.
func (p *Pacer) Idle(waited time.Duration) []*wire.Message {
	s := p.State
	if !s.GetHealthy() {
		return nil
	}
	left := (p.Cooldown - waited).Milliseconds()
	// A healthy device has a stray flag in most cooldowns. Those that would start no episode keep none open.
	onlyStrays := s.GetWeight() == 0 && (!s.GetStarted() || s.GetSinceFaultMs() >= left)
	if s.GetSinceFlagMs() < left && !onlyStrays {
		return nil
	}
	var messages []*wire.Message
	if s.GetStarted() {
		messages = append(messages, &wire.Message{Episode: s.GetEpisode(), Ended: true})
	}
	// What is left is the receiver's lane, and the clock.
	*s = wire.Pacing{Lane: s.GetLane(), UnixMs: s.GetUnixMs(), DataMs: s.GetDataMs()}
	return messages
}
