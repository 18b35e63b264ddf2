package cells

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// SQLite reads a table, a query, or else the database's only table. It writes nothing, and
// holds its lock only for moments, so that a logger can go on while the reader waits.
func SQLite(path, table, query string) (io.ReadCloser, error) {
	if !startsWith(path, "SQLite format 3\x00") {
		return nil, errors.New("it is not an SQLite database that can be read; check the kind of the source, and the file's permissions")
	}
	d, err := openDatabase(path)
	if err != nil {
		return nil, err
	}
	if query == "" {
		if d.table, err = d.chooseTable(table); err != nil {
			_ = d.close()
			return nil, err
		}
		if d.hasRowIDs() {
			return &stream{more: d.page, close: d.close}, nil
		}
		query = "SELECT * FROM " + d.table
	}
	defer func() { _ = d.close() }()
	return d.spool(query)
}

type database struct {
	pool *sql.DB
	db   *sql.Conn
	// table is quoted. next is the first rowid that has not been read.
	table string
	next  int64
	begun bool
}

// openDatabase bounds the size of a value. SQLite bounds its cache itself, and sorts on disk.
func openDatabase(path string) (*database, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_pragma=busy_timeout(10000)&_pragma=query_only(1)&_pragma=trusted_schema(0)"}
	d := &database{next: math.MinInt64}
	if d.pool, err = sql.Open("sqlite", address.String()); err != nil {
		return nil, explain(err)
	}
	if d.db, err = d.pool.Conn(context.Background()); err != nil {
		_ = d.pool.Close()
		return nil, explain(err)
	}
	if _, err = sqlite.Limit(d.db, codes.SQLITE_LIMIT_LENGTH, limits.LineBytes); err != nil {
		_ = d.close()
		return nil, explain(err)
	}
	return d, nil
}

func (d *database) close() error { return errors.Join(d.db.Close(), d.pool.Close()) }

func (d *database) chooseTable(named string) (string, error) {
	rows, err := d.db.QueryContext(context.Background(), `SELECT name FROM sqlite_schema WHERE (type = 'table' OR type = 'view' AND ? != '') AND substr(name, 1, 7) != 'sqlite_'`, named)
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
	return `"` + strings.ReplaceAll(all[i], `"`, `""`) + `"`, nil
}

func (d *database) hasRowIDs() bool {
	var id sql.NullInt64
	err := d.db.QueryRowContext(context.Background(), "SELECT _rowid_ FROM "+d.table+" LIMIT 1").Scan(&id)
	return err == nil && id.Valid
}

const pageRows = 2000

// page reads the next rows in a transaction of their own.
func (d *database) page(r *row) error {
	rows, err := d.db.QueryContext(context.Background(), fmt.Sprintf("SELECT _rowid_, * FROM %s WHERE _rowid_ >= ? ORDER BY _rowid_ LIMIT %d", d.table, pageRows), d.next)
	if err != nil {
		return explain(err)
	}
	defer func() { _ = rows.Close() }()
	result, err := newResult(rows)
	if err != nil {
		return err
	}
	if !d.begun {
		d.begun = true
		result.header(r, 1)
	}
	first := d.next
	for len(r.line) < limits.LineBytes && rows.Next() {
		if err := result.write(r, 1); err != nil {
			return err
		}
		id, _ := result.values[0].(int64)
		if id == math.MaxInt64 {
			return io.EOF
		}
		d.next = id + 1
	}
	if rows.Err() != nil {
		return explain(rows.Err())
	} else if d.next == first {
		return io.EOF
	}
	return nil
}

// spool runs a query to its end at once, into a file that has no name.
func (d *database) spool(query string) (io.ReadCloser, error) {
	file, err := os.CreateTemp("", "fogsvd-query-")
	if err != nil {
		return nil, err
	}
	if err = os.Remove(file.Name()); err == nil {
		err = d.run(query, file)
	}
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

var errLongQuery = fmt.Errorf("the query takes over %s, or gives over %s; narrow it, or read a table", text.Duration(limits.QueryTime), text.Bytes(limits.QueryBytes))

func (d *database) run(query string, to io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), limits.QueryTime)
	defer cancel()
	rows, err := d.db.QueryContext(ctx, "SELECT * FROM (\n"+strings.TrimRight(query, "; \t\r\n")+"\n)")
	if err != nil {
		return explain(err)
	}
	defer func() { _ = rows.Close() }()
	result, err := newResult(rows)
	if err != nil {
		return err
	}
	var r row
	result.header(&r, 0)
	for size, more := 0, true; more; r.line = r.line[:0] {
		for more = rows.Next(); more; more = rows.Next() {
			if err := result.write(&r, 0); err != nil {
				return err
			} else if len(r.line) > 64<<10 {
				break
			}
		}
		if size += len(r.line); size > limits.QueryBytes {
			return errLongQuery
		}
		if _, err := to.Write(r.line); err != nil {
			return err
		}
	}
	return explain(rows.Err())
}

// result has cells of any type, as SQLite's columns do.
type result struct {
	rows             *sql.Rows
	names            []string
	values, pointers []any
}

func newResult(rows *sql.Rows) (*result, error) {
	names, err := rows.Columns()
	t := &result{rows: rows, names: names, values: make([]any, len(names))}
	for i := range t.values {
		t.pointers = append(t.pointers, &t.values[i])
	}
	return t, explain(err)
}

func (t *result) header(r *row, from int) {
	for _, name := range t.names[from:] {
		r.text(name)
	}
	r.end()
}

func (t *result) write(r *row, from int) error {
	if t.rows.Scan(t.pointers...) != nil {
		return errDamaged
	}
	for _, value := range t.values[from:] {
		switch value := value.(type) {
		case int64:
			r.integer(value)
		case float64:
			r.float(value, 64)
		case bool:
			r.text(strconv.FormatBool(value))
		case string:
			r.text(value)
		case []byte:
			r.text(string(value))
		case time.Time:
			r.time(value)
		default:
			r.null()
		}
	}
	r.end()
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
	switch failure.Code() & 0xff {
	case codes.SQLITE_INTERRUPT:
		return errLongQuery
	case codes.SQLITE_BUSY, codes.SQLITE_LOCKED:
		return errors.New("its writer keeps it locked; have that commit more often, or use PRAGMA journal_mode = WAL")
	case codes.SQLITE_NOMEM, codes.SQLITE_TOOBIG:
		return fmt.Errorf("a value is larger than %s; give the source a query that leaves its column out", text.Bytes(limits.LineBytes))
	case codes.SQLITE_CANTOPEN, codes.SQLITE_READONLY, codes.SQLITE_PERM:
		return errors.New("it cannot be opened for reading alone; let the agent's user read it, and its -wal and -shm files")
	case codes.SQLITE_ERROR:
		return fmt.Errorf("the query fails (%s); it must be one SELECT", cmp.Or(aboutQuery().FindString(failure.Error()), "try it with sqlite3 to see why"))
	}
	return errDamaged
}
