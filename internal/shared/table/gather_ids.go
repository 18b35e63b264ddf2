package table

import (
	"bytes"
	"errors"
	"slices"
)

// With an id and no time, a long table's record is the next value of each column under one id. The rows of several ids may come in turn.

// byLabel says that this is such a table.
func (g *gatherer) byLabel() bool {
	return g.key >= 0 && g.time < 0 && !g.shape().Align && len(g.rows.from) > g.rows.numeric
}

// rounds numbers the records of a whole file in the order in which they begin, so that sorting brings their rows together.
type rounds struct {
	// Each label has its open record's number, how many columns that lacks, and in has a bit for each column.
	numbers, lacking []int32
	has              []byte
	count            int32
}

// number returns that of the record which a label's value is for, and the bytes that this has taken.
func (r *rounds) number(label, column, columns int) (n int32, size int) {
	width := (columns + 7) / 8
	if label == len(r.numbers) {
		r.numbers = append(r.numbers, 0)
		r.lacking = append(r.lacking, 0)
		r.has = append(r.has, make([]byte, width)...)
		size = 2 * (8 + width)
	}
	has := r.has[label*width:][:width]
	if r.lacking[label] == 0 {
		clear(has)
		r.count++
		r.numbers[label], r.lacking[label] = r.count, int32(columns)
	}
	if column != noColumn && has[column/8]>>(column%8)&1 == 0 {
		has[column/8] |= 1 << (column % 8)
		r.lacking[label]--
	}
	return r.numbers[label], size
}

// parked is the open record of an id, while a live source brings the rows of others.
type parked struct {
	label []byte
	held  []held
}

// parkedValues bounds them all, since a device stores them with its place in the source.
const parkedValues = 4096

var errParked = errors.New("too many ids wait for the rest of their values, so the oldest is left out; give pivot a time, or remove id if each row has its own")

// turnTo makes a label's record the open one.
func (g *gatherer) turnTo(label []byte) (err error) {
	if bytes.Equal(label, g.label) {
		return nil
	}
	if g.open {
		g.parked = append(g.parked, parked{bytes.Clone(g.label), g.held})
		g.held = make([]held, len(g.held))
	}
	i := slices.IndexFunc(g.parked, func(p parked) bool { return bytes.Equal(p.label, label) })
	g.open = i >= 0
	if g.open {
		g.held = g.parked[i].held
		g.parked = slices.Delete(g.parked, i, i+1)
	} else if len(g.parked) > max(8, parkedValues/len(g.held)) {
		g.parked = slices.Delete(g.parked, 0, 1)
		err = g.rows.reader.fault(-1, errParked)
	}
	return err
}
