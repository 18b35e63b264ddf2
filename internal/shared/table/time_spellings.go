package table

import (
	"bytes"
	"strings"
	"time"
)

// order is that of a date's numbers. Several can be set, for a date that does not show its own.
type order uint8

const (
	dayFirst order = 1 << iota
	monthFirst
	yearFirst
)

var orders = [...]order{dayFirst, monthFirst, yearFirst}

// stamp is a time as a cell spells it.
type stamp struct {
	// date has the numbers in the cell's own order, and may says what that can be. It is 0 for a time of day alone.
	date [3]int
	may  order
	// shortYear says that the year has two digits.
	shortYear bool
	ofDay     time.Duration
	// offset holds if zoned. zone is a name such as CEST, which came with no offset.
	offset time.Duration
	zoned  bool
	zone   []byte
}

// open says that the spelling leaves the order to the rest of the file.
func (s *stamp) open() bool { return s.may&(s.may-1) != 0 }

// wall returns what the clock showed, as nanoseconds since 1970 in UTC, if the date exists in that order.
func (s *stamp) wall(o order) (ns int64, ok bool) {
	year, month, day := s.date[2], s.date[1], s.date[0]
	switch o {
	case monthFirst:
		month, day = day, month
	case yearFirst:
		year, day = day, year
	}
	if s.shortYear {
		year = fullYear(year)
	}
	if s.may&o == 0 || year <= 1700 || year >= 2200 || month < 1 || month > 12 || day < 1 {
		return 0, false
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return date.UnixNano() + int64(s.ofDay), day <= 28 || date.Day() == day
}

// possible returns the orders in which the date exists.
func (s *stamp) possible() (all order) {
	for _, o := range orders {
		if _, ok := s.wall(o); ok {
			all |= o
		}
	}
	return all
}

// fullYear has the turn of the century where POSIX has it.
func fullYear(year int) int {
	if year < 69 {
		return 2000 + year
	}
	return 1900 + year
}

// timeText is what is left of a cell. A method that reports false may have taken some of it.
type timeText struct{ rest []byte }

func (t *timeText) at(set string) bool {
	return len(t.rest) > 0 && strings.IndexByte(set, t.rest[0]) >= 0
}

func (t *timeText) atDigit() bool { return len(t.rest) > 0 && t.rest[0]-'0' <= 9 }

// take passes over one byte, if it is in the set.
func (t *timeText) take(set string) bool {
	found := t.at(set)
	if found {
		t.rest = t.rest[1:]
	}
	return found
}

// spaces include the unbreakable ones, which newer systems put before AM and PM.
func (t *timeText) spaces() {
	for len(t.rest) > 0 && (t.rest[0] == ' ' || t.rest[0] >= 0x80) {
		rest := bytes.TrimLeft(t.rest, " \u00a0\u202f")
		if len(rest) == len(t.rest) {
			return
		}
		t.rest = rest
	}
}

func (t *timeText) number(most int) (n, digits int) {
	for ; digits < most && t.atDigit(); digits++ {
		n = 10*n + int(t.rest[0]-'0')
		t.rest = t.rest[1:]
	}
	return n, digits
}

// word returns the letters that come next, and leaves them.
func (t *timeText) word() []byte {
	n := 0
	for n < len(t.rest) && t.rest[n]|0x20-'a' < 26 {
		n++
	}
	return t.rest[:n]
}

// name takes an English name, or three or more of its first letters, and returns its place from 1, or else 0.
func (t *timeText) name(names []string) int {
	word := t.word()
	if len(word) < 3 {
		return 0
	}
	for i, name := range names {
		if len(word) <= len(name) && bytes.EqualFold(word, []byte(name[:len(word)])) {
			t.rest = t.rest[len(word):]
			return i + 1
		}
	}
	return 0
}

var (
	monthNames   = strings.Fields("january february march april may june july august september october november december")
	weekdayNames = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// fraction reads the digits after a second's mark.
func (t *timeText) fraction() (part time.Duration, ok bool) {
	n, digits := t.number(9)
	for t.atDigit() {
		t.rest = t.rest[1:]
	}
	return time.Duration(int64(n) * powers[9-digits]), digits > 0
}

// meridiem takes AM or PM, and returns the hours that it adds.
func (t *timeText) meridiem() (hours int, found bool) {
	for i, word := range [...]string{"am", "pm", "a.m.", "p.m."} {
		if len(t.rest) >= len(word) && bytes.EqualFold(t.rest[:len(word)], []byte(word)) && len(t.word()) <= 2 {
			t.rest = t.rest[len(word):]
			return 12 * (i % 2), true
		}
	}
	return 0, false
}

// zone takes Z, UTC, an offset or a zone's short name.
func (t *timeText) zone(s *stamp) bool {
	word := t.word()
	t.rest = t.rest[len(word):]
	s.zoned = len(word) > 0 && spelledAs(word, "Z", "UTC", "GMT")
	if len(word) > 0 && !s.zoned {
		s.zone = word
		return len(word) >= 3 && len(word) <= 5
	}
	west := t.at("-")
	if !t.take("+-") {
		return s.zoned
	}
	hours, digits := t.number(2)
	t.take(":")
	minutes, more := t.number(2)
	s.zoned = true
	s.offset = time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute
	if west {
		s.offset = -s.offset
	}
	return digits > 0 && more != 1 && hours < 24 && minutes < 60
}

// setClock allows 24:00, which ends a day, and a leap second.
func (s *stamp) setClock(hour, minute, second int, part time.Duration) bool {
	s.ofDay = time.Duration(hour)*time.Hour + time.Duration(minute)*time.Minute + time.Duration(second)*time.Second + part
	return minute < 60 && second <= 60 && (hour < 24 || s.ofDay == 24*time.Hour)
}

// spell reads the common ways to write a date, a time of day, or both.
func spell(cell []byte) (s stamp, ok bool) {
	t := timeText{cell}
	if t.name(weekdayNames) > 0 {
		t.take(",")
		t.spaces()
	}
	if colon := bytes.IndexByte(t.rest, ':'); colon < 1 || colon > 2 {
		if !t.date(&s) {
			return s, false
		}
		if len(t.rest) == 0 {
			return s, true
		}
		if !t.take("Tt ,_:-") {
			return s, false
		}
		t.spaces()
	}
	if !t.clock(&s) {
		return s, false
	}
	t.spaces()
	if len(t.rest) > 0 && !t.zone(&s) {
		return s, false
	}
	// Go and PostgreSQL may name the zone after its offset.
	if s.zoned && t.take(" ") {
		t.rest = t.rest[len(t.word()):]
	}
	return s, len(t.rest) == 0
}

func (t *timeText) date(s *stamp) bool {
	if month := t.name(monthNames); month > 0 {
		t.take(".")
		t.take(" -/")
		t.spaces()
		day, _ := t.number(2)
		t.take(",")
		t.take(" -/")
		return t.year(s, day, month, dayFirst)
	}
	first, digits := t.number(8)
	if digits == 8 {
		s.date, s.may = [3]int{first / 1e4, first / 100 % 100, first % 100}, yearFirst
		return true
	}
	mark := t.rest[:min(1, len(t.rest))]
	marked := t.take("-/. ")
	if marked && mark[0] == '.' {
		t.take(" ")
	}
	second, may := t.name(monthNames), dayFirst
	if second > 0 {
		t.take(".,")
		t.take("-/ ")
	} else {
		second, _ = t.number(2)
		if !marked || mark[0] == ' ' || !bytes.HasPrefix(t.rest, mark) {
			return false
		}
		t.rest = t.rest[1:]
		if mark[0] == '.' {
			t.take(" ")
		} else {
			may |= monthFirst
		}
		if digits == 2 {
			may |= yearFirst
		}
	}
	if digits != 4 {
		return digits >= 1 && digits <= 2 && t.year(s, first, second, may)
	}
	day, _ := t.number(2)
	s.date, s.may = [3]int{first, second, day}, yearFirst
	return true
}

// year ends a date that does not start with a year of four digits.
func (t *timeText) year(s *stamp, first, second int, may order) bool {
	year, digits := t.number(4)
	s.date, s.may, s.shortYear = [3]int{first, second, year}, may, digits == 2
	if !s.shortYear {
		s.may &^= yearFirst
	}
	return digits == 2 || digits == 4
}

func (t *timeText) clock(s *stamp) bool {
	hour, digits := t.number(2)
	// Hours with a fraction, such as 13.5, are no 13:05.
	next := func() (n int, found bool) {
		rest := *t
		rest.take(":.")
		n, digits := rest.number(2)
		if digits == 2 || digits == 1 && t.at(":") {
			*t = rest
			return n, true
		}
		return 0, false
	}
	minute, hasMinute := next()
	second, hasSecond := next()
	var part time.Duration
	if hasSecond && t.take(".,") {
		part, hasSecond = t.fraction()
		if !hasSecond {
			return false
		}
	}
	t.spaces()
	if hours, found := t.meridiem(); found {
		if hour > 12 {
			return false
		}
		hour = hour%12 + hours
	}
	return digits > 0 && (hasMinute || s.may != 0) && s.setClock(hour, minute, second, part)
}

// compact reads a date with no marks, such as 20310304, 203103040506 or 20310304050607.
func compact(cell []byte) (s stamp, ok bool) {
	if n := len(cell); n != 8 && n != 12 && n != 14 || !bytes.HasPrefix(cell, []byte("19")) && !bytes.HasPrefix(cell, []byte("20")) {
		return s, false
	}
	t := timeText{cell}
	ok = t.date(&s) && s.may == yearFirst && (len(t.rest) == 0 || t.clock(&s))
	return s, ok && len(t.rest) == 0 && s.possible() != 0
}

// IsTime says that a text is a date, a time of day or both, in a spelling that needs no time_format but for the order of day and month.
func IsTime(cell []byte) bool {
	s, ok := spell(cell)
	return ok && (s.may == 0 || s.possible() != 0)
}
