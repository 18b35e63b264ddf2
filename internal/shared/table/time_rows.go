package table

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// rowTimes is the part of [rows] that knows when each is from.
type rowTimes struct {
	clock *clock
	// timeAt and ofDayAt are the reader's cells for the time and for the time of day, or −1.
	timeAt, ofDayAt int
	joined          []byte
	// when is the current row's time in milliseconds, or 0, and untimed says why it could not be read.
	when    int64
	untimed error
	// turnedIn is the file in which times were last seen to go back as in autumn.
	turnedIn string
}

// timeCell is good until the next row.
func (r *rows) timeCell() []byte {
	cells := r.reader.cells
	if r.ofDayAt < 0 {
		return cells[r.timeAt]
	}
	if len(cells[r.timeAt]) == 0 || len(cells[r.ofDayAt]) == 0 {
		return nil
	}
	// A typed file may store a date as its midnight.
	date := cells[r.timeAt]
	for _, midnight := range [...]string{"T00:00:00Z", " 00:00:00"} {
		date = bytes.TrimSuffix(date, []byte(midnight))
	}
	r.joined = append(append(append(r.joined[:0], date...), ' '), cells[r.ofDayAt]...)
	return r.joined
}

// readTime returns that of the reader's row, in nanoseconds.
func (r *rows) readTime(fresh bool) (int64, error) {
	t := r.reader
	ns, err := r.clock.read(r.timeCell(), fresh)
	if err != nil {
		return 0, t.fault(r.timeAt, err)
	}
	if r.clock.turned && r.turnedIn != t.name {
		r.turnedIn = t.name
		t.caution(fmt.Sprintf("its times repeat or go back at row %d, as when summer time ends, so two hours are taken for one; %s", t.row-t.earlier, setZone))
	}
	return ns, nil
}

const setZone = `set the source's time_zone, such as "Europe/Berlin"`

// stampRow reads the time of a row that is a record by itself. The clock sees those of all shards.
func (r *rows) stampRow() {
	if r.timeAt < 0 {
		return
	}
	ns, err := r.readTime(false)
	r.when, r.untimed = milliseconds(ns), err
}

// stampLine is stampRow for a line that the quick reader has taken, which has no quotes.
func (r *rows) stampLine(line []byte) {
	t := r.reader
	for _, cell := range [...]int{r.timeAt, r.ofDayAt} {
		if cell >= 0 {
			t.cells[cell] = trim(nthField(line, t.layout.separator, t.layout.positions[cell]))
		}
	}
	r.stampRow()
}

func nthField(line []byte, separator byte, n int) []byte {
	for ; ; n-- {
		end := bytes.IndexByte(line, separator)
		switch {
		case n == 0 && end < 0:
			return line
		case n == 0:
			return line[:end]
		case end < 0:
			return nil
		}
		line = line[end+1:]
	}
}

// checkTime returns the fault of a row whose time cannot be read, or has the row skipped.
// Under privacy the row counts all the same, with no time.
func (r *Records) checkTime() (skip bool, err error) {
	untimed := r.rows.untimed
	switch {
	case untimed == nil || r.rules.Voids || r.reader.format.Strict:
		return false, nil
	case r.rules.bearsGaps() && errors.Is(untimed, errNoTime):
		return true, nil
	}
	return false, untimed
}

// A pivot whose source says nothing of times goes by names, such as samples', and only these spellings are times to it.
// The keys of its records depend on that, so the list must not change.
var pivotLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05 Z0700",
	"2006-01-02T15:04:05 UTC", "2006-01-02T15:04", "2006-01-02", "2006/01/02T15:04:05", "2006/01/02T15:04", "02.01.2006T15:04:05", "02.01.2006T15:04",
}

func pivotTime(cell []byte, days bool) (ns int64, ok bool) {
	if number, ok := decimal.Parse(cell, '.'); ok {
		return sinceEpoch(number, days)
	}
	if len(cell) < 10 || len(cell) > 40 || cell[0]-'0' > 9 {
		return 0, false
	}
	spelled := strings.Replace(string(cell), " ", "T", 1)
	for _, layout := range pivotLayouts {
		if t, err := time.Parse(layout, spelled); err == nil {
			return t.UnixNano(), t.Year() > 1700 && t.Year() < 2200
		}
	}
	return 0, false
}

// moment is a row's time, as records are gathered by it and as they show it.
type moment struct {
	// at is in nanoseconds, or stands for a name. shown is in milliseconds, or 0.
	at, shown int64
}

// byName says that the rows of a record need only agree in their time, which may be any text.
func (g *gatherer) byName() bool { return g.byTime() && g.rows.reader.format.Clock == Clock{} }

// momentOfRow reads the time of the reader's row.
func (g *gatherer) momentOfRow(fresh bool) (moment, error) {
	r := g.rows
	ns, err := r.readTime(fresh)
	m := moment{ns, milliseconds(ns)}
	cell := r.timeCell()
	if !g.byName() || len(cell) == 0 {
		r.untimed = err
		return m, err
	}
	const year1973 = 1e17
	if abs(ns) < year1973 && r.clock.unit == since1970 { // a sample's number
		m.shown = 0
	}
	var ok bool
	m.at, ok = pivotTime(cell, r.clock.unit == sheetDays)
	if !ok {
		m.at = g.sorted.ordinal(cell)
	}
	return m, nil
}

func (s *clockState) encode() *wire.Carry_Clock {
	if s.rows == 0 {
		return nil
	}
	return &wire.Carry_Clock{
		LastNs: s.last, TickNs: s.tick, StepNs: s.step, Rows: s.rows, RowsBefore: s.rowsBefore, Trend: s.trend,
		Order: uint32(s.order), Unit: uint32(s.unit), FirstNs: s.first,
	}
}

func decodeClock(c *wire.Carry_Clock) clockState {
	return clockState{
		pace:  pace{last: c.GetLastNs(), tick: c.GetTickNs(), step: c.GetStepNs(), rows: c.GetRows(), rowsBefore: c.GetRowsBefore(), trend: c.GetTrend()},
		order: order(c.GetOrder()), unit: unit(c.GetUnit()), first: c.GetFirstNs(),
	}
}
