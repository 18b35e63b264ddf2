package source

import (
	"bytes"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// csvKind and jsonlKind take other attributes, and are read alike: a file's first line shows which it is.
type (
	csvKind   struct{ lines }
	jsonlKind struct{ lines }
)

func (csvKind) Traits() Traits {
	return Traits{Name: "csv", Attributes: "path! sample shard id header row_names separator decimal encoding score calibrate follow"}
}

func (jsonlKind) Traits() Traits {
	return Traits{Name: "jsonl", Attributes: "path! sample shard id score calibrate follow"}
}

// lines is a file of text with one record a line.
type lines struct{ sessionless }

func (l lines) inspect(in *Inspector, r Reading) error {
	if !r.Source.GetFollow() {
		return in.inspectFile(r, l.count)
	}
	r.Source.Path = absolute(r.Source.GetPath())
	r.Source.File = fileID(r.Source.GetPath())
	return checkFollowed(r)
}

func (lines) open(r Reading, rules table.Rules) (table.Source, error) {
	return openFile(r, func(file *table.File) (recordReader, error) {
		return table.NewRecords(file, r.Source.GetPath(), r.format(), rules)
	})
}

func (lines) follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) { //nolint:unparam // Kind has the error
	return &follower{path: r.Source.GetPath(), format: r.format(), rules: rules, cursor: cursor}, nil
}

// count checks the header, and bounds the rows.
func (l lines) count(r Reading) (facts, error) {
	records, err := l.open(r, r.rules())
	if err != nil {
		return facts{}, err
	}
	_ = records.Close()
	file, err := table.Open(r.Source.GetPath())
	if err != nil {
		return facts{}, err
	}
	defer func() { _ = file.Close() }()
	counter := &lineCounter{}
	if _, err := io.Copy(counter, file); err != nil {
		return facts{}, fmt.Errorf("%s: %w", r.Source.GetPath(), err)
	}
	rows := counter.lines()
	if !r.Source.GetNoHeader() && counter.first != '{' {
		rows--
	}
	return facts{max(rows, 0), file.Size(), file.Sum()}, nil
}

// lineCounter bounds the lines of text in any encoding, with any line ending.
type lineCounter struct {
	feeds, returns int64
	first, last    byte
}

func (c *lineCounter) Write(p []byte) (int, error) {
	if trimmed := bytes.Trim(p, "\x00\xef\xbb\xbf\xff\xfe \t"); len(trimmed) > 0 {
		if c.last = trimmed[len(trimmed)-1]; c.first == 0 {
			c.first = trimmed[0]
		}
	}
	c.feeds += int64(bytes.Count(p, []byte{'\n'}))
	c.returns += int64(bytes.Count(p, []byte{'\r'}))
	return len(p), nil
}

func (c *lineCounter) lines() int64 {
	if c.last == '\n' || c.last == '\r' || c.last == 0 {
		return max(c.feeds, c.returns)
	}
	return max(c.feeds, c.returns) + 1
}
