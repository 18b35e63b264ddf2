package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Feed is a source that has no end. Trouble does not stop it: it says what it
// waits for, and goes on trying.
type Feed interface {
	// Next returns what has arrived. It waits for a moment if nothing has.
	Next(ctx context.Context) Group
	Close()
}

const moment = 50 * time.Millisecond

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(moment):
	}
}

// Group is some rows or messages.
type Group struct {
	Records []table.Record
	// Bad counts those that are left out, and LastBad says why the latest was.
	Bad     int64
	LastBad string
	// Repeats counts the messages that were dropped, since they had come before.
	Repeats int64
	// Filtered and Merged are as in a [table.Tally]. A message that where leaves out is among the Bad.
	Filtered, Merged int64
	// Volatile says that the source will not give these again, and waits for no word that they are stored.
	Volatile bool
	// Behind says that more has arrived than the group holds. Where it ends then depends on the lengths of the rows.
	Behind bool
	// Caution says what the source risks, if anything. It quotes no value.
	Caution string
	// Cursor is the place after them. It is nil if nothing has moved.
	Cursor *wire.Cursor
	// Listening says that what arrives from now on will be read, and Waiting why not.
	Listening bool
	Waiting   string
	acks      []func()
	cause     error
}

// Urgent says that the source waits to hear that the group is stored. Any other
// source can be read again from an earlier cursor.
func (g *Group) Urgent() bool { return len(g.acks) > 0 }

// Acknowledge tells the source that the group is safely stored.
func (g *Group) Acknowledge() {
	for _, ack := range g.acks {
		ack()
	}
}

var errOutside = errors.New("a value is outside its range or its levels; widen min and max, or add the level")

func (g *Group) add(record table.Record) {
	record.Values = slices.Clone(record.Values)
	if g.Records = append(g.Records, record); record.Outside {
		g.leaveOut(fmt.Errorf("row %d has a value outside its range, so it is scored but kept out of the model", record.Row))
		g.cause = errOutside
	} else if record.Fault != nil {
		g.leaveOut(record.Fault)
	}
}

func (g *Group) leaveOut(why error) {
	g.cause = why
	g.Bad, g.LastBad = g.Bad+1, strings.ToValidUTF8(why.Error(), "?")
}

// stall notices a source that gives no record, however much arrives.
type stall struct {
	// private keeps quiet about whatever depends on the values, and strict about the form of the rows too.
	private, strict bool
	// worked says that there has been a record, and since counts the rows or messages after the last.
	worked bool
	since  int64
	cause  error
	// last is when the latest record came, and usual how long after the one before.
	last  time.Time
	usual time.Duration
}

func newStall(s *wire.Settings) stall {
	return stall{private: s.GetPrivacy() != nil, strict: s.Strict()}
}

// note takes a group that came of that many rows or messages. awaited is what a record that is being gathered lacks.
func (s *stall) note(g *Group, count int64, awaited error) {
	if slices.ContainsFunc(g.Records, func(record table.Record) bool { return !record.Outside && record.Fault == nil }) {
		if s.worked {
			s.usual = time.Since(s.last)
		}
		s.worked, s.since, s.cause, s.last = true, 0, nil, time.Now()
	} else if count > 0 {
		s.since, s.cause = s.since+count, cmp.Or(g.cause, awaited, s.cause)
	}
}

// explain leaves out the row's number, so that the words stay the same while the cause does.
func (s *stall) explain(g *Group, unit string, patience int64) {
	if s.worked {
		patience = max(patience, 100)
	}
	// A busy broker may have many messages for others between two records.
	if s.worked && table.IsMisfit(s.cause) && time.Since(s.last) < max(5*time.Minute, 5*s.usual) {
		return
	}
	if s.strict || g.Waiting != "" || s.cause == nil || s.since < patience || s.private && !table.IsMisfit(s.cause) {
		return
	}
	cause := s.cause.Error()
	if fault := new(table.RowError); errors.As(s.cause, &fault) {
		if cause = fault.Cause.Error(); fault.Column != "" {
			cause = fmt.Sprintf("in column %q, %s", fault.Column, cause)
		}
	}
	g.Waiting = strings.ToValidUTF8(fmt.Sprintf("no %s gives a record: %s", unit, cause), "?")
}
