// Package csvout writes the CSV files of results, on the operator and on devices.
package csvout

import (
	"encoding/csv"
	"io"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Table writes a CSV file in which text stays text, and floats read back exactly.
type Table struct {
	writer *csv.Writer
	row    []string
}

// NewTable writes the header.
func NewTable(w io.Writer, header ...string) *Table {
	t := &Table{writer: csv.NewWriter(w)}
	t.Text(header...).End()
	return t
}

// Text adds cells to the current row.
func (t *Table) Text(cells ...string) *Table {
	for _, cell := range cells {
		t.row = append(t.row, text.Cell(cell))
	}
	return t
}

// Int adds a cell to the current row.
func (t *Table) Int(n int64) *Table {
	t.row = append(t.row, strconv.FormatInt(n, 10))
	return t
}

// Floats adds cells to the current row.
func (t *Table) Floats(values ...float64) *Table {
	for _, value := range values {
		t.row = append(t.row, strconv.FormatFloat(value+0, 'g', -1, 64))
	}
	return t
}

// Row ends the current row, and returns it unwritten. The zero Table serves for this.
func (t *Table) Row() (row []string) {
	row, t.row = t.row, nil
	return row
}

// End writes the current row. An error comes out of [Table.Flush].
func (t *Table) End() {
	_ = t.writer.Write(t.row)
	t.row = t.row[:0]
}

// Flush ends the table.
func (t *Table) Flush() error {
	t.writer.Flush()
	return t.writer.Error()
}

// Components returns the headers c1 to ck, after the given ones.
func Components(k int, first ...string) []string {
	for i := range k {
		first = append(first, "c"+strconv.Itoa(i+1))
	}
	return first
}

// FloatOrEmpty adds a number, or an empty cell for 0, which stands for none.
func (t *Table) FloatOrEmpty(value float64) *Table {
	if value == 0 {
		return t.Text("")
	}
	return t.Floats(value)
}
