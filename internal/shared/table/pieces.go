package table

import (
	"bytes"
	"errors"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Continue makes the next records those of further whole lines of the same file,
// which follow the given number of rows. With header set, they are its first lines.
func (r *Records) Continue(piece []byte, rows int64, header bool, carry *wire.Carry) {
	t := r.reader
	var input io.Reader = bytes.NewReader(piece)
	if e := findEncoding(t.format.Encoding); e != nil {
		input = e.NewDecoder().Reader(input)
	}
	colons := t.lines.colons
	t.lines, t.row, t.unit, t.margins.units = t.scan(input), rows, "row", 0
	t.lines.colons = colons
	r.Restore(carry)
	if header {
		for range t.layout.skip {
			_, _ = t.lines.next()
		}
		if !t.format.NoHeader {
			t.margins.units = unitRows
		}
	} else if line := carry.GetHeader(); line != nil && t.objects == nil {
		t.takeHeader(line, HeaderFields(line, t.layout.separator))
	}
}

// Fits says that a line can be a row of the file that was read last. Under Strict any line can.
func (r *Records) Fits(line []byte) bool {
	if r.reader.format.Strict {
		return true
	}
	r.Continue(line, max(r.rules.Shard-1, 0), false, nil)
	if t := r.reader; t.format.reshapes() {
		return t.next(nil) == nil
	}
	_, err := r.Next()
	return err == nil
}

// Rows counts the data rows read so far.
func (r *Records) Rows() int64 { return r.reader.row }

// Carry returns what later records depend on, or nil if there is nothing.
func (r *Records) Carry() *wire.Carry {
	c := &wire.Carry{Header: r.reader.margins.header, Units: r.rows.units.carried()}
	if !r.reader.format.Strict {
		c.Clock = r.rows.clock.encode()
	}
	for i, p := range r.previous {
		if p.known {
			c.Previous = append(c.Previous, &wire.Carry_Previous{Column: int32(i), Value: p.value})
		}
	}
	if r.reader.format.reshapes() {
		c.Dealt = r.rows.dealt
	}
	if g := r.rows.gatherer; g != nil {
		c.TimeNs, c.Label = g.at, bytes.Clone(g.label)
		c.ShownMs = g.shown
		if g.open && (r.reader.format.Strict || r.rules.Voids) { // a record may be open with no value in it
			c.Held = append(c.Held, &wire.Carry_Held{Column: noColumn, Fresh: true})
		}
		c.Held = appendHeld(c.Held, g.held)
		for _, p := range g.parked {
			c.Parked = append(c.Parked, &wire.Carry_Parked{Label: p.label, Held: appendHeld(nil, p.held)})
		}
	}
	if proto.Size(c) == 0 {
		return nil
	}
	return c
}

// Restore goes on from what [Records.Carry] returned.
func (r *Records) Restore(c *wire.Carry) {
	r.rows.clock.clockState = decodeClock(c.GetClock())
	r.rows.units.restore(c.GetUnits())
	clear(r.previous)
	for _, p := range c.GetPrevious() {
		if i := int(p.GetColumn()); i >= 0 && i < len(r.previous) {
			r.previous[i] = value{p.GetValue(), r.rules.Columns[i].Float(p.GetValue()), true}
		}
	}
	if r.rows.dealt = r.reader.row; r.reader.format.reshapes() {
		r.rows.dealt = c.GetDealt()
	}
	g := r.rows.gatherer
	if g == nil {
		return
	}
	clear(g.held)
	g.shown = c.GetShownMs()
	g.open, g.at, g.label, g.ready, g.sorted = false, c.GetTimeNs(), bytes.Clone(c.GetLabel()), nil, nil
	g.open = restoreHeld(g.held, c.GetHeld())
	g.parked = nil
	for _, p := range c.GetParked() {
		values := make([]held, len(g.held))
		restoreHeld(values, p.GetHeld())
		g.parked = append(g.parked, parked{p.GetLabel(), values})
	}
}

func appendHeld(list []*wire.Carry_Held, values []held) []*wire.Carry_Held {
	for i, h := range values {
		if h.has {
			list = append(list, &wire.Carry_Held{Column: int32(i), Value: bytes.Clone(h.cell), TimeNs: h.time, Fresh: h.fresh})
		}
	}
	return list
}

// restoreHeld reports whether any of them is fresh.
func restoreHeld(values []held, list []*wire.Carry_Held) (open bool) {
	for _, h := range list {
		open = open || h.GetFresh()
		if i := int(h.GetColumn()); i >= 0 && i < len(values) {
			values[i] = held{bytes.Clone(h.GetValue()), h.GetTimeNs(), true, h.GetFresh()}
		}
	}
	return open
}

// TimesWentBack returns a caution if they did so as in autumn, in a source with no zone. It quotes no value.
func (r *Records) TimesWentBack() string {
	if r.rows.turnedIn == "" {
		return ""
	}
	return "the times repeat or go back, as when summer time ends, so two hours are taken for one; " + setZone
}

// WhySkipped returns the fault of the last row, if the rules have skipped it.
func (r *Records) WhySkipped() error {
	if r.skipped.cause == nil {
		return nil
	}
	if errors.Is(r.skipped.cause, errSkippedTime) {
		return r.reader.fault(r.rows.timeAt, errSkippedTime)
	}
	return r.rows.fault(r.skipped.column, r.skipped.cause)
}
