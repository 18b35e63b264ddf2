package cells

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// SQLite reads a table, a query, or else the database's only table. It makes no file beside the
// database, and holds its lock only for moments, so that a logger can go on while the reader waits.
func SQLite(path, table, query string, asked Asked) (io.ReadCloser, error) {
	path, err := filepath.Abs(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path) // the log lies beside the real file
	}
	if err != nil {
		return nil, err
	}
	if query != "" {
		return spoolQuery(path, "(\n"+strings.TrimRight(query, "; \t\r\n")+"\n)", asked)
	}
	t := &tableRows{path: path, next: math.MinInt64}
	paged := false
	err = withSession(path, func(s session) (err error) {
		t.name, err = s.chooseTable(table)
		if err == nil {
			t.selection, err = s.selectFrom(context.Background(), t.name, asked)
		}
		if err == nil {
			paged, err = s.hasRowIDs(t.name)
		}
		return err
	})
	if err != nil {
		return nil, err
	} else if !paged {
		return spoolQuery(path, t.name, asked)
	}
	return &stream{more: t.page, close: func() error { return nil }}, nil
}

func (s session) chooseTable(named string) (string, error) {
	rows, err := s.QueryContext(context.Background(), `SELECT name FROM sqlite_schema WHERE (type = 'table' OR type = 'view' AND ? != '') AND substr(name, 1, 7) != 'sqlite_'`, named)
	if err != nil {
		return "", explain(err)
	}
	defer func() { _ = rows.Close() }()
	var all []string
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return "", errDamaged
		}
		all = append(all, name)
	}
	i := slices.IndexFunc(all, func(name string) bool { return strings.EqualFold(name, named) || named == "" && len(all) == 1 })
	switch {
	case rows.Err() != nil:
		return "", explain(rows.Err())
	case len(all) == 0:
		return "", errors.New("it has no table; check the source's path")
	case i < 0:
		return "", fmt.Errorf("set the source's table to one of %s, or give it a query", text.Names(all))
	}
	return quoteName(all[i]), nil
}

func (s session) hasRowIDs(table string) (bool, error) {
	var id sql.NullInt64
	err := s.QueryRowContext(context.Background(), "SELECT _rowid_ FROM "+table+" LIMIT 1").Scan(&id)
	if errors.Is(explain(err), errLocked) {
		return false, errLocked
	}
	return err == nil && id.Valid, nil
}

// tableRows reads a table page by page, each in a session of its own.
type tableRows struct {
	// name is quoted. next is the first rowid that has not been read.
	path, name string
	selection  selection
	next       int64
	begun      bool
}

// A page holds a writer up unless the database has a log.
const pageRows, pageRowsWithLog = 2000, 20_000

func (t *tableRows) page(r *row) error {
	if !t.begun {
		t.begun = true
		t.selection.header(r)
	}
	var after tableRows
	start := len(r.line)
	err := withSession(t.path, func(s session) error {
		r.line, r.width = r.line[:start], 0
		after = *t
		after.selection = t.selection.clone()
		return after.read(s, r)
	})
	if err == nil {
		*t = after
	}
	return err
}

func (t *tableRows) read(s session, r *row) error {
	count := pageRows
	if s.wal {
		count = pageRowsWithLog
	}
	query := fmt.Sprintf("SELECT _rowid_, %s FROM %s AS t WHERE _rowid_ >= ? ORDER BY _rowid_ LIMIT %d", t.selection.list(), t.name, count)
	rows, err := s.QueryContext(context.Background(), query, t.next)
	if err != nil {
		return explain(err)
	}
	defer func() { _ = rows.Close() }()
	first, scanner := t.next, newScanner(1+len(t.selection.columns))
	for len(r.line) < limits.LineBytes && rows.Next() {
		if err := t.selection.write(r, rows, scanner); err != nil {
			return err
		}
		id, _ := scanner.values[0].(int64)
		if id == math.MaxInt64 {
			return io.EOF
		}
		t.next = id + 1
	}
	if rows.Err() != nil {
		return explain(rows.Err())
	} else if t.next == first {
		return io.EOF
	}
	return nil
}

// aboutQuery is those of SQLite's messages that quote the query alone.
var aboutQuery = text.Pattern(`no such (?:table|column|function): [^(]*[^( ]|near ".*": syntax error|incomplete input|ambiguous column name: \S+`)

func explain(err error) error {
	var failure *sqlite.Error
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return errLongQuery
	case !errors.As(err, &failure):
		return errDamaged
	}
	switch failure.Code() {
	case codes.SQLITE_READONLY_RECOVERY, codes.SQLITE_READONLY_CANTINIT, codes.SQLITE_READONLY_ROLLBACK:
		return errRecovering
	case codes.SQLITE_IOERR_GETTEMPPATH, codes.SQLITE_FULL:
		return errNoRoom
	}
	switch failure.Code() & 0xff {
	case codes.SQLITE_INTERRUPT:
		return errLongQuery
	case codes.SQLITE_BUSY, codes.SQLITE_LOCKED, codes.SQLITE_PROTOCOL:
		return errLocked
	case codes.SQLITE_NOMEM, codes.SQLITE_TOOBIG:
		return fmt.Errorf("a value is larger than %s; give the source a query that leaves its column out", text.Bytes(limits.LineBytes))
	case codes.SQLITE_CANTOPEN, codes.SQLITE_READONLY, codes.SQLITE_PERM:
		return errors.New("it cannot be opened for reading alone; let the agent's user read it, and its -wal and -shm files")
	case codes.SQLITE_ERROR:
		return fmt.Errorf("the query fails (%s); it must be one SELECT", cmp.Or(aboutQuery().FindString(failure.Error()), "try it with sqlite3 to see why"))
	}
	return errDamaged
}
