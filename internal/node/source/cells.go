package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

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

func (parquetKind) text(r Reading, p part) (*table.File, error) {
	return convert(p, func(path string) (io.ReadCloser, error) { return cells.Parquet(path, r.asked()) })
}

func (xlsxKind) text(r Reading, p part) (*table.File, error) {
	return convert(p, func(path string) (io.ReadCloser, error) { return cells.Workbook(path, r.Source.GetSheet(), r.asked()) })
}

func (sqliteKind) text(r Reading, p part) (*table.File, error) {
	return convert(p, func(path string) (io.ReadCloser, error) {
		return cells.SQLite(path, r.Source.GetTable(), r.Source.GetQuery(), r.asked())
	})
}

// asked names the job's columns as the source does.
func (r Reading) asked() cells.Asked {
	format := r.Format()
	spell := func(name string) string { return cmp.Or(format.Rename[name], name) }
	asked := cells.Asked{Time: spell(cmp.Or(format.Time, format.Clock.Column)), NoHeader: format.NoHeader, Strict: format.Strict}
	for _, column := range r.rules().Columns {
		asked.Readings = append(asked.Readings, spell(column.Name))
		// A job that wants a date as a number, such as for a trend, shows that by its range.
		if column.Levels == nil && column.Float(column.Max-column.Min) > cells.EarlyDay && format.Key == "" {
			asked.Days = append(asked.Days, spell(column.Name))
		}
	}
	if format.Key != "" { // the job's columns are then values of that one
		asked.Readings = []string{spell(format.Value)}
	}
	for _, name := range append(slices.Sorted(maps.Keys(format.Where)), format.Key, format.Clock.OfDay, r.Source.GetId()) {
		if name != "" {
			asked.Labels = append(asked.Labels, spell(name))
		}
	}
	return asked
}

// Index returns the columns that a source's first file marks as labels of its rows, such as pandas' index.
func Index(s *wire.Source) []string {
	indexed, ok := readerOf(s).(interface{ index(path string) []string })
	if !ok {
		return nil
	}
	files, err := Files(s)
	if err != nil {
		return nil
	}
	return indexed.index(files[0])
}

func (parquetKind) index(path string) []string {
	if _, err := table.Regular(path); err != nil {
		return nil
	}
	return cells.ParquetIndex(path)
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
