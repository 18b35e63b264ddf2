package cells

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

var (
	errLongQuery = fmt.Errorf("the query takes over %s, or gives over %s; narrow it, or read a table", text.Duration(limits.QueryTime), text.Bytes(limits.QueryBytes))
	errNoRoom    = errors.New("the query needs a temporary folder, and there is none that can be written and has room; set TMPDIR to one, narrow the query, or read a table")
)

// spool holds the result of a query: in a file that has no name, or in memory where no file can be made.
type spool struct {
	file   *os.File
	memory bytes.Buffer
}

func newSpool() *spool {
	file, err := os.CreateTemp("", "fogsvd-query-")
	if err != nil {
		return &spool{}
	}
	if os.Remove(file.Name()) != nil {
		_ = file.Close()
		return &spool{}
	}
	return &spool{file: file}
}

func (s *spool) add(lines []byte) error {
	if s.file == nil && s.memory.Len()+len(lines) <= limits.QueryMemoryBytes {
		s.memory.Write(lines)
		return nil
	} else if s.file == nil {
		return errNoRoom
	}
	if _, err := s.file.Write(lines); err != nil {
		return errNoRoom
	}
	return nil
}

func (s *spool) drop() {
	if s != nil && s.file != nil {
		_ = s.file.Close()
	}
}

func (s *spool) reader() (io.ReadCloser, error) {
	if s.file == nil {
		return io.NopCloser(&s.memory), nil
	}
	if _, err := s.file.Seek(0, io.SeekStart); err != nil {
		s.drop()
		return nil, err
	}
	return s.file, nil
}

// spoolQuery reads a view, or a query in brackets, to its end at once.
func spoolQuery(path, from string, asked Asked) (io.ReadCloser, error) {
	var result *spool
	err := withSession(path, func(s session) error {
		result.drop()
		result = newSpool()
		return s.run(from, asked, result)
	})
	if err != nil {
		result.drop()
		return nil, err
	}
	return result.reader()
}

func (s session) run(from string, asked Asked, to *spool) error {
	ctx, cancel := context.WithTimeout(context.Background(), limits.QueryTime)
	defer cancel()
	if to.file == nil { // SQLite sorts in memory for as long as its cache would hold the rows
		if _, err := s.ExecContext(ctx, fmt.Sprintf("PRAGMA cache_size = -%d", limits.QueryMemoryBytes>>10)); err != nil {
			return explain(err)
		}
	}
	columns, err := s.selectFrom(ctx, from, asked)
	if err != nil {
		return err
	}
	rows, err := s.QueryContext(ctx, "SELECT "+columns.list()+" FROM "+from+" AS t")
	if err != nil {
		return explain(err)
	}
	defer func() { _ = rows.Close() }()
	var r row
	columns.header(&r)
	scanner := newScanner(len(columns.columns))
	for size, more := 0, true; more; r.line = r.line[:0] {
		for more = rows.Next(); more; more = rows.Next() {
			if err := columns.write(&r, rows, scanner); err != nil {
				return err
			} else if len(r.line) > 64<<10 {
				break
			}
		}
		size += len(r.line)
		if size > limits.QueryBytes {
			return errLongQuery
		}
		if err := to.add(r.line); err != nil {
			return err
		}
	}
	return explain(rows.Err())
}
