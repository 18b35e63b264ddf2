package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Census is what can be said of a source without showing a value.
type Census struct {
	// Rows bounds the records.
	Rows     int64
	Cautions []string
}

// Count checks each file's header against the rules, and reads it to its end. A bad value or row is left for later.
func Count(texts Texts, format Format, rules Rules) (c Census, err error) {
	r := newRows(format, rules.Columns, rules.labels())
	r.obey(rules)
	t := r.reader
	t.texts = texts
	if !format.Strict {
		t.census = &lineCounter{}
	}
	if err = t.nextFile(); err == nil && (format.countsByRow() || format.Strict) {
		return r.count()
	}
	for ; err == nil; err = t.nextFile() {
		if _, err := io.Copy(io.Discard, t.census); err != nil {
			return c, fmt.Errorf("%s: %w", t.name, err)
		}
		c.Rows += max(0, t.census.lines()-int64(t.layout.skip))
		// What is doubtful is at the end, so the rest need not be parsed.
		if tail := t.census.tail; int64(len(tail)) < t.census.size {
			colons := t.lines.colons
			t.lines = scan(bytes.NewReader(tail[bytes.IndexAny(tail, "\r\n")+1:]))
			t.row++ // there were rows before these
			t.lines.colons = colons
		} else {
			t.lines = newLines(bytes.NewReader(tail))
			t.lines.settleColons(format.Separator)
			t.lines.ahead = t.lines.ahead[t.layout.skip:]
		}
		for err == nil || errors.As(err, new(*RowError)) {
			err = t.next(nil)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	c.Cautions = t.cautions
	return c, err
}

func (r *rows) count() (Census, error) {
	t := r.reader
	for {
		switch err := r.next(); {
		case errors.Is(err, io.EOF):
			if r.dealt == 0 && t.row > 0 && len(r.where) > 0 {
				t.caution("no row matches the source's where")
			}
			for _, c := range r.where {
				if c.asText && c.asComparison && !t.format.Strict {
					t.caution(fmt.Sprintf("the source's where for %q is a comparison and also one of the column's texts, and keeps the rows of both; "+
						"for the text alone, put * before it", t.wanted[c.cell]))
				}
			}
			return Census{r.dealt, t.cautions}, nil
		case err != nil && (t.format.gathers() || !errors.As(err, new(*RowError))):
			return Census{}, err
		}
	}
}

// lineCounter bounds the lines of text with any line ending, and keeps its end.
type lineCounter struct {
	text                 io.Reader
	size, feeds, returns int64
	tail                 []byte
}

const tailBytes = 16 << 10

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.text.Read(p)
	c.size += int64(n)
	c.feeds += int64(bytes.Count(p[:n], []byte{'\n'}))
	c.returns += int64(bytes.Count(p[:n], []byte{'\r'}))
	if keep := max(0, tailBytes-n); len(c.tail)+n > 2*tailBytes {
		c.tail = append(c.tail[:0], c.tail[len(c.tail)-keep:]...)
	}
	c.tail = append(c.tail, p[:n]...)
	return n, err
}

func (c *lineCounter) lines() int64 {
	if rest := bytes.TrimRight(c.tail, " \t"); len(rest) == 0 || rest[len(rest)-1] == '\n' || rest[len(rest)-1] == '\r' {
		return max(c.feeds, c.returns)
	}
	return max(c.feeds, c.returns) + 1
}
