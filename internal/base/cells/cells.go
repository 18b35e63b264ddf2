// Package cells turns Parquet files, workbooks and SQLite databases into CSV as they
// are read, so that package table treats every source alike. A stored number is bare
// and has a decimal point, and a text that could pass for one is in quotes. Its errors quote no value.
package cells

import (
	"errors"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// row is one line of CSV that is being made.
type row struct {
	line  []byte
	width int
}

func (r *row) next() {
	if r.width++; r.width > 1 {
		r.line = append(r.line, ',')
	}
}

// null is not left empty, since a row of empty cells would pass for no row.
func (r *row) null() {
	r.next()
	r.line = append(r.line, "NA"...)
}

func (r *row) integer(n int64) {
	r.next()
	r.line = strconv.AppendInt(r.line, n, 10)
}

// float writes the shortest digits that give the same float of that many bits.
func (r *row) float(x float64, bits int) {
	r.next()
	r.line = strconv.AppendFloat(r.line, x, 'g', -1, bits)
}

// bare writes the digits of a stored number.
func (r *row) bare(digits string) {
	r.next()
	r.line = append(r.line, digits...)
}

// The layouts of times. Only an instant has a zone, so that the source's own applies to the others.
const (
	asInstant = time.RFC3339Nano
	asLocal   = "2006-01-02 15:04:05.999999999"
	asDate    = time.DateOnly
	asClock   = "15:04:05.999999999"
)

func (r *row) time(t time.Time, layout string) {
	r.next()
	r.line = t.UTC().AppendFormat(r.line, layout)
}

var quoted = strings.NewReplacer(`"`, `""`, "\n", " ", "\r", " ", "\x00", " ")

// text cuts what is too long for a label anyway, so that a note or a picture does not spoil its row.
func (r *row) text(s string) {
	r.next()
	s = s[:min(len(s), limits.IDBytes+1)]
	if s == "" || s[0] != '#' && !strings.ContainsAny(s, "\",\n\r\x00") && !mayBeFraction(s) {
		r.line = append(r.line, s...)
		return
	}
	r.line = append(append(append(r.line, '"'), quoted.Replace(s)...), '"')
}

// mayBeFraction says that a text needs quotes, which tell it from a stored number.
func mayBeFraction(s string) bool {
	return s[0]|0x20-'a' >= 26 && strings.Contains(s, ".") && !strings.Contains(s, ":")
}

func (r *row) end() {
	r.line, r.width = append(r.line, '\n'), 0
}

// stream is the text of a source that adds some rows at each call of more, until that returns an error.
type stream struct {
	more  func(*row) error
	close func() error
	row   row
	read  int
	err   error
}

func (s *stream) Read(p []byte) (int, error) {
	if s.read == len(s.row.line) {
		s.read, s.row.line = 0, s.row.line[:0]
		for s.err == nil && len(s.row.line) < 32<<10 {
			s.err = guard(func() error { return s.more(&s.row) })
		}
		if len(s.row.line) == 0 || s.err != nil && !errors.Is(s.err, io.EOF) {
			s.row.line = nil
			return 0, s.err
		}
	}
	n := copy(p, s.row.line[s.read:])
	s.read += n
	return n, nil
}

func (s *stream) Close() error { return s.close() }

// A library's own words may quote the data.
var errDamaged = errors.New("it is damaged or cut short; copy it again, or wait until it is written whole")

// guard keeps a library's panic over a damaged file from ending the agent.
func guard(do func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	return do()
}

func startsWith(path, magic string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	head := make([]byte, len(magic))
	_, err = io.ReadFull(file, head)
	return err == nil && string(head) == magic
}
