package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// Under [Format.Strict] a file's layout follows from its header and its source block alone, each
// line below the header is one row, and each row is read by itself. So whatever one row holds,
// the count of rows is the same, no error arises, and all other rows give the same records.

// Broken is a cell or a line that gives no value.
const Broken = "\x00"

func isBroken(cell []byte) bool { return string(cell) == Broken }

var (
	errRemark  = errors.New("it is a comment")
	errMisfits = errors.New("it has another number of fields than the header; mend the row, or set the source's row_names")
)

// HasHeader says that a strict reader takes a file's first line for no row.
func (f Format) HasHeader() bool { return !f.NoHeader && !f.Objects && !f.Messages }

func (t *reader) startStrictly(r io.Reader) error {
	format := t.format
	r, err := decodeAsStated(r, format.Encoding, format.HasHeader())
	if err != nil {
		return err
	}
	t.lines = t.scan(r)
	t.lines.colons = format.Separator == Colons
	t.numbers = newNumbers(format)
	t.objects = nil
	t.margins = margins{labels: t.readings.lowered()}
	switch {
	case format.Messages || format.Objects:
		t.objects = &objects{matcher: t.matcher, strict: true}
		t.numbers.mark = '.'
	case format.NoHeader:
		err = t.numberColumns()
	default:
		err = t.readHeader()
	}
	t.numbers.separator = t.layout.separator
	return err
}

// scan cuts text into lines. Under Strict, one that is too long is [Broken].
func (t *reader) scan(r io.Reader) *lines {
	l := scan(r)
	if t.format.Strict {
		l.scanner.Split(l.scanAnyLine)
	}
	return l
}

// scanAnyLine holds the last byte back while it passes over a long line, since that may be a CR.
func (l *lines) scanAnyLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	passed := 0
	if l.overlong {
		passed, _, _ = l.scanLine(data, atEOF)
		if passed == 0 {
			return max(0, len(data)-1), nil, nil
		}
		l.overlong = false
	}
	advance, line, err = l.scanLine(data[passed:], atEOF)
	if advance == 0 && len(data)-passed >= limits.LineBytes {
		l.overlong = true
		return len(data) - 1, []byte(Broken), nil
	}
	return passed + advance, line, err
}

// numberColumns lays out a file with no header, whose width only its rows could show.
func (t *reader) numberColumns() error {
	positions, err := fieldsOf(t.matcher.names, len(t.readings))
	if err != nil {
		return err
	}
	separator := cmp.Or(t.format.Separator, ",")[0]
	if t.lines.colons {
		separator = '\t'
	}
	width := slices.Max(positions) + 1
	t.layout = layout{separator: separator, positions: positions, least: width, most: width}
	return nil
}

// readHeader looks no further than the first line that is no comment. A search
// would tell whether some row spells the names that the job asks for.
func (t *reader) readHeader() error {
	stated := t.format.Separator
	for skip := 1; ; skip++ {
		line, err := t.lines.next()
		if errors.Is(err, io.EOF) {
			return errEmpty
		} else if err != nil {
			return err
		}
		if list, skipped := candidates([][]byte{line}, stated); skip == 1 && skipped > 0 {
			stated = list
			continue
		}
		t.lines.ahead = [][]byte{line}
		t.lines.settleColons(stated)
		line = t.lines.ahead[0]
		t.lines.ahead = nil
		line, more := t.wholeHeader(line, stated)
		skip += more
		err = t.layOut(line, stated)
		if err == nil {
			t.layout.skip = skip
			return nil
		}
		if errors.Is(err, errManyCells) {
			return err
		}
		if len(trim(line)) > 0 && line[0] != '#' {
			return fmt.Errorf("%w Under privacy the header must be the first line that is no comment", err)
		}
	}
}

// wholeHeader adds the lines that a quoted name goes on over, and counts them.
func (t *reader) wholeHeader(line []byte, stated string) (header []byte, more int) {
	// A space is left out unless it is stated, since a name such as `pipe 2 "` ends in a quote that opens nothing.
	list := cmp.Or(stated, hardSeparators)
	open := func(separator rune) bool { return isOpen(line, byte(separator)) }
	for ; more < quotedLines && bytes.Count(line, []byte{'"'})%2 == 1 && len(line) < limits.LineBytes && strings.ContainsFunc(list, open); more++ {
		line = bytes.Clone(line)
		next, err := t.lines.next()
		if err != nil {
			break
		}
		line = append(append(line, '\n'), next...)
	}
	return line, more
}

func (t *reader) layOut(line []byte, stated string) error {
	if t.lines.colons {
		stated = "\t"
	}
	list, _ := candidates(nil, stated)
	var complaint error
	best := -1
	for _, separator := range []byte(list) {
		fields := HeaderFields(line, separator)
		header, positions, found := t.matcher.locateFields(fields)
		err := t.matcher.complain(header, positions)
		if err == nil {
			t.layout = layout{separator: separator, positions: positions, least: Used(fields), most: len(fields), ragged: t.format.Grid}
			return t.layout.placeRowNames(t.format.RowNames, nil, nil, nil)
		}
		if found > best {
			best = found
			complaint = err
		}
	}
	return cmp.Or(tooWide([][]byte{line}, list), complaint)
}

// takeStrictly fills the cells and the flaw, unless shortcut takes the line. It reports false for an
// empty line, which is no row, except where the file may have one column alone, in which it is a gap.
func (t *reader) takeStrictly(line []byte, shortcut func(line []byte) bool) (isRow bool) {
	t.flaw = nil
	switch {
	case len(line) == 0 && (t.objects != nil || t.layout.most > 1 && !t.format.NoHeader):
		return false
	case isBroken(line):
		t.spoil(errLongLine)
	case t.objects != nil:
		if err := t.object(trim(line)); err != nil {
			t.spoil(err)
		}
	case IsComment(line, nil, 0):
		t.spoil(errRemark)
	case t.isTotal(line):
		t.cutStrictly(line)
		t.flaw = cmp.Or(t.flaw, errTotal)
	case shortcut == nil || !shortcut(line):
		t.cutStrictly(line)
	}
	return true
}

// spoil marks a row of which nothing can be read.
func (t *reader) spoil(flaw error) {
	t.flaw = flaw
	clear(t.cells)
}

// isTotal leaves out the words that could as well be names.
func (t *reader) isTotal(line []byte) bool {
	word := totalWord(line)
	return !t.format.byName && !slices.Contains([]string{"", "min", "max", "count"}, word) && !slices.Contains(t.margins.labels, word)
}

// cutStrictly fills the cells of a flawed row too, as well as it can, so that the row keeps its time or its user.
func (t *reader) cutStrictly(line []byte) {
	l := &t.layout
	fields, err := Split(t.fields[:0], line, l.separator)
	if errors.Is(err, errOpenQuote) && t.format.Grid {
		fields, err = Split(t.fields[:0], t.joinQuoted(line), l.separator)
	}
	if err != nil {
		t.flaw = err
		fields = bytes.SplitN(line, []byte{l.separator}, l.most+1)
		for i, field := range fields {
			fields[i] = bytes.Trim(trim(field), `"`)
		}
	} else if !t.format.NoHeader && !l.holds(fields) {
		t.flaw = errMisfits
	}
	t.fields = fields
	for i, position := range l.positions {
		if position < len(fields) {
			t.cells[i] = fields[position]
		} else {
			t.cells[i] = []byte(Broken)
		}
	}
	t.keepStored(line)
}

// joinQuoted is for text that was made from cells, whose quotes can be relied on.
func (t *reader) joinQuoted(line []byte) []byte {
	line = bytes.Clone(line)
	for quotes := 1; quotes%2 == 1; {
		more, err := t.lines.next()
		if err != nil {
			break
		}
		quotes += bytes.Count(more, []byte{'"'})
		if len(line) < limits.LineBytes {
			line = append(append(line, '\n'), more...)
		}
	}
	return line
}

// ownMark returns the decimal mark of one cell, in a file that states none. It is 0 if the cell
// could as well have thousands, as "1,234" could, or "1.234" in a column of whole numbers.
func (n *numbers) ownMark(cell []byte, whole bool) byte {
	if !bytes.ContainsAny(cell, ".,") {
		return '.'
	}
	_, point := decimal.Parse(cell, '.')
	_, comma := decimal.Parse(cell, ',')
	hasComma := bytes.IndexByte(cell, ',') >= 0
	switch {
	case !comma:
		return '.'
	case !point, hasComma && !whole && n.separator == ';':
		return ','
	case hasComma, whole && n.separator != ',':
		return 0
	}
	return '.'
}
