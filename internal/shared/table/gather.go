package table

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// gatherer makes records of values that come apart, under pivot or align.
type gatherer struct {
	rows *rows
	// The reader's cells for a long table's key and value, and for the time, or −1.
	key, value, time int
	keys             matcher
	columns          map[string]int
	numbers          numbers

	held []held
	// open says that some value is fresh. at is then the record's time, or the start of its interval.
	open  bool
	at    int64
	label []byte
	// shown and file are the record's, as [Record] has them.
	shown int64
	file  string
	// seen marks the columns that have had a row.
	seen  []bool
	ready []gatheredRow
	// parked has the open records of other ids.
	parked []parked
	// current is the record that was popped last.
	current gatheredRow

	// sorted is set once a file that has an end is in memory.
	sorted *sortedValues
}

// held is the latest value of a column. It is fresh until it has been in a record.
type held struct {
	cell       []byte
	time       int64
	has, fresh bool
}

type gatheredRow struct {
	cells [][]byte
	label []byte
	at    int64
	shown int64
	file  string
}

// reading is one value on its way into a record. Its cell is empty if the source says that it is missing.
type reading struct {
	column      int
	time        moment
	cell, label []byte
}

func newGatherer(r *rows, key, value, time int) *gatherer {
	format := r.reader.format
	g := &gatherer{
		rows: r, key: key, value: value, time: time, keys: format.matcher(r.names[:r.numeric]),
		columns: map[string]int{}, held: make([]held, r.numeric), seen: make([]bool, r.numeric),
	}
	g.numbers.mark = '.'
	return g
}

func (g *gatherer) shape() *Shape { return &g.rows.reader.format.Shape }

// byTime says that a record is the rows of one time.
func (g *gatherer) byTime() bool { return g.time >= 0 && !g.shape().Align }

// sampleIsBare says that a sample of messages has one value a topic, which is gathered with no align block too.
func (g *gatherer) sampleIsBare() bool {
	t := g.rows.reader
	if t.row == 0 && !t.format.Strict && slices.ContainsFunc(t.lines.ahead, func(line []byte) bool {
		topic, payload := cutTopic(trim(line))
		return topic != "" && (IsReading(payload) || slices.ContainsFunc(t.readings, func(l *levels) bool { return l.has(bytes.Trim(payload, `"`)) }))
	}) {
		t.format.Align = true
	}
	return t.format.Align
}

// column returns the one that a long table's key stands for, or a negative number.
func (g *gatherer) column(key []byte) int {
	column, known := g.columns[string(key)]
	if !known {
		positions, _ := g.keys.locate([]string{string(key)})
		if column = slices.Index(positions, 0); len(g.columns) < limits.Fields && len(key) <= limits.IDBytes {
			g.columns[string(key)] = column
		}
	}
	return column
}

// cellsOfRow appends the cells that the reader's row has for the job's columns.
func (g *gatherer) cellsOfRow(list []reading) []reading {
	r, t := g.rows, g.rows.reader
	if g.key >= 0 {
		if column := g.column(t.cells[g.key]); column >= 0 {
			list = append(list, reading{column: column, cell: t.cells[g.value]})
		}
	}
	for column, from := range r.from[:r.numeric] {
		// In a wide table, an empty cell only says that this row is about other columns.
		if from >= 0 && len(t.cells[from]) > 0 {
			list = append(list, reading{column: column, cell: t.cells[from]})
		}
	}
	return list
}

// readings returns the values of the reader's row. arrival is their time if the row has none.
func (g *gatherer) readings(list []reading, arrival int64) ([]reading, error) {
	r, t := g.rows, g.rows.reader
	now := moment{at: arrival}
	if t.format.Strict {
		return g.strictReadings(list, now), nil
	}
	list = g.cellsOfRow(list)
	if g.time >= 0 && len(list) > 0 {
		var err error
		now, err = g.momentOfRow(g.key >= 0 && t.unit == "" && !g.seen[list[0].column])
		if err != nil {
			return nil, err
		}
		g.seen[list[0].column] = true
	}
	for i := range list {
		v := &list[i]
		if v.time = now; len(r.from) > r.numeric {
			v.label = t.cells[r.from[r.numeric]]
		}
		if r.withheld {
			v.column, v.cell = noColumn, nil
			continue
		}
		cell, err := g.respell(v)
		switch {
		case errors.Is(err, ErrMissing):
			v.cell = nil
		case err == nil || t.census != nil: // a count must not depend on the values
			v.cell = cell
		default:
			fault := t.fault(-1, err)
			fault.Column = r.names[v.column]
			return nil, fault
		}
	}
	return list, nil
}

// respell frees a value from its file's decimal mark and markers, since it is read again once its record is complete.
func (g *gatherer) respell(v *reading) ([]byte, error) {
	file := &g.rows.reader.numbers
	if levels := g.rows.levels[v.column]; levels != nil {
		return levels.respell(v.cell, *file, g.rows.markers[v.column])
	}
	_, cell, err := g.rows.readNumber(v.column, v.cell, file, false)
	return file.withPoint(cell), err
}

// ErrTwoValues is the cause where a long table mixes several series.
var ErrTwoValues = errors.New("it has two values for one time; pick one series with the source's where, name the column that tells them apart in id, or add an align block")

// errTwoHours is [ErrTwoValues] in a source whose times have gone back.
type errTwoHours struct{}

func (errTwoHours) Error() string {
	return "it has two values for one time, and the times repeat or go back as when summer time ends; " + setZone
}

func (errTwoHours) Unwrap() error { return ErrTwoValues }

// add takes the values of one row.
func (g *gatherer) add(list []reading, file string) (dropped error) {
	every := int64(g.shape().Every)
	if g.sorted == nil && len(list) > 0 && g.byLabel() {
		dropped = g.turnTo(list[0].label)
	}
	for _, v := range list {
		at, shown := v.time.at, v.time.shown
		if every > 0 {
			at = g.rows.clock.floor(at, every)
		}
		if every > 0 && g.time >= 0 {
			shown = milliseconds(at)
		}
		if g.byTime() && (at != g.at || !bytes.Equal(v.label, g.label)) || every > 0 && at > g.at {
			g.close()
		}
		if err := g.hold(v); err != nil {
			return err
		}
		if !g.open || every == 0 {
			g.at, g.shown = at, shown
		}
		g.file = file
		g.open, g.label = true, append(g.label[:0], v.label...)
	}
	if every == 0 && !g.byTime() && g.complete() {
		g.close()
	}
	return dropped
}

// hold makes a reading the latest value of its column.
func (g *gatherer) hold(v reading) error {
	if v.column == noColumn {
		return nil
	}
	t, h := g.rows.reader, &g.held[v.column]
	if g.byTime() && h.fresh && !bytes.Equal(h.cell, v.cell) && t.census == nil {
		if !t.format.Strict {
			return g.twoValues(v.column)
		}
		v.cell = []byte(Broken)
	}
	if h.fresh && len(h.cell) > 0 {
		g.rows.merged++
	}
	*h = held{append(h.cell[:0], v.cell...), v.time.at, true, true}
	return nil
}

func (g *gatherer) twoValues(column int) error {
	fault := g.rows.reader.fault(-1, ErrTwoValues)
	fault.Column = g.rows.names[column]
	if g.rows.turnedIn != "" {
		fault.Cause = errTwoHours{}
	}
	return fault
}

// complete says that each column has a new value that is not too old.
func (g *gatherer) complete() bool {
	hold := int64(g.shape().Hold)
	return !slices.ContainsFunc(g.held, func(h held) bool { return !h.fresh || hold > 0 && g.at-h.time > hold })
}

// close ends the open record, if there is one.
func (g *gatherer) close() {
	if !g.open {
		return
	}
	row := gatheredRow{make([][]byte, len(g.held)), bytes.Clone(g.label), g.at, g.shown, g.file}
	for i := range g.held {
		h := &g.held[i]
		if h.fresh || h.has && g.shape().Hold > 0 && g.at-h.time <= int64(g.shape().Hold) {
			row.cells[i] = bytes.Clone(h.cell)
		}
		h.fresh = false
	}
	g.open, g.ready = false, append(g.ready, row)
}

// pop makes the oldest finished record the current row.
func (g *gatherer) pop() bool {
	if len(g.ready) == 0 {
		return false
	}
	r, row := g.rows, g.ready[0]
	if copy(r.cells, row.cells); len(r.cells) > r.numeric {
		r.cells[r.numeric] = row.label
	}
	g.current = row
	r.when, r.untimed = row.shown, nil
	g.ready, r.dealt, r.gathered, r.numbers = g.ready[1:], r.dealt+1, true, &g.numbers
	return true
}

// next is that of [rows].
func (g *gatherer) next() error {
	if g.rows.reader.unit == "" {
		return g.nextSorted()
	}
	for !g.pop() {
		err := g.rows.nextKept()
		if errors.Is(err, io.EOF) && g.closesEarly() {
			g.close()
			continue
		} else if err != nil {
			return err
		}
		list, err := g.readings(nil, 0)
		if err == nil {
			err = g.add(list, "")
		}
		if err != nil {
			return err
		}
	}
	return nil
}
