package app

import (
	"context"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A lapse is an episode that no score shows: the device is silent, or its readings are frozen.

var silence = Setting{Name: "silence", Kind: Text, Tunable: true, Advice: func(value *wire.Option, _ *wire.Settings) string {
	length, err := time.ParseDuration(value.GetText())
	if value.GetText() != "" && (err != nil || length < limits.ShortestPane) {
		return `It must be a time with its unit, of at least "100ms", such as "10m" or "2h".`
	}
	return ""
}}

// Silence is how long a live device may have no record before that is an episode. It is 0 if the job does not say.
func Silence(s *wire.Settings) time.Duration {
	length, _ := time.ParseDuration(silence.in(s).GetText())
	return length
}

// NoticesFreezing says that frozen readings are an episode. They are not in a job that uses
// only the settings of earlier releases, which keeps its results and its messages.
func NoticesFreezing(s *wire.Settings) bool {
	return released(s) != "none" && (Silence(s) > 0 || FlagsOnDistance(s) || HeldOut(s))
}

// lapseWords end the words of the grant of scores.
func lapseWords(s *wire.Settings) string {
	switch {
	case Silence(s) > 0:
		return "; and from when to when a device is silent, or all its readings are frozen"
	case NoticesFreezing(s):
		return "; and from when to when all of a device's readings are frozen"
	}
	return ""
}

// frozenPages puts a batch job's frozen episodes on its pages of scores. Its zero value finds none.
type frozenPages struct{ freeze Freeze }

func newFrozenPages(ctx context.Context, s *wire.Settings, own Own) (frozenPages, error) {
	if !NoticesFreezing(s) {
		return frozenPages{}, nil
	}
	freeze := Freeze{State: &wire.Stillness{}, Veil: VeilOf(s, own.Timed)}
	err := freeze.Learn(ctx, own.Training)
	if err == nil && own.Calibration != nil {
		err = freeze.Learn(ctx, own.Calibration)
	}
	return frozenPages{freeze}, err
}

func (f frozenPages) next(page *wire.Scores, record table.Record) {
	if f.freeze.State == nil {
		return
	}
	ended := f.freeze.Next(record, 0)
	if ended != nil {
		page.Frozen = append(page.Frozen, ended)
	}
}

// end adds the episode that the file ends in.
func (f frozenPages) end(page *wire.Scores) {
	if f.freeze.Frozen() {
		page.Frozen = append(page.Frozen, f.freeze.Episode())
	}
}
