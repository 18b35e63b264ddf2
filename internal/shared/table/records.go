package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/fogsvd/fogsvd/internal/shared/decimal"
)

// Column is a name and an integer grid: Min and Max are in units of 10^-Decimals.
type Column struct {
	Name     string
	Min, Max int64
	Decimals int
}

// Rules say which rows become records, and how.
type Rules struct {
	Columns []Column
	// ID names the column that labels each record, if any.
	ID string
	// Rows Shard, Shard + Shards and so on are read. Zero Shards means all rows.
	Shard, Shards                      int64
	SkipMissing, SkipOutOfRange, Clips bool
	// Scored fills in each record's Exact, and passes on those that are out of
	// range, which are the likeliest anomalies.
	Scored bool
	// OmitsOutside drops those all the same.
	OmitsOutside bool
}

func (r Rules) takes(row int64) bool { return r.Shards <= 1 || (row-1)%r.Shards == r.Shard-1 }

// Tally counts what was done to values on the way in.
type Tally struct {
	// Skipped counts records; the others count values, Rounded by column.
	Skipped, Clipped int64
	Rounded          []int64
	// Gaps counts the missing values by column, whatever was done about them. It is nil if there were none.
	Gaps []int64
}

// Record is one encoded row. Values is reused for the next one.
type Record struct {
	Row    int64
	ID     string
	Values []uint64
	// Rated marks the values that a user gave, as against those filled in.
	Rated []bool
	// Exact is the values in their own units, on the grid but not clipped. Outside
	// says that Values is not to be used, since one is out of range.
	Exact   []float64
	Outside bool
	// Gaps is nil unless the record lacks values that the pooled mean is to fill. Those are 0 in Values, and NaN in Exact.
	Gaps []bool
}

// Records encodes the rows of one file.
type Records struct {
	rules   Rules
	reader  *Reader
	quick   *quick
	values  []uint64
	rounded []int
	tally   Tally
}

func (r Rules) names() (numeric, labels []string) {
	for _, column := range r.Columns {
		numeric = append(numeric, column.Name)
	}
	if r.ID != "" {
		labels = []string{r.ID}
	}
	return numeric, labels
}

// NewRecords checks the file's header against the rules.
func NewRecords(r io.Reader, name string, format Format, rules Rules) (*Records, error) {
	numeric, labels := rules.names()
	reader, err := NewReader(r, name, format, numeric, labels)
	if err != nil {
		return nil, err
	}
	return &Records{rules: rules, reader: reader, quick: newQuick(reader, rules), values: make([]uint64, len(numeric))}, nil
}

// Next returns the next record, or io.EOF. After a [*RowError] it can go on.
func (r *Records) Next() (Record, error) {
	t, taken := r.reader, false
	shortcut := func(line []byte) bool {
		taken = r.quick != nil && r.quick.read(line, t.layout.separator, t.numbers.mark, r.values)
		return taken
	}
	for {
		if err := t.next(shortcut); err != nil {
			return Record{}, err
		}
		if !r.rules.takes(r.reader.row) {
			continue
		}
		if taken {
			return Record{Row: t.row, Values: r.values}, nil
		}
		if record, kept, err := r.encode(); kept || err != nil {
			return record, err
		}
	}
}

func (r *Records) encode() (record Record, kept bool, err error) {
	t, skip, clipped := r.reader, false, int64(0)
	r.rounded = r.rounded[:0]
	for i := range r.rules.Columns {
		column := &r.rules.Columns[i]
		number, err := t.numbers.read(t.cells[i], column.Decimals == 0)
		if err != nil {
			if !r.rules.SkipMissing || !errors.Is(err, ErrMissing) {
				return record, false, t.Fault(i, err)
			}
			skip = true
			continue
		}
		value, rounded := number.Scale(column.Decimals, column.Min)
		if r.rules.Scored {
			record.Exact = append(record.Exact, column.Float(value))
		}
		switch top := column.Max - column.Min; {
		case value >= 0 && value <= top:
			if rounded {
				r.rounded = append(r.rounded, i)
			}
		case r.rules.Clips:
			value = max(0, min(value, top))
			clipped++
		case r.rules.Scored && !r.rules.OmitsOutside:
			record.Outside = true
		case r.rules.SkipOutOfRange:
			skip = true
		default:
			return record, false, t.Fault(i, column.outside())
		}
		r.values[i] = uint64(value)
	}
	if skip {
		r.tally.Skipped++
		return record, false, nil
	}
	record.Row, record.Values = t.row, r.values
	if r.rules.ID != "" {
		if record.ID, err = t.Label(len(r.values)); err != nil {
			return record, false, err
		}
	}
	r.tally.Clipped += clipped
	for _, i := range r.rounded {
		r.tally.round(i, len(r.values))
	}
	return record, true, nil
}

// Float returns an encoded value in the column's own units.
func (c *Column) Float(value int64) float64 { return float64(value+c.Min) / math.Pow10(c.Decimals) }

func (c *Column) outside() error {
	return fmt.Errorf(`the value is outside the range %s to %s; widen min and max, or set on_out_of_range = "skip" or "clip"`,
		decimal.Format(c.Min, c.Decimals), decimal.Format(c.Max, c.Decimals))
}

func (t *Tally) round(column, columns int) {
	if t.Rounded == nil {
		t.Rounded = make([]int64, columns)
	}
	t.Rounded[column]++
}

// Tally returns the counts since it was last called.
func (r *Records) Tally() (t Tally) {
	t, r.tally = r.tally, Tally{}
	return t
}

// Skip passes over the rows up to one that has been read before, without parsing their
// numbers. It reports false, and does nothing, for a source that cannot.
func Skip(records interface{ Next() (Record, error) }, row int64) bool {
	skipper, ok := records.(interface{ SkipTo(row int64) bool })
	return ok && skipper.SkipTo(row)
}

// SkipTo is [Skip]. An error is left for Next to meet.
func (r *Records) SkipTo(row int64) bool {
	plain := func(line []byte) bool { return len(line) > 0 && line[0]-'0' <= 9 && bytes.IndexByte(line, '"') < 0 }
	for r.reader.row < row && r.reader.next(plain) == nil {
	}
	return true
}

// Source is encoded records in order, wherever they come from.
type Source interface {
	// Next returns io.EOF after the last record.
	Next() (Record, error)
	// Tally returns the counts since it was last called.
	Tally() Tally
	io.Closer
}
