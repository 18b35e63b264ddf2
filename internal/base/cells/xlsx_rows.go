package cells

import (
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
)

// sheetRows writes a sheet with one line for each of its rows.
type sheetRows struct {
	sheet
	from1904 bool
	// head is the first rows, which have been read ahead. headEnd is why no more were.
	head    []sheetRow
	headEnd error
	filler  filler
	// readings, days and times mark the columns that the job takes for those.
	readings, days, times map[int]bool
	// width is that of the widest row so far. A sheet leaves out the empty cells at a row's end.
	width   int
	written int
}

// headRows is how far down a header is looked for, and headBytes bounds the XML that is read for it.
const headRows, headBytes = 100, 4 << 20

// readHead reads down to the first row of numbers, and settles what the rows above it say of the columns.
func (s *sheetRows) readHead(merges []merge, asked Asked) error {
	for records := 0; records < 2 && s.number < headRows && s.InputOffset() < headBytes && s.headEnd == nil; {
		var line sheetRow
		line, s.headEnd = s.row()
		if s.headEnd != nil {
			break
		}
		s.head = append(s.head, line)
		if line.count(cell.isValue) >= 2 {
			records++
		} else if line.count(cell.isFilled) >= 2 {
			records = 0
		}
	}
	if s.headEnd != nil && !errors.Is(s.headEnd, io.EOF) {
		return s.headEnd
	}
	if !asked.NoHeader {
		joinTiers(s.head, merges, setOf(asked.names()...))
	}
	s.filler.pending = merges
	s.markColumns(asked)
	return nil
}

func (s *sheetRows) markColumns(asked Asked) {
	s.readings = s.columnsOf(asked.Readings, asked)
	s.days = s.columnsOf(asked.Days, asked)
	s.times = s.columnsOf([]string{asked.Time}, asked)
}

func (s *sheetRows) columnsOf(names []string, asked Asked) map[int]bool {
	columns := map[int]bool{}
	if asked.NoHeader {
		for _, name := range names {
			columns[positionOf(name)] = true
		}
		return columns
	}
	wanted := setOf(names...)
	for _, line := range s.head {
		for i, c := range line.cells {
			columns[i] = columns[i] || wanted.has(c.value)
		}
		if asked.Strict && len(line.cells) > 0 && !strings.HasPrefix(line.cells[0].value, "#") {
			break
		}
	}
	return columns
}

// positionOf reads a name such as "column3", and is −1 for any other.
func positionOf(name string) int {
	n, _ := strconv.Atoi(strings.TrimPrefix(name, "column"))
	return n - 1
}

func (s *sheetRows) nextRow() (sheetRow, error) {
	if len(s.head) > 0 {
		line := s.head[0]
		s.head = s.head[1:]
		return line, nil
	} else if s.headEnd != nil {
		return sheetRow{}, s.headEnd
	}
	return s.row()
}

func (s *sheetRows) more(r *row) error {
	line, err := s.nextRow()
	if err != nil {
		return err
	}
	for range line.number - s.written - 1 { // so that lines are numbered as the rows are
		r.end()
	}
	s.written = line.number
	line = s.filler.fill(line)
	for i, c := range line.cells {
		s.write(r, i, c)
	}
	s.width = max(s.width, len(line.cells))
	for r.width < s.width && len(line.cells) > 0 {
		r.next()
	}
	r.end()
	return nil
}

func (s *sheetRows) write(r *row, column int, c cell) {
	days := c.number
	// Excel shows a time with parts of a second as 06:07.8, whatever its date.
	if c.kind == duration && days > EarlyDay && days < lateDay {
		c.kind = dateAndClock
	}
	if s.days[column] && c.kind != words {
		c.kind = number
	}
	switch {
	case c.kind == words:
		r.text(c.value)
	case s.times[column] && math.Abs(days) < EarlyDay && (c.kind == duration || c.kind == clock && days >= 1):
		r.time(timeOfDays(daysTo2000+days, false), asInstant)
	case c.kind == number && s.from1904 && s.times[column] && days > EarlyDay && days < lateDay:
		r.time(timeOfDays(days, true), asLocal)
	case c.kind == number, c.kind == duration, !(days >= 0 && days < pastLastDay), c.kind == clock && s.readings[column] && !s.times[column]:
		// Excel stores 18.9 as 18.899999999999999.
		if len(c.value) > 16 && strings.Contains(c.value, ".") {
			c.value = strconv.FormatFloat(c.number, 'g', 15, 64)
		}
		r.bare(strings.ToLower(c.value))
	case c.kind == date && days == math.Trunc(days):
		r.time(timeOfDays(days, s.from1904), asDate)
	case c.kind == clock && days < EarlyDay, days < 1:
		r.time(timeOfDays(days, s.from1904), asClock)
	default:
		r.time(timeOfDays(days, s.from1904), asLocal)
	}
}
