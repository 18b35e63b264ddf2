package survey

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// written is a synthetic table, and one way to write it.
type written struct {
	// values are in steps of 10^-decimals of their column.
	values   [][]int64
	decimals []int

	separator, mark, group, lineEnd, unit string
	// first is what comes before the numbers: nothing, a "time", a "label", or row names as "R" or "pandas" writes them.
	first                     string
	header, quoteAll, trimmed bool
}

func drawTable(t *rapid.T) (w written) {
	spans := [][2]int64{{0, 9}, {10, 99}, {100, 999}, {1000, 9999}, {0, 3_000_000}, {-5000, 5000}}
	rows, columns := rapid.IntRange(2, 14).Draw(t, "rows"), rapid.IntRange(1, 5).Draw(t, "columns")
	w.values = make([][]int64, rows)
	alike := rapid.Bool().Draw(t, "alike")
	var span [2]int64
	var decimals int
	for j := range columns {
		if j == 0 || !alike {
			span = rapid.SampledFrom(spans).Draw(t, "span")
			decimals = rapid.SampledFrom([]int{0, 0, 1, 2, 3}).Draw(t, "decimals")
		}
		w.decimals = append(w.decimals, decimals)
		for i := range rows {
			// Scrambled, since rapid favours the ends of a range, and readings do not.
			drawn := (rapid.Uint64().Draw(t, "value") + uint64(7*i+j)) * 0x9e3779b97f4a7c15 >> 20
			w.values[i] = append(w.values[i], span[0]+int64(drawn%uint64(span[1]-span[0]+1)))
		}
	}
	w.separator = rapid.SampledFrom([]string{",", ";", "\t", "|", " "}).Draw(t, "separator")
	w.mark = rapid.SampledFrom([]string{".", ","}).Draw(t, "mark")
	w.group = rapid.SampledFrom([]string{"", "", map[string]string{".": ",", ",": "."}[w.mark], " ", "\u00a0", "'"}).Draw(t, "group")
	w.lineEnd = rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "line end")
	w.unit = rapid.SampledFrom([]string{"", "", "", " °C", "%"}).Draw(t, "unit")
	w.header, w.quoteAll, w.trimmed = rapid.Bool().Draw(t, "header"), rapid.Bool().Draw(t, "quote all"), rapid.Bool().Draw(t, "trimmed")
	w.first = rapid.SampledFrom([]string{"", "", "time", "label", "R", "pandas"}).Draw(t, "first")
	if !w.header && (w.first == "R" || w.first == "pandas") {
		w.first = ""
	}
	return w
}

func (w written) spell(value int64, decimals int) string {
	digits := fmt.Sprintf("%0*d", decimals+1, max(value, -value))
	whole, fraction := digits[:len(digits)-decimals], digits[len(digits)-decimals:]
	for i := len(whole) - 3; i > 0; i -= 3 {
		whole = whole[:i] + w.group + whole[i:]
	}
	if w.trimmed {
		fraction = strings.TrimRight(fraction, "0")
	}
	if fraction != "" {
		whole += w.mark + fraction
	}
	if value < 0 {
		whole = "-" + whole
	}
	return whole + w.unit
}

func (w written) names() (names []string) {
	for j := range w.decimals {
		switch {
		case w.header:
			names = append(names, []string{"flow", "air temp", "p2", "load (kN)", "rpm"}[j])
		case w.first != "":
			names = append(names, table.ColumnName(j+1))
		default:
			names = append(names, table.ColumnName(j))
		}
	}
	return names
}

func (w written) String() string {
	var b strings.Builder
	line := func(first string, cells []string) {
		if first != "-" {
			cells = slices.Insert(cells, 0, first)
		}
		for i, cell := range cells {
			if w.quoteAll || strings.Contains(cell, w.separator) || cell == "" && w.separator == " " || w.first == "R" && i == 0 {
				cells[i] = `"` + cell + `"`
			}
		}
		b.WriteString(strings.Join(cells, w.separator) + w.lineEnd)
	}
	if w.header {
		line(map[string]string{"": "-", "R": "-", "time": "time", "label": "site"}[w.first], w.names())
	}
	for i, row := range w.values {
		var cells []string
		for j, value := range row {
			cells = append(cells, w.spell(value, w.decimals[j]))
		}
		n := strconv.Itoa(i + 1)
		line(map[string]string{"": "-", "R": n, "pandas": n, "label": "room " + n, "time": fmt.Sprintf("2031-03-04 10:%02d:00", i)}[w.first], cells)
	}
	return b.String()
}

// hasTwin says that a far commoner table is written in the very same bytes, and is taken by convention.
func (w written) hasTwin() bool {
	content := w.String()
	// Points that group thousands are decimal points, unless the file has a decimal comma.
	if w.group == "." && !strings.Contains(content, ";") && strings.Contains(content, ".") && !slices.ContainsFunc(w.values, func(row []int64) bool {
		for j, value := range row {
			if strings.Contains(w.spell(value, w.decimals[j]), ",") && (w.decimals[j] != 3 || strings.Contains(w.spell(value, 3), ".")) {
				return true
			}
		}
		return false
	}) {
		return true
	}
	// One bare column whose thousands are grouped by a separator is several.
	return len(w.decimals) == 1 && w.first == "" && (w.group == "," && !w.header || w.group == " ") && !strings.Contains(content, `"`)
}

// isOrdinary is true for what spreadsheets, pandas and loggers write.
func (w written) isOrdinary() bool {
	return w.group == "" && len(w.values) >= 5 && len(w.decimals) >= 3 && w.first != "R" && (w.mark == "." && w.separator != ";" || !slices.Contains(w.decimals, 3))
}

// readBack reads the table as a job does that names its columns. A caution counts as a refusal.
func (w written) readBack(format table.Format) (values [][]int64, err error) {
	const origin = -1e9
	var rules table.Rules
	for j, name := range w.names() {
		rules.Columns = append(rules.Columns, table.Column{Name: name, Min: origin, Max: 1e15, Decimals: w.decimals[j]})
	}
	census, err := table.Count(table.One(strings.NewReader(w.String()), "f"), format, rules)
	if err != nil || census.Cautions != nil {
		return nil, errors.Join(err, fmt.Errorf("%q", census.Cautions))
	}
	records, err := table.NewRecords(table.One(strings.NewReader(w.String()), "f"), format, rules)
	for err == nil {
		var record table.Record
		record, err = records.Next()
		var row []int64
		for _, value := range record.Values {
			row = append(row, int64(value)+origin)
		}
		values = append(values, row)
	}
	if errors.Is(err, io.EOF) {
		return values[:len(values)-1], nil
	}
	return nil, err
}

// infer takes init's steps, and fails the test if they find another table.
func (w written) infer(t *rapid.T) error {
	outline, err := Peek(strings.NewReader(w.String()), "f", table.Format{})
	if err != nil {
		return err
	}
	var names []string
	for i, name := range outline.Names {
		if outline.Numeric[i] && name != "" {
			names = append(names, name)
		}
	}
	found := New(names, nil)
	err = found.Read(table.One(strings.NewReader(w.String()), "f"), outline.Format)
	for _, p := range found.Columns {
		err = errors.Join(err, p.Fault)
	}
	if err != nil {
		return err
	}
	if len(names) != len(w.decimals) || w.header && !slices.Equal(names, w.names()) || found.Rows != int64(len(w.values)) || found.Cautions != nil {
		t.Fatalf("init finds %d rows of %q, with the cautions %q, in\n%s", found.Rows, names, found.Cautions, w)
	}
	for j, p := range found.Columns {
		var column []float64
		for _, row := range w.values {
			value, _ := strconv.ParseFloat(fmt.Sprintf("%de-%d", row[j], w.decimals[j]), 64)
			column = append(column, value)
		}
		if p.Min != slices.Min(column) || p.Max != slices.Max(column) {
			t.Fatalf("init finds %s from %v to %v in\n%s", p.Name, p.Min, p.Max, w)
		}
	}
	return nil
}

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

func TestAnyTableReadsBackTheSameOrIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			w := drawTable(t)
			if w.hasTwin() {
				continue
			}
			values, err := w.readBack(table.Format{NoHeader: !w.header})
			if err == nil && !slices.EqualFunc(values, w.values, slices.Equal) {
				t.Fatalf("a device reads %v, not %v, in\n%s", values, w.values, w)
			}
			err = errors.Join(err, w.infer(t))
			if err != nil && w.isOrdinary() {
				t.Fatalf("%v\n%s", err, w)
			}
			stated := table.Format{NoHeader: !w.header, Separator: w.separator, Decimal: w.mark, RowNames: strconv.FormatBool(w.first == "R")}
			values, err = w.readBack(stated)
			if !slices.EqualFunc(values, w.values, slices.Equal) {
				t.Fatalf("with all settings, a device reads %v, %v in\n%s", values, err, w)
			}
		}
	})
}
