package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// Format is what a source block says about its file. Empty fields are detected.
type Format struct {
	NoHeader bool
	// Headed tells init that there is a header, even if it is all numbers.
	Headed    bool
	Separator string
	Decimal   string
	Encoding  string
	// RowNames is "true" if each row starts with a name that has no header, or "false".
	RowNames string
	// Missing lists what stands for no value, besides empty cells, NA and the like.
	Missing []string
	// Grid says that the text was made from cells, and Days that its times may be a spreadsheet's.
	Grid, Days bool
	// Julian says that its times may be Julian days.
	Julian bool
	Clock  Clock
	// Again is set for files that can be read twice.
	Again Again
	// Messages says that each line is a topic and a payload.
	Messages bool
	// Strict guesses nothing from the rows, and reads each by itself. Objects then says that the text is JSON Lines.
	Strict, Objects bool
	Shape
	// byName says that rows start with a person's name, and never with a word for a total.
	byName bool
}

// Texts gives the files of a source in turn, each with its name for errors, and then io.EOF.
type Texts func() (text io.Reader, name string, err error)

// One is a source of one file.
func One(r io.Reader, name string) Texts {
	given := false
	return func() (io.Reader, string, error) {
		if given {
			return nil, "", io.EOF
		}
		given = true
		return r, name, nil
	}
}

// reader yields the wanted cells of each row of delimited or JSON Lines files.
type reader struct {
	texts   Texts
	format  Format
	matcher matcher
	// wanted starts with the names of the readings, and ends with those of labels.
	wanted   []string
	readings readings
	// markers has those of each reading.
	markers []markers

	// name is the file's path, and file the last part of that.
	name    string
	file    string
	lines   *lines
	layout  layout
	objects *objects // set for JSON Lines
	numbers numbers
	margins margins
	// layouts counts the headers that have been taken up.
	layouts int

	fields, cells [][]byte
	// text is the whole of the current row.
	text []byte
	// flaw says why the current row cannot be used. Only a strict reader has one, in place of an error.
	flaw error
	// row counts through all files, and earlier is the rows of those before this one.
	row, earlier, line int64
	// unit is set for data that arrives in pieces, whose lines are not counted.
	unit     string
	cautions []string
	// census is set while the rows are only counted.
	census *lineCounter
}

// nextFile reads ahead in the next file to work out its layout. An empty one is passed over, if there are others.
func (t *reader) nextFile() error {
	for empty := error(nil); ; {
		r, name, err := t.texts()
		if errors.Is(err, io.EOF) && t.layouts == 0 && empty != nil {
			return empty
		} else if err != nil {
			return err
		}
		t.name, t.earlier = name, t.row
		t.file = filepath.Base(name)
		if err = t.start(r); err == nil {
			t.layouts++
			return nil
		}
		if err = fmt.Errorf("%s: %w", name, err); !errors.Is(err, errEmpty) {
			return err
		}
		empty = err
	}
}

func (t *reader) start(r io.Reader) error {
	format := t.format
	if format.Strict {
		return t.startStrictly(r)
	}
	r, err := toUTF8(r, format.Encoding)
	if err != nil {
		return err
	}
	if t.census != nil {
		*t.census = lineCounter{text: r}
		r = t.census
	}
	t.lines, t.numbers, t.objects, t.layout, t.margins = newLines(r), newNumbers(format), nil, layout{}, margins{}
	if err := t.lines.err(); errors.Is(err, errLongLine) {
		return fmt.Errorf("line %d: %w", len(t.lines.ahead)+1, err)
	} else if err != nil {
		return err
	}
	format.Separator = t.lines.settleColons(format.Separator)
	switch ahead := t.lines.ahead; {
	case format.Messages || isJSON(ahead):
		t.objects, t.numbers.mark = &objects{matcher: t.matcher}, '.'
		if format.Align || format.Messages && !isJSON(ahead) { // a key may be rare
			return nil
		}
		return t.objects.checkKeys(ahead)
	case format.NoHeader:
		t.layout, err = findColumns(ahead, t.matcher.names, t.readings, format)
	default:
		t.layout, err = findHeader(ahead, t.matcher, t.readings, format)
	}
	if err != nil {
		return err
	}
	t.noteMargins()
	t.lines.ahead, t.lines.number = t.lines.ahead[t.layout.skip:], int64(t.layout.skip)
	marks := strings.ReplaceAll(".,", string(t.layout.separator), "") + `"`
	if t.numbers.separator = t.layout.separator; t.numbers.mark == 0 && slices.ContainsFunc(t.lines.ahead, func(line []byte) bool { return bytes.ContainsAny(line, marks) }) {
		rows, lines := SampleRows(t.lines.ahead, t.layout.separator, t.layout.least, aheadLines)
		t.hideStored(rows, lines)
		t.numbers.sniff(rows, t.layout.positions, t.readings, t.markers, t.layout.separator)
	}
	return nil
}

// next moves to the next data row, past empty rows, comments and headers. At the end it
// returns io.EOF. After a [*RowError] it can go on. It offers each line to shortcut
// first, and leaves the cells alone if that takes it.
func (t *reader) next(shortcut func(line []byte) bool) error {
	for {
		line, err := t.lines.next()
		t.line = t.lines.number
		if err != nil {
			if !errors.Is(err, io.EOF) {
				return fmt.Errorf("%s, line %d: %w", t.name, t.line, err)
			} else if t.unit != "" || t.census != nil && !t.format.countsByRow() {
				return io.EOF
			} else if err := t.nextFile(); err != nil {
				return err
			}
			continue
		}
		if t.format.Strict {
			if !t.takeStrictly(line, shortcut) {
				continue
			}
			t.row++
			return nil
		}
		// Most lines start with a digit and end as they should, and are then no total and not cut short.
		if len(line) > 0 && (line[0]-'0' > 9 || t.lines.unended || t.margins.numeric) && t.objects == nil {
			if t.margins.repeats(line) {
				continue
			}
			if word := totalWord(line); word != "" || t.lines.unended {
				if line, err = t.judge(line, word); err != nil {
					t.row++
					return t.fault(-1, err)
				}
			}
		}
		t.text = line
		if shortcut != nil && shortcut(line) {
			t.row++
			t.margins.units = 0
			return nil
		}
		found := len(trim(line)) > 0 && (t.objects == nil || !isRemark(line))
		if found && t.objects != nil {
			err = t.object(trim(line))
		} else if found {
			found, err = t.cut(line)
		}
		if !found {
			continue
		}
		if t.row++; err != nil {
			return t.fault(-1, err)
		}
		return nil
	}
}

func (t *reader) object(line []byte) error {
	topic := ""
	if t.format.Messages {
		topic, line = cutTopic(line)
	}
	err := t.objects.cells(t.cells, topic, line)
	if errors.Is(err, errNotObject) && line[0] == '{' && t.atUnendedLine() {
		return t.cutShort()
	}
	return err
}

// cut fills the cells from a line, and from further ones while a quote is open.
func (t *reader) cut(line []byte) (found bool, err error) {
	l := &t.layout
	fields, err := Split(t.fields[:0], line, l.separator)
	if IsComment(line, fields, l.least) {
		return false, nil
	}
	if errors.Is(err, errOpenQuote) {
		line = bytes.Clone(line)
		if t.atUnendedLine() {
			return true, fmt.Errorf("%w, or %w", errOpenQuote, t.cutShort())
		}
		for quotes := 1; quotes%2 == 1; {
			more, err := t.lines.next()
			if err != nil || len(line)+len(more) > limits.LineBytes {
				return true, errOpenQuote
			}
			line, quotes = append(append(line, '\n'), more...), quotes+bytes.Count(more, []byte{'"'})
		}
		t.text = line
		fields, err = Split(t.fields[:0], line, l.separator)
	}
	switch t.fields = fields; {
	case err != nil:
		return true, err
	case Used(fields) == 0, t.isHeading(line, fields):
		return false, nil
	case len(fields) < l.least && t.atUnendedLine():
		return true, t.cutShort()
	case !l.holds(fields):
		return true, fmt.Errorf("it has %d fields where %d are expected; mend the row, give every column a header, quote fields that hold a %q, or set the source's separator or row_names",
			len(fields), l.least, l.separator)
	}
	for i, position := range l.positions {
		t.cells[i] = fields[position]
	}
	t.keepStored(line)
	return true, nil
}

var errNotUTF8 = errors.New(`the text is not UTF-8; set the source's encoding, such as "windows-1252"`)

// RowError is a fault in one row, which leaves the other rows readable.
type RowError struct {
	Place string
	// Column is empty if the fault is in the whole row.
	Column string
	Cause  error
}

func (e *RowError) Error() string {
	if e.Column == "" {
		return e.Place + ": " + e.Cause.Error()
	}
	return fmt.Sprintf("%s, column %q: %v", e.Place, e.Column, e.Cause)
}

func (e *RowError) Unwrap() error { return e.Cause }

// fault places cause in cell i of the current row, or in the whole row if i < 0.
func (t *reader) fault(i int, cause error) *RowError {
	e := &RowError{Place: fmt.Sprintf("%s, row %d (line %d)", t.name, t.row-t.earlier, t.line), Cause: cause}
	if t.unit != "" {
		e.Place = fmt.Sprintf("%s, %s %d", t.name, t.unit, t.row)
	}
	if i >= 0 {
		e.Column = t.wanted[i]
	}
	return e
}
