package source

import (
	"errors"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/base/cells"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// These kinds are read as the CSV that package cells makes of them. Their size and
// fingerprint are that text's, so rows that a logger adds to a table wait for the next run.
type (
	parquetKind struct{ converted }
	xlsxKind    struct{ converted }
	sqliteKind  struct{ converted }
)

func (parquetKind) text(_ *wire.Source, p part) (*table.File, error) {
	return convert(p, cells.Parquet)
}

func (xlsxKind) text(s *wire.Source, p part) (*table.File, error) {
	return convert(p, func(path string) (io.ReadCloser, error) { return cells.Workbook(path, s.GetSheet()) })
}

func (sqliteKind) text(s *wire.Source, p part) (*table.File, error) {
	return convert(p, func(path string) (io.ReadCloser, error) { return cells.SQLite(path, s.GetTable(), s.GetQuery()) })
}

func convert(p part, open func(path string) (io.ReadCloser, error)) (*table.File, error) {
	if _, err := table.Regular(p.path); err != nil {
		return nil, err
	}
	text, err := open(p.path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.path, err)
	}
	return table.NewFile(text, p.size), nil
}

type converted struct{ files }

var errNotFollowed = errors.New("only csv and jsonl files can be followed; remove the job's window")

func (c converted) inspect(in *Inspector, r Reading) error {
	if r.Source.GetFollow() {
		return errNotFollowed
	}
	return in.inspectFiles(r, c.count)
}

func (converted) follow(Reading, table.Rules, *wire.Cursor) (Feed, error) { return nil, errNotFollowed }
