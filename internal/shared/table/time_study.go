package table

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"time"
)

// Dates is what the cells of a column of times show of their spelling. Its zero value is ready for [Dates.Read].
type Dates struct {
	// Days counts how often the date changes, from 1, and Clocks the cells that have a time of day other than midnight.
	Days, Clocks int64
	clues        orderClues
	// example is the longest cell whose spelling leaves the order open.
	example []byte
	last    [3]int
}

// Read adds those of a source, whose format names the column.
func (d *Dates) Read(texts Texts, format Format) error {
	return eachTime(texts, format, func(r *rows) bool {
		cell := r.timeCell()
		s, ok := spell(cell)
		if !ok {
			return true
		}
		d.clues.note(s)
		if s.may != 0 && s.date != d.last {
			d.Days++
			d.last = s.date
		}
		if s.ofDay != 0 {
			d.Clocks++
		}
		if s.open() && len(cell) > len(d.example) {
			d.example = bytes.Clone(cell)
		}
		return true
	})
}

// eachTime visits the rows of a source whatever its shape, for as long as visit says so.
func eachTime(texts Texts, format Format, visit func(*rows) bool) error {
	format.Clock.Column = format.timeColumn()
	format.Shape = Shape{Rename: format.Rename, Where: format.Where}
	r, err := openRows(texts, format, nil, nil)
	for err == nil || errors.As(err, new(*RowError)) {
		err = r.nextKept()
		if err == nil && !visit(r) {
			return nil
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// Formats returns each time_format that fits the dates, the likeliest first. It is nil if their spelling needs none.
func (d *Dates) Formats() (formats []string) {
	if d.example == nil {
		return nil
	}
	left := d.clues.left()
	likely := orders
	switch daily := d.clues.daily & left; {
	case daily == yearFirst:
		likely = [...]order{yearFirst, dayFirst, monthFirst}
	case daily == monthFirst, daily == 0 && strings.Contains(formatOf(d.example, dayFirst), "%p"):
		likely = [...]order{monthFirst, dayFirst, yearFirst}
	}
	for _, o := range likely {
		if left&o != 0 {
			formats = append(formats, formatOf(d.example, o))
		}
	}
	return formats
}

// formatOf returns the time_format of a cell that [spell] reads.
func formatOf(cell []byte, o order) string {
	s, _ := spell(cell)
	year := "%Y"
	if s.shortYear {
		year = "%y"
	}
	fields := map[order][]string{dayFirst: {"%d", "%m", year}, monthFirst: {"%m", "%d", year}, yearFirst: {year, "%m", "%d"}}[o]
	fields = append(fields, "%H", "%M", "%S", "%f")
	format := ""
	for t := (timeText{cell}); len(t.rest) > 0; {
		dated := len(fields) <= 4
		switch {
		case t.atDigit() && len(fields) > 0:
			width := 2
			if fields[0] == "%Y" || fields[0] == "%f" {
				width = len(t.rest)
			}
			t.number(width)
			format += fields[0]
			fields = fields[1:]
		case !dated && t.name(monthNames) > 0:
			format += "%b"
			fields = fields[1:]
		case !dated && t.name(weekdayNames) > 0:
			format += "%a"
		case len(fields) < 4 && t.at("aApP") && t.skipMeridiem():
			format = strings.Replace(format, "%H", "%I", 1) + "%p"
		case len(fields) < 4 && (t.at("+-") || len(t.word()) > 0):
			return withoutFraction(format + "%z")
		case t.rest[0] >= 0x80:
			format = strings.TrimSuffix(format, " ") + " "
			t.rest = t.rest[1:]
		default:
			format += string(t.rest[0])
			t.rest = t.rest[1:]
		}
	}
	return withoutFraction(format)
}

func (t *timeText) skipMeridiem() bool {
	_, found := t.meridiem()
	return found
}

// withoutFraction leaves it to %S, which also reads the seconds that have none.
func withoutFraction(format string) string { return strings.Replace(format, "%S.%f", "%S", 1) }

// Times is what a column of times comes to under a format. Its zero value is ready for [Times.Read].
type Times struct {
	// Rows counts those that have been read, and Earliest is the first of their times.
	Rows     int64
	Earliest time.Time
	// Pause is the longest time from one row of a source to the next.
	Pause time.Duration
	// turns are the first few times that go back as in autumn.
	turns []int64
}

// Read adds the rows of a source. It fails on the first time that cannot be read.
func (t *Times) Read(texts Texts, format Format) error {
	var fault error
	var last time.Time
	err := eachTime(texts, format, func(r *rows) bool {
		var ns int64
		ns, fault = r.readTime(false)
		if !last.IsZero() {
			t.Pause = max(t.Pause, time.Unix(0, ns).Sub(last))
		}
		last = time.Unix(0, ns)
		if at := time.Unix(0, ns); t.Rows == 0 || at.Before(t.Earliest) {
			t.Earliest = at
		}
		t.Rows++
		if r.clock.turned && len(t.turns) < 64 {
			t.turns = append(t.turns, ns)
		}
		return fault == nil
	})
	return errors.Join(fault, err)
}

// summerZones has one for each of the common dates and hours at which summer time ends.
var summerZones = []string{
	"Europe/Berlin", "America/New_York", "Europe/London", "Europe/Athens", "Australia/Sydney",
	"America/Santiago", "Africa/Cairo", "Asia/Jerusalem", "America/Mexico_City", "America/Sao_Paulo",
}

// Zone returns one whose summer time ends where the times go back, or else nothing. Others will end it at that hour too.
func (t *Times) Zone() string {
	for _, name := range summerZones {
		zone, err := LoadZone(name)
		repeats := func(wall int64) bool {
			early, late, _ := instants(zone, wall)
			return early != late
		}
		if err == nil && slices.ContainsFunc(t.turns, repeats) {
			return name
		}
	}
	return ""
}
