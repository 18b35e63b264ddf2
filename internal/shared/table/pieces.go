package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/limits"
)

// Continue makes the next records those of further whole lines of the same file,
// which follow the given number of rows. With header set, they are its first lines.
func (r *Records) Continue(piece []byte, format Format, rows int64, header bool) {
	t := r.reader
	var input io.Reader = bytes.NewReader(piece)
	if e := findEncoding(format.Encoding); e != nil {
		input = e.NewDecoder().Reader(input)
	}
	t.lines, t.row, t.unit = &lines{scanner: scan(input)}, rows, "row"
	for i := 0; header && i < t.layout.skip; i++ {
		_, _ = t.lines.next()
	}
}

// Rows counts the data rows read so far.
func (r *Records) Rows() int64 { return r.reader.row }

// NewMessages prepares for [Records.Message].
func NewMessages(name string, format Format, rules Rules) *Records {
	numeric, labels := rules.names()
	wanted := slices.Concat(numeric, labels)
	t := &Reader{name: name, wanted: wanted, cells: make([][]byte, len(wanted)), objects: NewObjects(wanted), numbers: newNumbers(format), unit: "message"}
	t.numbers.mark = '.'
	return &Records{rules: rules, reader: t, values: make([]uint64, len(numeric))}
}

// Message encodes one JSON object. kept is false if the rules skip it.
func (r *Records) Message(payload []byte, number int64) (record Record, kept bool, err error) {
	t := r.reader
	if t.row = number; len(payload) > limits.LineBytes {
		return record, false, t.Fault(-1, fmt.Errorf("it is longer than %d bytes", limits.LineBytes))
	}
	if err := t.objects.Cells(t.cells, trim(payload)); errors.Is(err, errNotObject) {
		return record, false, t.Fault(-1, errors.New("it is not one JSON object"))
	} else if err != nil {
		return record, false, t.Fault(-1, err)
	}
	return r.encode()
}
