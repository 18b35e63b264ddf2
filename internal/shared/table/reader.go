package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/shared/limits"
)

// Format is what a source block says about its file. Empty fields are detected.
type Format struct {
	NoHeader bool
	// Headed tells [Infer] that there is a header, even if it is all numbers.
	Headed    bool
	Separator string
	Decimal   string
	Encoding  string
	// RowNames is "true" if each row starts with a name that has no header, or "false".
	RowNames string
	// Missing lists what stands for no value, besides empty cells, NA and the like.
	Missing []string
}

// Reader yields the wanted cells of each row of a delimited or JSON Lines file.
type Reader struct {
	name    string
	lines   *lines
	layout  layout
	objects *Objects // set for JSON Lines
	numbers numbers
	wanted  []string
	fields  [][]byte
	cells   [][]byte
	row     int64
	line    int64
	// unit is set for data that arrives in pieces, whose lines are not counted.
	unit string
}

// NewReader reads ahead to work out the file's layout. Cells are numbered as
// numeric and then labels are. name is used in errors.
func NewReader(r io.Reader, name string, format Format, numeric, labels []string) (*Reader, error) {
	t := &Reader{name: name, wanted: slices.Concat(numeric, labels), numbers: newNumbers(format)}
	t.cells = make([][]byte, len(t.wanted))
	if err := t.start(r, format, len(numeric)); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return t, nil
}

func (t *Reader) start(r io.Reader, format Format, numeric int) error {
	r, err := toUTF8(r, format.Encoding)
	if err != nil {
		return err
	}
	t.lines = newLines(r)
	if err := t.lines.err(); errors.Is(err, errLongLine) {
		return fmt.Errorf("line %d: %w", len(t.lines.ahead)+1, err)
	} else if err != nil {
		return err
	}
	switch ahead := t.lines.ahead; {
	case isJSON(ahead):
		t.objects = NewObjects(t.wanted)
		t.numbers.mark = '.'
		return t.objects.checkKeys(ahead)
	case format.NoHeader:
		t.layout, err = findColumns(ahead, numeric, format.Separator)
		if len(t.wanted) > numeric {
			err = errors.New("a label column needs a header")
		}
	default:
		t.layout, err = findHeader(ahead, newMatcher(t.wanted), numeric, format)
	}
	if err != nil {
		return err
	}
	t.lines.ahead, t.lines.number = t.lines.ahead[t.layout.skip:], int64(t.layout.skip)
	marks := strings.ReplaceAll(".,", string(t.layout.separator), "") + `"`
	if t.numbers.separator = t.layout.separator; t.numbers.mark == 0 && slices.ContainsFunc(t.lines.ahead, func(line []byte) bool { return bytes.ContainsAny(line, marks) }) {
		rows, _ := sampleRows(t.lines.ahead, t.layout.separator, t.layout.least, aheadLines)
		t.numbers.sniff(rows, t.layout.positions[:numeric], t.layout.separator)
	}
	return nil
}

// Next moves to the next data row, past empty rows and comments. At the end it
// returns io.EOF. After a [*RowError] it can go on.
func (t *Reader) Next() error { return t.next(nil) }

// next offers each line to shortcut first, and leaves the cells alone if that takes it.
func (t *Reader) next(shortcut func(line []byte) bool) error {
	for {
		line, err := t.lines.next()
		t.line = t.lines.number
		if errors.Is(err, io.EOF) {
			return io.EOF
		} else if err != nil {
			return fmt.Errorf("%s, line %d: %w", t.name, t.line, err)
		}
		if shortcut != nil && shortcut(line) {
			t.row++
			return nil
		}
		found := len(trim(line)) > 0
		if found && t.objects != nil {
			err = t.objects.Cells(t.cells, trim(line))
		} else if found {
			found, err = t.cut(line)
		}
		if !found {
			continue
		}
		if t.row++; err != nil {
			return t.Fault(-1, err)
		}
		return nil
	}
}

// cut fills the cells from a line, and from further ones while a quote is open.
func (t *Reader) cut(line []byte) (found bool, err error) {
	l := &t.layout
	fields, err := split(t.fields[:0], line, l.separator)
	if isComment(line, fields, l.least) {
		return false, nil
	}
	if errors.Is(err, errOpenQuote) {
		line = bytes.Clone(line)
		for quotes := 1; quotes%2 == 1; {
			more, err := t.lines.next()
			if err != nil || len(line)+len(more) > limits.LineBytes {
				return true, errOpenQuote
			}
			line, quotes = append(append(line, '\n'), more...), quotes+bytes.Count(more, []byte{'"'})
		}
		fields, err = split(t.fields[:0], line, l.separator)
	}
	switch t.fields = fields; {
	case err != nil:
		return true, err
	case used(fields) == 0:
		return false, nil
	case !l.holds(fields):
		return true, fmt.Errorf("it has %d fields where %d are expected; mend the row, give every column a header, quote fields that hold a %q, or set the source's separator or row_names",
			len(fields), l.least, l.separator)
	}
	for i, position := range l.positions {
		t.cells[i] = fields[position]
	}
	return true, nil
}

// Row counts data rows from 1.
func (t *Reader) Row() int64 { return t.row }

// Label returns cell i as text.
func (t *Reader) Label(i int) (string, error) {
	switch cell := t.cells[i]; {
	case len(cell) > limits.IDBytes:
		return "", t.Fault(i, fmt.Errorf("a label is longer than %d bytes; use another column", limits.IDBytes))
	case !utf8.Valid(cell):
		return "", t.Fault(i, errNotUTF8)
	default:
		return string(cell), nil
	}
}

var errNotUTF8 = errors.New(`the text is not UTF-8; set the source's encoding, such as "windows-1252"`)

// RowError is a fault in one row, which leaves the other rows readable.
type RowError struct {
	Place string
	Cause error
}

func (e *RowError) Error() string { return e.Place + ": " + e.Cause.Error() }

func (e *RowError) Unwrap() error { return e.Cause }

// Fault places cause in cell i of the current row, or in the whole row if i < 0.
func (t *Reader) Fault(i int, cause error) error {
	place := fmt.Sprintf("%s, row %d (line %d)", t.name, t.row, t.line)
	if t.unit != "" {
		place = fmt.Sprintf("%s, %s %d", t.name, t.unit, t.row)
	}
	if i >= 0 {
		place += fmt.Sprintf(", column %q", t.wanted[i])
	}
	return &RowError{place, cause}
}
