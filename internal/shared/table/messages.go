package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Messages makes records of what a broker delivers.
type Messages struct{ *Records }

// NewMessages goes on from a carry, which is nil at first. name is used in errors.
func NewMessages(name string, format Format, rules Rules, carry *wire.Carry) Messages {
	format.Messages = true
	m := Messages{newRecords(newRows(format, rules.Columns, rules.labels()), rules)}
	t := m.reader
	t.name, t.unit, t.objects, t.numbers = name, "message", &objects{matcher: t.matcher, strict: format.Strict}, newNumbers(format)
	t.numbers.mark = '.'
	m.Restore(carry)
	return m
}

// ErrFiltered is the cause for a message that where leaves out.
var ErrFiltered error = misfit{errors.New("it does not match the source's where")}

var errNoColumn = misfit{errors.New("it is not one JSON object, and no column goes by its topic; if it is a single value, map the topic with the source's rename")}

// Add takes one message, which [Messages.Take] then turns into records.
func (m Messages) Add(topic string, payload []byte, number int64, now time.Time) error {
	t, r := m.reader, m.rows
	t.row = number
	t.flaw = nil
	if err := m.parse(topic, payload); err != nil && t.format.Strict {
		t.spoil(err)
	} else if err != nil {
		return t.fault(-1, err)
	}
	kept, err := r.kept()
	if !kept {
		return t.fault(-1, ErrFiltered)
	} else if err != nil {
		return err
	}
	if !m.Gathering() {
		r.pass()
		r.stampRow()
		r.gatherer.ready = append(r.gatherer.ready, gatheredRow{})
		return nil
	}
	list, err := r.gatherer.readings(nil, now.UnixNano())
	if err != nil {
		return err
	} else if list == nil && !t.format.gathers() {
		return t.fault(-1, errNoColumn)
	}
	return r.gatherer.add(list, "")
}

func (m Messages) parse(topic string, payload []byte) error {
	if len(payload) > limits.LineBytes {
		return misfit{fmt.Errorf("it is longer than %d bytes", limits.LineBytes)}
	}
	return m.reader.objects.cells(m.reader.cells, topic, trim(payload))
}

// Timed says that the message that was added last carries a time of its own.
func (m Messages) Timed() bool { return m.reader.objects.timed() }

// Tick ends the open record if its interval is over, since no later message may come to say so.
func (m Messages) Tick(now time.Time) bool {
	g := m.rows.gatherer
	every := int64(g.shape().Every)
	if g.closesEarly() || g.open && every > 0 && g.time < 0 && (now.UnixNano() >= g.at+every || now.UnixNano() < g.at-every) {
		g.close()
	}
	return len(g.ready) > 0
}

// Take returns the next record, or io.EOF if more messages are needed. An error says why one is left out.
func (m Messages) Take() (Record, error) {
	g := m.rows.gatherer
	// A row with no cells stands for the message itself.
	if len(g.ready) > 0 && g.ready[0].cells == nil {
		g.ready = g.ready[1:]
	} else if !g.pop() {
		return Record{}, io.EOF
	}
	record, kept, err := m.encodeOrVoid()
	if kept {
		record.Fault = m.blameKey(record.Fault)
		return record, nil
	} else if err == nil {
		err = m.WhySkipped()
	}
	return record, m.blameKey(err)
}

// blameKey tells a message that lacks a key from one whose value is missing.
func (m Messages) blameKey(err error) error {
	if !m.rows.gathered && errors.Is(err, ErrMissing) {
		if i := slices.IndexFunc(m.rows.cells[:m.rows.numeric], func(cell []byte) bool { return cell == nil }); i >= 0 {
			err = m.reader.fault(-1, m.reader.objects.lacks(m.rows.from[i]))
		}
	}
	return err
}

// Awaited explains which value the open record lacks, or is nil.
func (m Messages) Awaited() error {
	g := m.rows.gatherer
	i := slices.IndexFunc(g.held, func(h held) bool { return !h.fresh })
	if i < 0 || !m.Gathering() || m.InInterval() {
		return nil
	}
	return misfit{fmt.Errorf("none has a value for %q; check the source's topic and rename, or set every and hold in its align block if that value is rare", g.keys.names[i])}
}

// Gathering says that records are made of several messages. Under Strict, no message can decide that.
func (m Messages) Gathering() bool {
	return m.reader.format.gathers() || m.reader.objects.bare && !m.reader.format.Strict
}

// InInterval says that the open record has a value, and waits only for its interval to end.
func (m Messages) InInterval() bool { return m.rows.gatherer.open && m.reader.format.Every > 0 }
