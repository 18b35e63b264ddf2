package table

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // a device or a container may have no zone files
)

// LoadZone returns the zone of a source's time_zone: a name such as Europe/Berlin, or a fixed offset such as +01:00.
func LoadZone(name string) (*time.Location, error) {
	var s stamp
	t := timeText{[]byte(name)}
	if t.zone(&s) && s.zoned && len(t.rest) == 0 {
		return time.FixedZone(name, int(s.offset/time.Second)), nil
	}
	zone, err := time.LoadLocation(name)
	// Each machine has its own idea of what is local.
	if err != nil || name == "" || name == "Local" || strings.HasSuffix(name, "localtime") {
		return nil, fmt.Errorf(`%.80q is no time zone; name one such as "Europe/Berlin" or "America/Chicago", or a fixed offset such as "+01:00"`, name)
	}
	return zone, nil
}

var (
	errSkippedHour = errors.New(`the source's time_zone skips this time, as summer time begins; if the logger keeps one offset all year, set time_zone to that, such as "+01:00"`)
	errZoneName    = errors.New(`the time has a zone's short name, which can mean several; set the source's time_zone to a zone that uses it, such as "Europe/Berlin" for CET`)
)

const day = int64(24 * time.Hour)

func offsetAt(zone *time.Location, ns int64) int64 {
	_, seconds := time.Unix(0, ns).In(zone).Zone()
	return int64(seconds) * int64(time.Second)
}

// instants returns when a zone's clocks showed a time. The two differ in the hour that autumn repeats.
func instants(zone *time.Location, wall int64) (early, late int64, exists bool) {
	before := offsetAt(zone, wall-day)
	after := offsetAt(zone, wall+day)
	early, late = wall-before, wall-after
	if before == after {
		return early, late, true
	}
	isEarly := offsetAt(zone, early) == before
	isLate := offsetAt(zone, late) == after
	switch {
	case isEarly && isLate:
		return early, late, true
	case isLate:
		return late, late, true
	}
	// The first moment of the skipped hour is the end of the one before.
	return early, early, isEarly || offsetAt(zone, early-1) == before
}

// near is how far rows may be out of order, and still be of one tick.
const near = int64(5 * time.Minute)

// pace is how a file's times have gone so far, which shows the side of a repeated hour that the next is on.
type pace struct {
	// last is the latest time. tick is the first of those near it, and step how long after the tick before.
	last, tick, step int64
	// rows counts those of the tick, and is 0 at first. rowsBefore counts those of the tick before.
	rows, rowsBefore int64
	// trend is negative in a file that has its newest row first.
	trend int64
}

func abs(n int64) int64 { return max(n, -n) }

func (p *pace) note(at int64) {
	switch {
	case p.rows == 0:
		p.tick = at
	case abs(at-p.tick) >= near:
		p.step = at - p.tick
		p.tick = at
		p.rowsBefore = p.rows
		p.rows = 0
	}
	if at > p.last && p.rows+p.rowsBefore > 0 {
		p.trend = min(p.trend+1, 3)
	} else if at < p.last && p.rows+p.rowsBefore > 0 {
		p.trend = max(p.trend-1, -3)
	}
	p.last = at
	p.rows++
}

// choose picks between the two moments at which clocks showed a row's time.
func (p *pace) choose(early, late int64) int64 {
	length := late - early
	first, second, ahead := early, late, early-p.last
	if p.trend < 0 {
		first, second, ahead = late, early, p.last-late
	}
	switch {
	case p.rows == 0:
		return early
	case ahead < -2*length-near: // another series begins
		return first
	case ahead <= -near, p.repeats(first, length):
		return second
	}
	return first
}

// repeats says that rows come once in that long, and that the tick at this time has had all of its own.
func (p *pace) repeats(at, length int64) bool {
	return abs(at-p.tick) < near && abs(abs(p.step)-length) < near && p.rows >= p.rowsBefore
}

// turnsBack says that a time with no zone looks like the start of the hour that autumn repeats.
func (p *pace) turnsBack(wall int64) bool {
	const hour = int64(time.Hour)
	back := (p.last - wall) * max(-1, min(p.trend, 1))
	if p.rows == 0 || p.trend == 0 || (back < near || back > hour) && !p.repeats(wall, hour) {
		return false
	}
	at := time.Unix(0, wall+hour).UTC()
	autumn := at.Month() >= time.September && at.Month() <= time.November || at.Month() >= time.February && at.Month() <= time.April
	return autumn && at.Hour() <= 4 && (at.Weekday() == time.Sunday || at.Weekday() >= time.Friday)
}
