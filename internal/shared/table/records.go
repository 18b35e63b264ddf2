package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Column is a name and an integer grid: Min and Max are in units of 10^-Decimals.
type Column struct {
	Name     string
	Min, Max int64
	Decimals int
	// Levels is set for a text or a code, whose value is the place of its level. Min and Decimals are then 0.
	Levels []string
	// Center is in the column's own units.
	Center float64
	// Missing lists what stands for no value in this column alone.
	Missing []string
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
	// Unrounded keeps in Exact the digits that the grid has no room for.
	Unrounded bool
	// KeepsGaps passes on a record with missing values, and Previous fills them with the last of their column.
	KeepsGaps, Previous bool
	// Centers fills them with their column's center, or with its first level.
	Centers bool
	// Voids gives a void record for each row that the rules skip. Tolerant does so for a row that would be an error too.
	Voids, Tolerant bool
}

func (r *Rules) takes(row int64) bool { return r.Shards <= 1 || (row-1)%r.Shards == r.Shard-1 }

func (r *Rules) bearsGaps() bool { return r.SkipMissing || r.KeepsGaps || r.Previous || r.Centers }

// clips is false for levels, of which none is nearer to a stray value than another.
func (r *Rules) clips(column *Column) bool { return r.Clips && column.Levels == nil }

// Tally counts what was done to values on the way in.
type Tally struct {
	// Skipped counts records; the others count values, Rounded by column.
	Skipped, Clipped int64
	Rounded          []int64
	// Filtered counts the rows that where has left out, and Merged the values that gave way to a later one in their record.
	Filtered, Merged int64
	// Gaps counts the missing values by column, whatever was done about them. It is nil if there were none.
	Gaps []int64
}

// Record is one encoded row. Values is reused for the next one.
type Record struct {
	Row    int64
	ID     string
	Values []uint64
	// Time is the data's own, in milliseconds since 1970, or 0 if it has none. With lags it is the latest row's.
	Time int64
	// File is the base name of the file that the row came from. It is empty for a broker's.
	File string
	// Key knows the source's row again in a later run, whatever columns that takes. It is 0 if the source has none.
	Key uint64
	// EarlierKeys are those of the rows that lags have joined with it, the latest first.
	EarlierKeys []uint64
	// Rated marks the values that a user gave, as against those filled in.
	Rated []bool
	// Exact is the values in their own units, not clipped, and on the grid unless Unrounded. Outside
	// says that Values is not to be used, since one is out of range, or since the record lies between two blocks.
	Exact   []float64
	Outside bool
	// Gaps is nil unless the record lacks values that the pooled mean is to fill. Those are 0 in Values, and NaN in Exact.
	Gaps []bool
	// Fault says why a record is void. It is for the owner of the file alone.
	Fault error
}

// Records encodes the rows of one source.
type Records struct {
	rules  Rules
	rows   *rows
	reader *reader
	// quick serves the reader's layout of that number.
	quick   *quick
	layout  int
	values  []uint64
	rounded []int
	tally   Tally
	// previous and centers are set if on_missing names them.
	previous, centers []value
	// skipped says why the last record was.
	skipped struct {
		column int
		cause  error
	}
}

// value is a number on its column's grid, and in its own units if it is to be scored.
type value struct {
	value int64
	exact float64
	known bool
}

func (r *Rules) labels() []string {
	if r.ID == "" {
		return nil
	}
	return []string{r.ID}
}

// NewRecords checks the first file's header against the rules.
func NewRecords(texts Texts, format Format, rules Rules) (*Records, error) {
	rows, err := openRows(texts, format, rules.Columns, rules.labels())
	if err != nil {
		return nil, err
	}
	return newRecords(rows, rules), nil
}

func newRecords(rows *rows, rules Rules) *Records {
	r := &Records{rules: rules, rows: rows, reader: rows.reader, values: make([]uint64, len(rules.Columns))}
	rows.obey(rules)
	if rules.Previous {
		r.previous = make([]value, len(rules.Columns))
	}
	if rules.Centers {
		for _, column := range rules.Columns {
			r.centers = append(r.centers, column.center())
		}
	}
	return r
}

// plain says that each row is a record, which depends on no other.
func (r *Records) plain() bool {
	return r.rows.gatherer == nil && r.rows.where == nil && r.previous == nil
}

// Next returns the next record, or io.EOF. After a [*RowError] it can go on.
func (r *Records) Next() (Record, error) {
	t, taken, plain := r.reader, false, r.plain()
	shortcut := func(line []byte) bool {
		if r.layout != t.layouts {
			r.quick, r.layout = newQuick(t, r.rules), t.layouts
		}
		taken = r.quick != nil && (t.format.Strict || r.rows.units.bare()) && r.quick.read(line, t.layout.separator, t.numbers.quickMark(), r.values)
		if taken && r.rows.timeAt >= 0 {
			r.rows.stampLine(line)
			taken = r.rows.untimed == nil
		}
		return taken
	}
	for {
		var err error
		if taken = false; !plain {
			err = r.rows.next()
		} else if err = t.next(shortcut); taken {
			if r.rules.takes(t.row) {
				return Record{Row: t.row, Values: r.values, Key: t.key(), Time: r.rows.when, File: t.file}, nil
			}
			continue
		} else {
			r.rows.pass()
			r.rows.dealt = t.row
			if err == nil {
				r.rows.stampRow()
			}
		}
		own := r.rules.takes(r.rows.dealt)
		switch {
		case err == nil && own:
			if record, kept, err := r.encodeOrVoid(); kept || err != nil {
				return record, err
			}
		case err == nil:
			r.rows.noteUnits()
			for i := range r.previous {
				_, _, _ = r.read(i) // another shard's row is the previous one all the same
			}
		case r.rules.Tolerant && r.rows.gatherer == nil && errors.As(err, new(*RowError)):
			if own {
				r.tally.Skipped++
				return r.void(err), nil
			}
		case !IsLeftOut(err, r.rules.bearsGaps()):
			return Record{}, err
		case own:
			r.tally.Skipped++
		}
	}
}

// read puts a cell on its column's grid, and keeps it for the gaps that follow.
func (r *Records) read(i int) (v value, rounded bool, err error) {
	if levels := r.rows.levels[i]; levels != nil {
		v.value, err = levels.read(r.rows.cells[i], *r.rows.numbers, r.rows.markers[i])
		v.exact = float64(v.value)
	} else {
		v, rounded, err = r.readNumber(i)
	}
	if err != nil {
		return value{}, false, err
	}
	v.known = true
	// A reading that is refused must not take the gaps after it along.
	if column := &r.rules.Columns[i]; r.previous != nil && (r.rules.clips(column) || v.value >= 0 && v.value <= column.Max-column.Min) {
		r.previous[i] = v
	}
	return v, rounded, nil
}

func (r *Records) readNumber(i int) (v value, rounded bool, err error) {
	column := &r.rules.Columns[i]
	number, _, err := r.rows.readNumber(i, r.rows.cells[i], r.rows.numbers, column.Decimals <= 0)
	if err != nil {
		return v, false, err
	}
	v.value, rounded = number.Scale(column.Decimals, column.Min)
	if rounded && r.rules.Unrounded {
		v.exact = max(-limits.MostFigure, min(number.Float(), limits.MostFigure))
	} else if r.rules.Scored {
		v.exact = column.Float(v.value)
	}
	return v, rounded, nil
}

func (r *Records) encode() (record Record, kept bool, err error) {
	clipped, gaps, columns := int64(0), 0, len(r.values)
	r.rounded, r.skipped.cause = r.rounded[:0], nil
	timeless, err := r.checkTime()
	if err != nil {
		return record, false, err
	} else if timeless {
		r.skipped.column, r.skipped.cause = 0, errSkippedTime
	}
	for i := range r.rules.Columns {
		column := &r.rules.Columns[i]
		v, rounded, err := r.read(i)
		if err != nil {
			if !r.rules.bearsGaps() || !errors.Is(err, ErrMissing) {
				return record, false, r.rows.fault(i, err)
			}
			gaps++
			if v = r.fill(i, &record); !v.known || gaps == columns {
				r.skipped.column, r.skipped.cause = i, errSkippedGap
			}
		}
		if r.rules.Scored {
			record.Exact = append(record.Exact, v.exact)
		}
		switch top := column.Max - column.Min; {
		case v.value >= 0 && v.value <= top:
			if rounded {
				r.rounded = append(r.rounded, i)
			}
		case r.rules.clips(column):
			v.value = max(0, min(v.value, top))
			clipped++
		case r.rules.Scored && !r.rules.OmitsOutside:
			record.Outside = true
		case column.Levels != nil && (r.rules.SkipOutOfRange || r.rules.Clips):
			r.skipped.column, r.skipped.cause = i, errSkippedLevel
		case r.rules.SkipOutOfRange:
			r.skipped.column, r.skipped.cause = i, errSkippedOutside
		default:
			return record, false, r.rows.fault(i, column.outside())
		}
		r.values[i] = uint64(v.value)
	}
	if r.skipped.cause != nil {
		r.tally.Skipped++
		return record, false, nil
	}
	record.Row, record.Values = r.rows.row(), r.values
	record.Key = r.rows.key()
	record.Time, record.File = r.rows.when, r.rows.file()
	if r.rules.ID != "" {
		if record.ID, err = r.rows.label(columns); err != nil {
			return record, false, err
		}
	}
	r.tally.Clipped += clipped
	for _, i := range r.rounded {
		count(&r.tally.Rounded, i, columns)
	}
	return record, true, nil
}

var (
	errSkippedGap     = skippedGap{}
	errSkippedTime    = errors.New("the time is missing; check the source's time")
	errSkippedOutside = errors.New("the value is outside its range; widen min and max")
	errSkippedLevel   = errors.New("the value is none of its levels; add it to them")
)

// skippedGap is [ErrMissing] without the advice to do what the job does already.
type skippedGap struct{}

func (skippedGap) Error() string {
	return "the value is missing; check its sensor, or take the column out of the job"
}

func (skippedGap) Unwrap() error { return ErrMissing }

// fill counts a gap, and returns what stands in for it, if anything does.
func (r *Records) fill(i int, record *Record) value {
	count(&r.tally.Gaps, i, len(r.values))
	switch {
	case r.rules.Previous:
		return r.previous[i]
	case r.rules.Centers:
		return r.centers[i]
	case r.rules.KeepsGaps:
		if record.Gaps == nil {
			record.Gaps = make([]bool, len(r.values))
		}
		record.Gaps[i] = true
		return value{0, math.NaN(), true}
	}
	return value{}
}

// Float returns an encoded value in the column's own units.
func (c *Column) Float(value int64) float64 { return float64(value+c.Min) / math.Pow10(c.Decimals) }

// center is rounded as a cell with the same digits would be.
func (c *Column) center() value {
	if c.Levels != nil {
		return value{known: true}
	}
	number, _ := decimal.Parse(strconv.AppendFloat(nil, c.Center, 'e', -1, 64), '.')
	steps, _ := number.Scale(c.Decimals, c.Min)
	steps = max(0, min(steps, c.Max-c.Min))
	return value{steps, c.Float(steps), true}
}

func (c *Column) outside() error {
	if c.Levels != nil {
		var quoted []string
		for _, level := range c.Levels {
			quoted = append(quoted, strconv.Quote(level))
		}
		return OutsideError{fmt.Errorf(`the value is none of the levels %s; add it to them, list it in the job's missing, or set on_out_of_range = "skip"`,
			text.Names(quoted))}
	}
	return OutsideError{fmt.Errorf(`the value is outside the range %s to %s; widen min and max, or set on_out_of_range = "skip" or "clip"`,
		decimal.Format(c.Min, c.Decimals), decimal.Format(c.Max, c.Decimals))}
}

func count(counts *[]int64, column, columns int) {
	if *counts == nil {
		*counts = make([]int64, columns)
	}
	(*counts)[column]++
}

// Tally returns the counts since it was last called.
func (r *Records) Tally() (t Tally) {
	t, r.tally = r.tally, Tally{}
	if r.rules.takes(1) {
		t.Skipped += r.rows.leftOut
		t.Filtered, t.Merged = r.rows.filtered, r.rows.merged
	}
	r.rows.leftOut, r.rows.filtered, r.rows.merged = 0, 0, 0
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
	if !r.plain() || r.rows.timeAt >= 0 { // a time may depend on those before it
		return false
	}
	plain := func(line []byte) bool { return len(line) > 0 && line[0]-'0' <= 9 && bytes.IndexByte(line, '"') < 0 }
	for r.reader.row < row {
		if err := r.reader.next(plain); err != nil && !IsLeftOut(err, true) {
			break
		}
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
