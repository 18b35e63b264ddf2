package table

import "errors"

// Under [Format.Strict] the times of all rows decide which records there are, whichever columns the job reads.

// noColumn is the column of a reading that only says that its time has a row.
const noColumn = -1

// A number that is longer than longestNumber is [Broken].
const longestNumber = 64

// strictReadings gives at least one reading for each row that has a time, and never fails.
func (g *gatherer) strictReadings(list []reading, now moment) []reading {
	r, t := g.rows, g.rows.reader
	if g.time >= 0 {
		var err error
		now, err = g.momentOfRow(false)
		if err != nil {
			r.leftOut++
			return nil
		}
	}
	if !r.withheld {
		list = g.cellsOfRow(list)
	}
	for i := range list {
		v := &list[i]
		cell, err := g.respell(v)
		switch {
		case t.flaw == nil && errors.Is(err, ErrMissing):
			v.cell = nil
		case t.flaw != nil || err != nil || r.levels[v.column] == nil && len(cell) > longestNumber:
			v.cell = []byte(Broken)
		default:
			v.cell = cell
		}
	}
	if len(list) == 0 {
		list = append(list, reading{column: noColumn})
	}
	for i := range list {
		list[i].time = now
		if len(r.from) > r.numeric {
			list[i].label = t.cells[r.from[r.numeric]]
		}
	}
	return list
}

// closesEarly says that a record of one time ends once it has each column, and need not wait for a later time.
func (g *gatherer) closesEarly() bool {
	return g.byTime() && !g.rows.reader.format.Strict && g.complete()
}

// strictRowBytes is what any row counts towards the limit on memory, which must not strike by the length of a value.
// It has room for a number of 17 characters.
func (g *gatherer) strictRowBytes() int {
	const rowBytes, valueBytes = entryBytes + 4, 19
	if g.key >= 0 {
		return rowBytes + valueBytes
	}
	return rowBytes + valueBytes*g.rows.numeric
}
