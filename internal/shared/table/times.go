package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// Clock is what a source block says about its times.
type Clock struct {
	// Column has each row's time, or its date if OfDay has the time of day.
	Column, OfDay string
	// Spelling is a format as for strftime, and Zone that of times that name none.
	Spelling, Zone string
}

// timeColumn is empty if the rows have no time.
func (f Format) timeColumn() string { return cmp.Or(f.Time, f.Clock.Column) }

var (
	errTime   = errors.New(`the time is not in a spelling that fogsvd knows, such as 2031-03-04 05:06:07; mend it, or set the source's time_format, such as "%d/%m/%Y %H:%M"`)
	errNoTime = errors.New(`the time is missing; fill it in, or set on_missing = "skip" to leave such rows out`)
	errNoDate = errors.New("the date does not exist, or has its day and month in another order than the other rows; mend it, or set the source's time_format")
	// ErrDayOrMonth is the cause for a date such as 03/04/2031, in a source whose other dates do not settle it.
	ErrDayOrMonth = errors.New("the day and the month could be either way round")
)

// unit says what the numbers in a column of times count.
type unit uint8

const (
	unknownUnit unit = iota
	since1970
	julianDays
	compactDates
	sheetDays
)

// dayless is the date that times of day get in a file with no dates, which is 1 January 2000.
const dayless = 10957 * day

// clock reads the times of one source, in the order of its rows. Under Strict it keeps nothing from one row for the next.
type clock struct {
	format *Format
	// spelling has no shorthands. zone is nil if there is none.
	spelling string
	zone     *time.Location
	// invalid is set if the source's settings are.
	invalid error
	// scanned says that the whole source has been looked at, which left these orders.
	scanned bool
	left    order
	// turned says that the latest time went back as at the end of summer time, in a source with no zone.
	turned bool
	clockState
}

// clockState is what a time takes from those before it.
type clockState struct {
	pace
	order order
	unit  unit
	// first is the source's first time, if that had no date.
	first int64
}

func newClock(format *Format) *clock {
	c := &clock{format: format, spelling: shorthands.Replace(format.Clock.Spelling)}
	if format.Clock.Zone != "" {
		c.zone, c.invalid = LoadZone(format.Clock.Zone)
	}
	if c.spelling != "" {
		c.invalid = cmp.Or(c.invalid, CheckTimeFormat(c.spelling))
	}
	return c
}

// read returns nanoseconds since 1970. fresh says that the row is the first of its series in a long table.
func (c *clock) read(cell []byte, fresh bool) (ns int64, err error) {
	if c.format.Strict {
		c.clockState = clockState{}
	}
	c.turned = false
	ns, err = c.instant(cell, fresh)
	if err == nil {
		c.note(ns)
	}
	return ns, err
}

func (c *clock) instant(cell []byte, fresh bool) (int64, error) {
	if c.invalid != nil {
		return 0, c.invalid
	}
	var s stamp
	var ok bool
	numeric := c.spelling == secondsFormat || c.spelling == julianFormat
	if c.spelling == "" || numeric {
		if number, is := c.number(cell); is {
			return c.count(cell, number)
		}
	} else {
		s, ok = follow(c.spelling, cell)
	}
	// The dates that a typed file stores come in ISO's spelling, beside any texts in the stated one.
	if !ok && (c.spelling == "" || c.format.Grid && len(cell) >= 10 && cell[4] == '-') {
		s, ok = spell(cell)
	}
	switch {
	case ok && s.may == 0:
		return c.onSomeDay(int64(s.ofDay-s.offset), fresh), nil
	case ok:
		return c.onDate(&s)
	case IsBlank(cell):
		return 0, errNoTime
	case c.spelling != "":
		return 0, c.misfit()
	}
	return 0, errTime
}

func (c *clock) misfit() error {
	return fmt.Errorf("the time does not fit the source's time_format %q; mend one of the two", c.format.Clock.Spelling)
}

// number reads a time that is one. A comma is its decimal mark only if the source says so, or if a point cannot be.
func (c *clock) number(cell []byte) (n decimal.Number, ok bool) {
	mark := byte('.')
	if c.format.Decimal == "," && bytes.IndexByte(cell, '.') < 0 {
		mark = ','
	}
	n, ok = decimal.Parse(cell, mark)
	if !ok && bytes.IndexByte(cell, '.') < 0 {
		return decimal.Parse(cell, ',')
	}
	return n, ok
}

// count reads a number. The source's first shows what they all count, and the size of each shows its part of a second.
func (c *clock) count(cell []byte, number decimal.Number) (int64, error) {
	const julian1900, julian1970, julian2100 = 2415020.5, 2440587.5, 2488069.5
	whole, _ := number.Scale(0, 0)
	s, isCompact := compact(cell)
	switch {
	case c.spelling == julianFormat:
		c.unit = julianDays
	case c.spelling == secondsFormat && abs(whole) >= 4e9:
		return 0, c.misfit()
	case c.spelling == secondsFormat:
		ns, _ := number.Scale(9, 0)
		return ns, nil
	case c.unit != unknownUnit:
	case isCompact:
		c.unit = compactDates
	case c.format.Julian && float64(whole) > julian1900 && float64(whole) < julian2100:
		c.unit = julianDays
	case c.format.Days && isSheetDay(number):
		c.unit = sheetDays
	default:
		c.unit = since1970
	}
	switch {
	case c.unit == compactDates && isCompact:
		return c.onDate(&s)
	case c.unit == julianDays && float64(whole) > julian1900 && float64(whole) < julian2100:
		return int64(math.Round((number.Float()-julian1970)*86400e3)) * 1e6, nil
	case c.unit == sheetDays && isSheetDay(number):
		ns, _ := sinceEpoch(number, true)
		return c.inZone(ns, nil)
	case c.unit != since1970:
		return 0, errTime
	}
	ns, ok := sinceEpoch(number, false)
	if !ok {
		return 0, errTime
	}
	return ns, nil
}

// onDate settles the order of a date's numbers, and its zone.
func (c *clock) onDate(s *stamp) (int64, error) {
	o := s.may
	if s.open() {
		var err error
		o, err = c.orderOf(s)
		if err != nil {
			return 0, err
		}
	}
	wall, ok := s.wall(o)
	switch {
	case !ok && c.spelling != "":
		return 0, c.misfit()
	case !ok:
		return 0, errNoDate
	case s.zoned:
		return wall - int64(s.offset), nil
	}
	return c.inZone(wall, s.zone)
}

func (c *clock) orderOf(s *stamp) (order, error) {
	if c.order&s.may != 0 {
		return c.order, nil
	}
	// Under Strict the first twelve days of each month alone would be lost, which is easier to overlook than all.
	if c.format.Strict && s.may&monthFirst != 0 {
		return 0, s.ask()
	}
	var own orderClues
	own.note(*s)
	left := own.left()
	if !own.sure() && left != 0 && c.format.Again != nil && !c.format.Strict {
		if !c.scanned {
			c.left = settleOrder(*c.format)
			c.scanned = true
		}
		left = cmp.Or(c.left&s.possible(), left)
	}
	switch {
	case left == 0:
		return 0, errNoDate
	case left&(left-1) == 0:
		c.order = left
		return left, nil
	case left == dayFirst|monthFirst && s.date[0] == s.date[1]:
		return dayFirst, nil
	}
	return 0, s.ask()
}

// ask quotes no value, so its examples are only in the manner of the file's.
func (s *stamp) ask() error {
	year := "%Y"
	if s.shortYear {
		year = "%y"
	}
	return fmt.Errorf(`%w; set the source's time_format, such as "%%d/%%m/%s %%H:%%M" for the day first or "%%m/%%d/%s %%H:%%M" for the month first`, ErrDayOrMonth, year, year)
}

// inZone returns the moment at which the source's clocks showed a time. name is the zone's short name, if the cell has one.
func (c *clock) inZone(wall int64, name []byte) (int64, error) {
	if c.zone == nil && name != nil {
		return 0, errZoneName
	} else if c.zone == nil {
		c.turned = c.turnsBack(wall)
		return wall, nil
	}
	early, late, exists := instants(c.zone, wall)
	switch {
	case !exists:
		return 0, errSkippedHour
	case name != nil:
		for _, ns := range [...]int64{early, late} {
			if own, _ := time.Unix(0, ns).In(c.zone).Zone(); spelledAs(name, own) {
				return ns, nil
			}
		}
		return 0, errZoneName
	case early == late:
		return early, nil
	}
	return c.choose(early, late), nil
}

// onSomeDay dates a time of day. One that goes back by more than an hour is of the next day.
func (c *clock) onSomeDay(ofDay int64, fresh bool) int64 {
	const hour = int64(time.Hour)
	if c.rows == 0 {
		c.first = dayless + ofDay
		return c.first
	}
	after := func(start int64) int64 { return start + ((ofDay-start)%day+day)%day }
	// An export may have one sensor after the other, each from the start.
	if again := after(c.first - hour); fresh && again < c.first+hour {
		return again
	}
	return after(c.last - hour)
}

// floor returns the start of a time's interval. Intervals go by the zone's clocks, so that a day starts at its midnight.
func (c *clock) floor(ns, every int64) int64 {
	wall := ns
	if c.zone != nil {
		wall += offsetAt(c.zone, ns)
	}
	past := (wall%every + every) % every
	if c.zone == nil || every <= int64(time.Hour) {
		return ns - past
	}
	start, _, _ := instants(c.zone, wall-past)
	return min(start, ns)
}

// daysTo1970 is that year's first day as a spreadsheet counts.
const daysTo1970 = 25569

func isSheetDay(number decimal.Number) bool {
	size := math.Abs(number.Float())
	return size > 2e4 && size < 1e5
}

// sinceEpoch returns nanoseconds since 1970. A number's size shows its unit, unless it is in a spreadsheet's days.
func sinceEpoch(number decimal.Number, days bool) (ns int64, ok bool) {
	if days && isSheetDay(number) {
		return int64(math.Round((math.Abs(number.Float())-daysTo1970)*86400e3)) * 1e6, true
	}
	whole, _ := number.Scale(0, 0)
	size, decimals := abs(whole), 9
	for ; size >= 1e11 && decimals > 0; decimals -= 3 {
		size /= 1000
	}
	ns, _ = number.Scale(decimals, 0)
	return ns, size < 4e9
}

// milliseconds rounds down, also before 1970.
func milliseconds(ns int64) int64 { return time.Unix(0, ns).UnixMilli() }
