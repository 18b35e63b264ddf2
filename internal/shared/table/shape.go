package table

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// Shape says how the rows of a source become records. Its zero value makes one of each.
type Shape struct {
	// Rename maps a job's column to a header, key or topic, in which * stands for any text.
	Rename map[string]string
	// Where keeps the rows that have one of the values, or pass the comparisons, in each of these columns.
	Where map[string][]string
	// Key and Value name the columns of a long table, whose rows of one Time make a record.
	Key, Value, Time string
	// Align gathers values that come apart: those of each interval of Every, or else
	// until each column has one. A value stands for Hold.
	Align       bool
	Every, Hold time.Duration
}

func (s Shape) gathers() bool { return s.Key != "" || s.Align }

func (s Shape) reshapes() bool { return s.gathers() || len(s.Where) > 0 }

// countsByRow says that the preflight reads each row, and not only their number.
func (f Format) countsByRow() bool { return f.reshapes() || f.Clock.Column != "" }

func (s Shape) matcher(names []string) matcher {
	spelled := make([]string, len(names))
	for i, name := range names {
		spelled[i] = cmp.Or(s.Rename[name], name)
	}
	m := newMatcher(spelled)
	m.patterns = map[string]bool{}
	for _, spelling := range s.Rename {
		m.patterns[spelling] = true
	}
	return m
}

// rows are those of a source once it is in shape.
type rows struct {
	reader *reader
	// names and cells have the numeric columns, and then the labels.
	names   []string
	numeric int
	levels  readings
	markers []markers
	units   units
	cells   [][]byte
	numbers *numbers
	// from is where the reader has each name, and −1 for a column of a long table.
	from  []int
	where []condition
	// gatherer is set under pivot and align, and for messages.
	gatherer *gatherer
	gathered bool
	// dealt counts the rows, for shards. leftOut counts those that got into no gathered record.
	dealt, leftOut int64
	// filtered counts those that where has left out, and merged the values that a later one replaced in their record.
	filtered, merged int64
	// voids says that the count of records must not depend on a value, and withheld that the current row has failed a comparison all the same.
	voids, withheld bool
	// skipsUntimed says that a row with no time is left out, and no error.
	skipsUntimed bool
	rowTimes
}

// numbered returns columns of numbers that have no range.
func numbered(names ...string) (columns []Column) {
	for _, name := range names {
		columns = append(columns, Column{Name: name})
	}
	return columns
}

func newRows(format Format, columns []Column, labels []string) *rows {
	t := &reader{format: format}
	r := &rows{reader: t, numeric: len(columns), numbers: &t.numbers}
	for _, column := range columns {
		r.names = append(r.names, column.Name)
		r.levels = append(r.levels, newLevels(column.Levels))
		r.markers = append(r.markers, newMarkers(column.Missing))
	}
	r.units = newUnits(r.levels)
	r.names = append(r.names, labels...)
	r.cells = make([][]byte, len(r.names))
	index := map[string]int{}
	want := func(name string) int {
		if name == "" {
			return -1
		} else if _, ok := index[name]; !ok {
			index[name], t.wanted = len(t.wanted), append(t.wanted, name)
		}
		return index[name]
	}
	value := want(format.Value)
	for _, name := range r.names[:r.numeric] {
		if format.Key != "" {
			name = ""
		}
		r.from = append(r.from, want(name))
	}
	t.readings = make(readings, len(t.wanted))
	t.markers = make([]markers, len(t.wanted))
	for i, cell := range r.from {
		if cell >= 0 {
			t.readings[cell] = r.levels[i]
			t.markers[cell] = r.markers[i]
		}
	}
	if value >= 0 {
		t.readings[value] = r.levels.together()
	}
	for _, name := range labels {
		r.from = append(r.from, want(name))
	}
	for _, name := range slices.Sorted(maps.Keys(format.Where)) {
		r.where = append(r.where, newCondition(want(name), format.Where[name]))
	}
	// Bounds come last, so that they meet only the rows, and the units, that the rest keeps.
	slices.SortStableFunc(r.where, func(a, b condition) int { return min(len(a.bounds), 1) - min(len(b.bounds), 1) })
	key := want(format.Key)
	r.clock = newClock(&t.format)
	r.timeAt = want(format.timeColumn())
	r.ofDayAt = want(format.Clock.OfDay)
	if format.gathers() {
		r.gatherer = newGatherer(r, key, value, r.timeAt)
	} else if format.Messages {
		r.gatherer = newGatherer(r, key, value, -1)
	}
	t.matcher, t.cells = format.matcher(t.wanted), make([][]byte, len(t.wanted))
	return r
}

// obey takes what the rules say about whole rows.
func (r *rows) obey(rules Rules) {
	r.voids = rules.Voids
	r.skipsUntimed = rules.bearsGaps()
}

func openRows(texts Texts, format Format, columns []Column, labels []string) (*rows, error) {
	r := newRows(format, columns, labels)
	r.reader.texts = texts
	return r, r.reader.nextFile()
}

// next moves to the next row. At the end it returns io.EOF. After a [*RowError] it can go on.
func (r *rows) next() error {
	if r.reader.format.gathers() || r.reader.format.Messages && r.reader.unit == "" && r.gatherer.sampleIsBare() {
		return r.gatherer.next()
	}
	err := r.nextKept()
	if err == nil || errors.As(err, new(*RowError)) {
		r.pass()
	}
	if err == nil {
		r.stampRow()
	}
	return err
}

// nextKept moves the reader to the next row that where keeps.
func (r *rows) nextKept() error {
	for {
		r.withheld = false
		if err := r.reader.next(nil); err != nil {
			return err
		}
		kept, err := r.kept()
		if kept {
			return err
		}
		r.filtered++
	}
}

// pass makes the reader's row the current one.
func (r *rows) pass() {
	r.dealt, r.gathered, r.numbers = r.dealt+1, false, &r.reader.numbers
	for i, cell := range r.from {
		r.cells[i] = r.reader.cells[cell]
	}
}

// file is the name of the one that the current row came from, or the last of its values.
func (r *rows) file() string {
	if r.gathered && r.reader.unit == "" {
		return r.gatherer.current.file
	}
	return r.reader.file
}

// row is the number that results give the current row: its own, unless it was gathered from several.
func (r *rows) row() int64 {
	if r.gathered && r.reader.unit == "" {
		return r.dealt
	}
	return r.reader.row
}

func (r *rows) fault(i int, cause error) error {
	e := r.reader.fault(-1, cause)
	if e.Column = r.names[i]; r.gathered {
		e.Place = fmt.Sprintf("%s, gathered record %d", r.reader.name, r.dealt)
	}
	return e
}

// label returns cell i as text.
func (r *rows) label(i int) (string, error) {
	switch cell := r.cells[i]; {
	case len(cell) > limits.IDBytes:
		return "", r.fault(i, fmt.Errorf("a label is longer than %d bytes; use another column", limits.IDBytes))
	case !utf8.Valid(cell):
		return "", r.fault(i, errNotUTF8)
	default:
		return string(cell), nil
	}
}
