package app

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Readings are frozen once they have been repeated max(30, 10·longest, 3000/changes) times in a row,
// where longest is the longest run of repeats in health. The last term makes up for a short history.
const (
	leastRepeats  = 30
	timesLongest  = 10
	shortHistory  = 3000
	leastChanges  = 10
	oftenStillOne = 20 // a device is often still if one in so many of its records is a repeat
)

// Freeze notices that all of a device's readings stay exactly the same for far longer than they ever have.
// It needs no model, and learns what is usual from the records that it is given.
type Freeze struct {
	// State must not be nil. A live device stores it.
	State *wire.Stillness
	Veil  Veil
}

// Next takes a device's next record. If that is the first to differ after a frozen episode, it returns the episode.
func (f Freeze) Next(record table.Record, unixMs int64) (ended *wire.Episode) {
	if len(record.Exact) == 0 || !record.Scorable() {
		return nil
	}
	s := f.State
	if slices.EqualFunc(record.Exact, s.GetReadings(), sameReading) {
		f.repeat(record, unixMs)
		return nil
	}
	ended = f.Episode()
	f.endRun()
	s.Readings = append(s.Readings[:0], record.Exact...)
	s.Changes++
	return ended
}

// sameReading takes two gaps for the same.
func sameReading(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

func (f Freeze) repeat(record table.Record, unixMs int64) {
	mark := &wire.Score{Row: record.Row, Id: record.ID, UnixMs: unixMs, DataMs: record.Time, File: record.File, Kind: Frozen}
	f.Veil.cover(mark)
	if f.State.Run == nil {
		f.State.Run = &wire.Episode{First: mark, Peak: mark}
	}
	f.State.Run.Last = mark
	f.State.Run.Records++
}

// endRun counts a run that was not frozen as health. So it does with the shorter of two frozen
// ones on a device that is often still, such as a light meter in its second night.
func (f Freeze) endRun() {
	s := f.State
	length := s.GetRun().GetRecords()
	if f.Frozen() {
		if s.GetRepeats()*oftenStillOne >= s.GetRepeats()+s.GetChanges() {
			s.Longest = max(s.GetLongest(), min(length, s.GetLastFrozen()))
		}
		s.LastFrozen = length
	} else {
		s.Longest = max(s.GetLongest(), length)
		s.Repeats += length
	}
	s.Run = nil
}

// Frozen says that the latest record is in a frozen episode.
func (f Freeze) Frozen() bool {
	s := f.State
	if s.GetRun() == nil || s.GetChanges() < leastChanges {
		return false
	}
	return s.GetRun().GetRecords() >= max(leastRepeats, timesLongest*s.GetLongest(), shortHistory/s.GetChanges())
}

// Episode returns a copy of the frozen episode that is under way, from its first repeat on, or nil.
func (f Freeze) Episode() *wire.Episode {
	if !f.Frozen() {
		return nil
	}
	return proto.CloneOf(f.State.GetRun())
}

// Learn takes what is usual from a file of healthy records. The next record begins a new series.
func (f Freeze) Learn(ctx context.Context, open Rows) error {
	records, err := open()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for ctx.Err() == nil {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			f.endRun()
			f.State.Readings = nil
			f.State.LastFrozen = 0 // the same file may be scored next, and its one freeze is not two
			return nil
		} else if err != nil {
			return err
		}
		f.Next(record, 0)
	}
	return ctx.Err()
}
