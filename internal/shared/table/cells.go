package table

import (
	"time"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// Cells are the rows of a source as text, for a caller that knows no ranges yet.
type Cells struct{ rows *rows }

// OpenCells checks the first file's header. A row has the numeric columns, and then the labels.
func OpenCells(texts Texts, format Format, numeric, labels []string) (Cells, error) {
	rows, err := openRows(texts, format, numbered(numeric...), labels)
	return Cells{rows}, err
}

// OpenMarked is [OpenCells] for numeric columns that may have markers of their own.
func OpenMarked(texts Texts, format Format, numeric []Column, labels []string) (Cells, error) {
	rows, err := openRows(texts, format, numeric, labels)
	return Cells{rows}, err
}

// Next moves to the next row. At the end it returns io.EOF. After a [*RowError] it can go on.
func (c Cells) Next() error { return c.rows.next() }

// Text returns cell i, which is good until the next row.
func (c Cells) Text(i int) []byte { return c.rows.cells[i] }

// Number reads cell i with the file's decimal mark. For a gap it returns [ErrMissing].
func (c Cells) Number(i int) (decimal.Number, error) {
	number, _, err := c.rows.readNumber(i, c.rows.cells[i], c.rows.numbers, false)
	return number, err
}

// Time reads cell i as nanoseconds since 1970.
func (c Cells) Time(i int) (ns int64, ok bool) {
	if r := c.rows; r.timeAt >= 0 && r.from[i] == r.timeAt {
		return r.when * int64(time.Millisecond), r.untimed == nil
	}
	ns, err := c.rows.clock.read(c.rows.cells[i], false)
	return ns, err == nil
}

// Fault places cause in cell i of the current row.
func (c Cells) Fault(i int, cause error) error { return c.rows.fault(i, cause) }

// Dealt counts the rows so far, as shards count them.
func (c Cells) Dealt() int64 { return c.rows.dealt }

// File names the one that is being read.
func (c Cells) File() string { return c.rows.reader.name }

// Cautions say what was doubtful about the files so far.
func (c Cells) Cautions() []string {
	t := c.rows.reader
	if t.objects != nil && t.objects.passed != nil {
		t.caution(t.objects.passed.Error())
	}
	return t.cautions
}
