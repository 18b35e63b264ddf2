package cells

import (
	"cmp"
	"context"
	"database/sql"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// selection is the columns of a table or a query. Their cells may be of any type.
type selection struct{ columns []sqlColumn }

type sqlColumn struct {
	name string
	// dated says that it is declared as a date or a time.
	dated bool
	days  julian
}

// julian says whether a column's numbers are Julian days.
type julian uint8

const (
	never julian = iota
	maybe
	surely
)

var namedTime = text.Pattern(`(?i)time|date|stamp|julian|zeit|datum|^(?:jd|ts|at|day)$|_(?:at|jd|ts|day)$`)

func quoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// selectFrom finds the columns of a table, or of a query in brackets.
func (s session) selectFrom(ctx context.Context, from string, asked Asked) (selection, error) {
	var all selection
	rows, err := s.QueryContext(ctx, "SELECT * FROM "+from+" LIMIT 0")
	if err != nil {
		return all, explain(err)
	}
	defer func() { _ = rows.Close() }()
	types, err := rows.ColumnTypes()
	// A job says itself which column is its time. Without one, Julian days must show as times, or they would pass for readings.
	guesses := len(asked.names()) == 0
	for _, t := range types {
		declared := t.DatabaseTypeName()
		c := sqlColumn{name: t.Name(), dated: strings.Contains(declared, "DATE") || strings.Contains(declared, "TIME")}
		if guesses && (c.dated || namedTime().MatchString(c.name)) {
			c.days = maybe
		}
		all.columns = append(all.columns, c)
	}
	return all, explain(cmp.Or(err, rows.Err()))
}

// list names the columns in a SELECT from t. A plus keeps the driver from reading a time with no zone as UTC.
func (s selection) list() string {
	var names []string
	for _, c := range s.columns {
		names = append(names, "+t."+quoteName(c.name))
	}
	return strings.Join(names, ", ")
}

func (s selection) clone() selection { return selection{slices.Clone(s.columns)} }

func (s selection) header(r *row) {
	for _, c := range s.columns {
		r.text(c.name)
	}
	r.end()
}

// scanner takes the values of a row, which may have others before those of a selection.
type scanner struct{ values, pointers []any }

func newScanner(width int) scanner {
	s := scanner{values: make([]any, width)}
	for i := range s.values {
		s.pointers = append(s.pointers, &s.values[i])
	}
	return s
}

func (s selection) write(r *row, rows *sql.Rows, into scanner) error {
	if rows.Scan(into.pointers...) != nil {
		return errDamaged
	}
	for i, value := range into.values[len(into.values)-len(s.columns):] {
		c := &s.columns[i]
		switch value := value.(type) {
		case int64:
			if c.isJulian(float64(value), c.dated) {
				r.time(timeOfJulian(float64(value)), asInstant)
			} else {
				r.integer(value)
			}
		case float64:
			if c.isJulian(value, true) {
				r.time(timeOfJulian(value), asInstant)
			} else {
				r.float(value, 64)
			}
		case string:
			c.writeText(r, value)
		case []byte:
			r.text(string(value))
		default:
			r.null()
		}
	}
	r.end()
	return nil
}

// The Julian days at which 1970 and 2100 begin.
const julian1970, julian2100 = 2440587.5, 2488069.5

// isJulian goes by a column's first number, since a count of seconds passes through the same range after four weeks.
// likely says that the number is stored as julianday() would leave it.
func (c *sqlColumn) isJulian(x float64, likely bool) bool {
	if c.days == never {
		return false
	}
	is := likely && x >= julian1970 && x < julian2100
	switch {
	case c.days == surely:
		return x > julian1970-1e5 && x < julian2100+1e5
	case is:
		c.days = surely
	default:
		c.days = never
	}
	return is
}

// timeOfJulian rounds to milliseconds, as SQLite does.
func timeOfJulian(days float64) time.Time {
	return time.UnixMilli(int64(math.Round((days - julian1970) * 86400e3)))
}

// zonedLayouts are those of SQLite's own functions, and the one that programs in Go leave.
var zonedLayouts = []string{"2006-01-02 15:04:05.999999999Z07:00", "2006-01-02 15:04Z07:00", "2006-01-02 15:04:05.999999999 -0700 MST"}

func (c *sqlColumn) writeText(r *row, s string) {
	const dateBytes = len(time.DateOnly)
	if c.dated && len(s) > dateBytes && strings.ContainsAny(s[dateBytes:], "Z+-") {
		spelled, _, _ := strings.Cut(s[:dateBytes]+" "+s[dateBytes+1:], " m=")
		for _, layout := range zonedLayouts {
			if t, err := time.Parse(layout, spelled); err == nil {
				r.time(t, asInstant)
				return
			}
		}
	}
	r.text(s)
}
