// Package plain is the tests' independent answer: the same tables pooled in the
// clear, and factored by gonum. It shares no code with the product.
package plain

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// Table is synthetic records, in units of 10^-Decimals.
type Table struct {
	Min, Max int64
	Decimals int
	Rows     [][]int64
}

// Random returns records that are uniform within the range.
func Random(random *rand.Rand, rows, cols int, low, high int64, decimals int) Table {
	t := Table{Min: low, Max: high, Decimals: decimals}
	for range rows {
		row := make([]int64, cols)
		for j := range row {
			row[j] = low + random.Int64N(high-low+1)
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// Text writes a value as a file has it.
func (t Table) Text(value int64) string {
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(t.Decimals)), nil)
	return new(big.Rat).SetFrac(big.NewInt(value), unit).FloatString(t.Decimals)
}

// Header is the first line of the table's files.
func (t Table) Header() string {
	names := make([]string, len(t.Rows[0]))
	for j := range names {
		names[j] = fmt.Sprint("x", j)
	}
	return strings.Join(names, ",") + "\n"
}

// Lines returns rows from up to to, as CSV.
func (t Table) Lines(from, to int) string {
	var b strings.Builder
	for _, row := range t.Rows[from:to] {
		for j, value := range row {
			b.WriteString(t.Text(value) + string(",\n"[(j+1)/len(row)]))
		}
	}
	return b.String()
}

// Columns returns the job's columns block.
func (t Table) Columns() string {
	return fmt.Sprintf("columns {\nnames = [for i in range(%d) : \"x${i}\"]\nmin = %s\nmax = %s\ndecimals = %d\n}\n",
		len(t.Rows[0]), t.Text(t.Min), t.Text(t.Max), t.Decimals)
}

// Deal writes dir/0.csv, dir/1.csv and so on, with that many rows each, in order.
func (t Table) Deal(tb testing.TB, dir string, sizes ...int) {
	tb.Helper()
	from := 0
	for i, size := range sizes {
		Write(tb, filepath.Join(dir, fmt.Sprint(i, ".csv")), t.Header()+t.Lines(from, from+size))
		from += size
	}
}

// Job writes a job for local nodes, with one device for each size, and returns its path.
func (t Table) Job(tb testing.TB, settings string, sizes ...int) string {
	tb.Helper()
	dir := tb.TempDir()
	t.Deal(tb, dir, sizes...)
	return Write(tb, filepath.Join(dir, "job.hcl"), fmt.Sprintf(`
fog "gateway" {
  count = 2
  layer = 1
}
fog "core" {
  count = 3
  layer = 2
}
device "d" {
  count = %d
  source "csv" { path = "${count.index}.csv" }
}
job "test" {
%s
%s}
`, len(sizes), settings, t.Columns()))
}

// Normalized centres in integers, so that a large mean costs the answer nothing.
func (t Table) Normalized(normalize string) *mat.Dense {
	n := len(t.Rows)
	a := mat.NewDense(n, len(t.Rows[0]), nil)
	for j := range t.Rows[0] {
		origin := int64(0)
		if normalize != "none" {
			origin = t.Rows[0][j]
		}
		for i, row := range t.Rows {
			a.Set(i, j, float64(row[j]-origin)/math.Pow10(t.Decimals))
		}
	}
	return Normalize(a, normalize)
}

// Write makes a file, with its folders, and returns its path.
func Write(tb testing.TB, path, content string) string {
	tb.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		tb.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		tb.Fatal(err)
	}
	return path
}

// ReadCSV returns every row of a file, the header too.
func ReadCSV(tb testing.TB, path string, separator rune) [][]string {
	tb.Helper()
	file, err := os.Open(path)
	if err != nil {
		tb.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	var input io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		if input, err = gzip.NewReader(file); err != nil {
			tb.Fatal(err)
		}
	}
	reader := csv.NewReader(input)
	reader.Comma, reader.FieldsPerRecord = separator, -1
	rows, err := reader.ReadAll()
	if err != nil {
		tb.Fatal(err)
	}
	return rows
}

// Numbers returns the cells of rows from column from up to column to, or to the end if that is 0.
func Numbers(tb testing.TB, rows [][]string, from, to int) *mat.Dense {
	tb.Helper()
	if to == 0 {
		to = len(rows[0])
	}
	a := mat.NewDense(len(rows), to-from, nil)
	for i, row := range rows {
		for j, cell := range row[from:to] {
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				tb.Fatal(err)
			}
			a.Set(i, j, value)
		}
	}
	return a
}

// Append adds to a file, which it makes if need be.
func Append(tb testing.TB, path, content string) {
	tb.Helper()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err == nil {
		_, err = file.WriteString(content)
	}
	if err != nil || file.Close() != nil {
		tb.Fatal(err)
	}
}
