package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

var (
	errLongLine  = fmt.Errorf("it is longer than %s; check that the file is a table with one record a line", text.Bytes(limits.LineBytes))
	errOpenQuote = errors.New("a quote is opened and never closed; close it, or double it inside a quoted field")
	errBadQuote  = errors.New("text follows a closing quote; double the quotes inside a quoted field")
	errManyCells = fmt.Errorf("it has more than %s fields, which is the limit for a row; leave out the columns that the job does not use", text.Number(limits.Fields))
)

// lines cuts text into lines. The first ones are read ahead, so that the layout
// can be worked out before any row is read.
type lines struct {
	scanner *bufio.Scanner
	ahead   [][]byte
	number  int64
	// unended says that the last line that was scanned has no line end.
	unended bool
	// colons says that "::" parts the fields. The lines have tabs in its place.
	colons bool
	// overlong says that the rest of a line is still to be passed over.
	overlong bool
}

const aheadLines, aheadBytes = 1000, 1 << 20

func scan(r io.Reader) *lines {
	l := &lines{scanner: bufio.NewScanner(r)}
	l.scanner.Buffer(make([]byte, 16<<10), limits.LineBytes)
	l.scanner.Split(l.scanLine)
	return l
}

// Colons is the one separator of two characters. Files of ratings have it.
const Colons = "::"

func uncolon(line []byte) []byte { return bytes.ReplaceAll(line, []byte(Colons), []byte{'\t'}) }

// settleColons returns the separator to go on with.
func (l *lines) settleColons(stated string) string {
	l.colons = stated == Colons || stated == "" && len(l.ahead) > 0 &&
		bytes.Count(l.ahead[0], []byte(Colons)) >= 2 && !bytes.ContainsAny(l.ahead[0], separators+"{")
	if !l.colons {
		return stated
	}
	for i, line := range l.ahead {
		l.ahead[i] = uncolon(line)
	}
	return "\t"
}

// rest returns the lines that are left, if they are at most count. It spoils the line that next returned.
func (l *lines) rest(count int) (rest [][]byte, all bool) {
	for len(l.ahead) <= count && l.err() == nil && l.scanner.Scan() {
		line := bytes.Clone(l.scanner.Bytes())
		if l.colons {
			line = uncolon(line)
		}
		l.ahead = append(l.ahead, line)
	}
	return l.ahead, len(l.ahead) <= count
}

func newLines(r io.Reader) *lines {
	l := scan(r)
	for size := 0; len(l.ahead) < aheadLines && (size < aheadBytes || len(l.ahead) < 8) && l.scanner.Scan(); {
		l.ahead = append(l.ahead, bytes.Clone(l.scanner.Bytes()))
		size += len(l.scanner.Bytes())
	}
	return l
}

// scanLine ends a line at LF, CRLF or a lone CR.
func (l *lines) scanLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexByte(data, '\n')
	within := data
	if end >= 0 {
		within = data[:end]
	}
	switch cr := bytes.IndexByte(within, '\r'); {
	case cr >= 0 && cr+1 < len(within):
		return cr + 1, data[:cr], nil
	case end >= 0:
		return end + 1, bytes.TrimSuffix(within, []byte{'\r'}), nil
	case atEOF && len(data) > 0:
		l.unended = data[len(data)-1] != '\r'
		return len(data), bytes.TrimSuffix(data, []byte{'\r'}), nil
	}
	return 0, nil, nil
}

func (l *lines) err() error {
	if err := l.scanner.Err(); !errors.Is(err, bufio.ErrTooLong) {
		return err
	}
	return errLongLine
}

func (l *lines) next() ([]byte, error) {
	l.number++
	if len(l.ahead) > 0 {
		line := l.ahead[0]
		l.ahead = l.ahead[1:]
		return line, nil
	}
	// After an error the scanner would hand out the cut line that it holds.
	if l.err() == nil && l.scanner.Scan() && l.err() == nil {
		if l.colons {
			return uncolon(l.scanner.Bytes()), nil
		}
		return l.scanner.Bytes(), nil
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	return nil, io.EOF
}

// Split appends the fields of a line to fields, unquoted and trimmed. The
// separator ' ' stands for any run of spaces and tabs. encoding/csv knows
// neither that nor padding around quotes, and allocates for every row.
func Split(fields [][]byte, line []byte, separator byte) ([][]byte, error) {
	padding := func(c byte) bool { return c == ' ' || c == '\t' && separator != '\t' }
	for i := 0; ; i++ {
		for i < len(line) && padding(line[i]) {
			i++
		}
		if separator == ' ' && i >= len(line) {
			return fields, nil
		}
		if len(fields) >= limits.Fields {
			return nil, errManyCells
		}
		start := i
		if i < len(line) && line[i] == '"' {
			field, length, closed := unquote(line[i:])
			if !closed {
				return nil, errOpenQuote
			}
			for i += length; separator != ' ' && i < len(line) && padding(line[i]); {
				i++
			}
			if i < len(line) && line[i] != separator && !padding(line[i]) {
				return nil, errBadQuote
			}
			fields = append(fields, trim(field))
		} else {
			for i < len(line) && line[i] != separator && (line[i] != '\t' || separator != ' ') {
				i++
			}
			fields = append(fields, trim(line[start:i]))
		}
		if i >= len(line) {
			return fields, nil
		}
	}
}

func trim(field []byte) []byte {
	if n := len(field); n == 0 || field[0]-'!' < 0x5e && field[n-1]-'!' < 0x5e {
		return field
	}
	// Ctrl-Z ends DOS files, and marks turn up inside files that were joined.
	return bytes.Trim(field, " \t\n\u00a0\u202f\u200b\ufeff\x1a")
}

func unquote(s []byte) (field []byte, length int, closed bool) {
	for i, doubled := 1, false; i < len(s); i++ {
		switch {
		case s[i] != '"':
		case i+1 < len(s) && s[i+1] == '"':
			i, doubled = i+1, true
		case doubled:
			return bytes.ReplaceAll(s[1:i], []byte(`""`), []byte(`"`)), i + 1, true
		default:
			return s[1:i], i + 1, true
		}
	}
	return nil, 0, false
}

// Used returns the number of fields up to the last one that is not empty.
func Used(fields [][]byte) int {
	n := len(fields)
	for n > 0 && len(fields[n-1]) == 0 {
		n--
	}
	return n
}
