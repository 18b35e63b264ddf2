// Package neighbours makes synthetic offers that differ in one row, for tests of differential privacy.
package neighbours

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Cells are what one value may be replaced by. The columns have the marker -1, and a range of 0 to 100.
var Cells = []string{
	"", "NA", "-1", "oops", "1e9", "-5", "inf", "\xff\xfe", "\x00\x00\x00\x00\x00\x00", "1,5", `"1,5"`, "1.234", `"1,234"`, `"open`, `"a"b`,
	"7,7,7", "x0", "Total", "# 3", "{", "{}", "true", "100", "0", strings.Repeat("9", 80),
}

// Lines are what a whole row may be replaced by, where it has no time or user to keep.
var Lines = []string{
	"x0,x1,mode", "mode,x1,x0", "kg,m,-", "Total,5,on", ",,", "# a remark", "1;2;on", "1", `{"x0":1,"x0":2}`, "[", "PK\x03\x04", "a::b::c",
}

// Shape is one way to lay readings of x0, x1 and mode out in a file.
type Shape struct {
	// Settings are the lines of its source block, but for the path.
	Name, Kind, Settings string
	// Keyed says that a time or a user, which is public, decides what record a row belongs to.
	Keyed  bool
	header string
	// lines lays out one record. The first line holds x0, and the last mode.
	lines func(i int, x0, x1, mode string) []string
}

func one(format string, values ...any) []string { return []string{fmt.Sprintf(format, values...)} }

// Shapes has each, with ratings last.
var Shapes = []Shape{
	{"csv", "csv", "", false, "x0,x1,mode\n", func(_ int, x0, x1, mode string) []string { return one("%s,%s,%s", x0, x1, mode) }},
	{"semicolons", "csv", "", false, "x0;x1;mode\n", func(_ int, x0, x1, mode string) []string { return one("%s;%s;%s", x0, x1, mode) }},
	{"headless", "csv", "header = false\nseparator = \",\"", false, "", func(_ int, x0, x1, mode string) []string {
		return one("%s,%s,%s", x0, x1, mode)
	}},
	{"where", "csv", `where = { site = "n" }`, false, "x0,x1,mode,site\n", func(_ int, x0, x1, mode string) []string {
		return []string{fmt.Sprintf("%s,%s,%s,n", x0, x1, mode), "1,1,on,s"}
	}},
	{"jsonl", "jsonl", "", false, "", func(_ int, x0, x1, mode string) []string { return one(`{"x0":%s,"x1":%s,"mode":"%s"}`, x0, x1, mode) }},
	{"pivot", "csv", "pivot {\nkey = \"k\"\nvalue = \"v\"\ntime = \"t\"\n}", true, "t,k,v\n", func(i int, x0, x1, mode string) []string {
		return []string{fmt.Sprintf("%d,x0,%s", i, x0), fmt.Sprintf("%d,x1,%s", i, x1), fmt.Sprintf("%d,mode,%s", i, mode)}
	}},
	{"align", "csv", "align {\nevery = \"1s\"\ntime = \"t\"\n}", true, "t,x0,x1,mode\n", func(i int, x0, x1, mode string) []string {
		return one("%d,%s,%s,%s", 1_900_000_000+i, x0, x1, mode)
	}},
	{"ratings", "ratings", "", true, "user,item,rating\n", func(i int, x0, x1, _ string) []string {
		return []string{fmt.Sprintf("u%d,x0,%s", i, x0), fmt.Sprintf("u%d,x1,%s", i, x1)}[:1+i%2]
	}},
}

// Offer is the values of some records.
type Offer [][3]string

// New draws an offer whose rows are all usable.
func New(random *rand.Rand, rows int) (o Offer) {
	for range rows {
		x0 := random.IntN(1000)
		x1 := (x0 + random.IntN(1000)) / 2
		o = append(o, [3]string{fmt.Sprintf("%.1f", float64(x0)/10), fmt.Sprintf("%.1f", float64(x1)/10), []string{"off", "on"}[random.IntN(2)]})
	}
	return o
}

// With returns the offer with another value in one cell.
func (o Offer) With(row, column int, cell string) Offer {
	o = slices.Clone(o)
	o[row][column] = cell
	return o
}

// Text returns the file.
func (s Shape) Text(o Offer) string { return s.TextWith(o, -1, "") }

// TextWith returns the file with another line in place of one record's first.
func (s Shape) TextWith(o Offer, row int, line string) string {
	var text strings.Builder
	text.WriteString(s.header)
	for i, cells := range o {
		lines := s.lines(i, cells[0], cells[1], cells[2])
		if i == row {
			lines[0] = line
		}
		text.WriteString(strings.Join(lines, "\n") + "\n")
	}
	return text.String()
}

// Source returns the source block.
func (s Shape) Source(path string) string {
	return fmt.Sprintf("source %q {\npath = %q\n%s\n}\n", s.Kind, path, s.Settings)
}

// Columns returns a job's blocks for the readings.
func Columns(levels bool) string {
	blocks := "columns {\nnames = [\"x0\", \"x1\"]\nmin = 0\nmax = 100\ndecimals = 1\ncenter = 50\nscale = 20\nmissing = [\"-1\"]\n}\n"
	if levels {
		blocks += "columns {\nnames = [\"mode\"]\nlevels = [\"off\", \"on\"]\n}\n"
	}
	return blocks
}
