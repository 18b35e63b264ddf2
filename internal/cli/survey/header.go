package survey

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// guess is how a file looks under one separator.
type guess struct {
	table.Dialect
	header  []string
	numeric []bool
	// first is the verdict on a first line of numbers. misfit counts the fields of a header that the rows do not fit.
	first  verdict
	misfit int
}

// guessLayout finds the rows and the header that a separator gives. It reports false if no column then has numbers.
func guessLayout(ahead [][]byte, separator byte, format table.Format) (g guess, ok bool) {
	ahead = table.JoinQuoted(ahead, separator)
	rows, _ := table.SampleRows(ahead, separator, 2, len(ahead))
	if len(rows) == 0 {
		return g, false
	}
	width := commonWidth(rows)
	rows = slices.DeleteFunc(rows, func(row [][]byte) bool { return len(row) != width && !format.Grid })
	// Headers and units must not outvote the rows of a short file.
	first := slices.IndexFunc(rows, func(row [][]byte) bool { return slices.ContainsFunc(row, table.IsValue) })
	first = max(min(first, (len(rows)-1)/2), min(1, len(rows)-1))
	g.numeric = numericColumns(rows[first:], width)
	g.Separator = separator
	g.Width = width
	body := newRowShape(g.numeric, rows[first:], format.Grid)
	if len(body.positions) == 0 {
		return g, false
	}
	above, line := g.findRows(ahead, body, format)
	if above != nil && len(above) == width-1 && format.RowNames != "false" &&
		(format.RowNames == "true" || slices.ContainsFunc(rows, func(row [][]byte) bool { return table.Used(row) > table.Used(above) })) {
		above = slices.Insert(above, 0, nil)
		g.RowNames = true
	}
	if table.Used(above) > width || len(above) <= body.last() {
		return g, true
	}
	for _, field := range above[:min(width, len(above))] {
		g.header = append(g.header, strings.ReplaceAll(string(field), "\n", " "))
	}
	g.HeaderLine = line
	return g, true
}

// commonWidth is that of a row late in the sample, past any titles, unless that row is an odd one.
func commonWidth(rows [][][]byte) int {
	if n := len(rows); n > 3 && len(rows[n-1]) < len(rows[n-2]) { // the last may be cut short
		rows = rows[:n-1]
	}
	late := rows[len(rows)/2:]
	width := len(rows[len(rows)*3/4])
	counts := map[int]int{}
	for _, row := range late {
		counts[len(row)]++
	}
	for other, count := range counts {
		if 2*count > len(late) {
			return other
		}
	}
	return width
}

// findRows goes down to the first row, and returns the likeliest header above it.
func (g *guess) findRows(ahead [][]byte, body rowShape, format table.Format) (above [][]byte, aboveLine []byte) {
	for i, line := range ahead {
		if table.IsAnnotation(line) {
			continue
		}
		fields, _ := table.Split(nil, line, g.Separator)
		if body.holds(fields) && body.numeric(fields) {
			isHeader := above == nil && format.Headed
			if !isHeader && g.first == aRow && !format.NoHeader && (above == nil || table.Used(above) < g.Width-1) {
				below, _ := table.SampleRows(ahead[i+1:], g.Separator, g.Width, 200)
				g.first = body.judgeFirst(fields, below)
				isHeader = g.first == aHeader
			}
			if !isHeader {
				g.Lines = ahead[i:]
				// Rows that this separator does not fit must not pass for a title.
				g.Fit = table.FitOf(g.Lines, g.Separator, g.Width, body.spans) - 0.5*float64(rowsAmong(ahead[:i]))/float64(len(ahead))
				break
			}
		}
		fields = table.HeaderFields(line, g.Separator)
		if table.IsMarked(aboveLine) && table.IsMarked(line) && len(fields) == len(above) && len(above) == g.Width {
			// The mark is on the units too, so it is no part of the first name.
			above[0] = bytes.TrimPrefix(above[0], []byte{'#'})
		} else if body.outranks(fields, above) {
			above, aboveLine = fields, line
			if line[0] != '#' {
				g.misfit = table.Used(fields)
			}
		}
	}
	return above, aboveLine
}

// outranks says that a line is a likelier header than one further up. A remark between the header and the rows names fewer columns.
func (l *rowShape) outranks(fields, above [][]byte) bool {
	used := table.Used(above)
	return table.Used(fields) >= min(used, l.last()+1) && table.Used(fields) > 0 &&
		(above == nil || repeats(above) || !repeats(fields)) &&
		(used <= l.last() || used > l.width || !l.isBelowHeader(fields))
}

// rowShape is what the rows look like under one separator.
type rowShape struct {
	// positions are those of the columns with numbers.
	positions []int
	// units marks those of them whose values have one, or a minus behind them.
	units map[int]bool
	width int
	// ragged rows keep their columns in place however long they are, as those of a sheet do.
	ragged bool
}

func newRowShape(numeric []bool, rows [][][]byte, ragged bool) rowShape {
	l := rowShape{units: map[int]bool{}, width: len(numeric), ragged: ragged}
	for p, is := range numeric {
		if is {
			l.positions = append(l.positions, p)
			l.units[p] = slices.ContainsFunc(rows[len(rows)/2:], func(row [][]byte) bool {
				return !table.IsValue(cellAt(row, p)) && table.IsReading(cellAt(row, p))
			})
		}
	}
	return l
}

func (l *rowShape) last() int { return l.positions[len(l.positions)-1] }

// spans says that a row reaches the last column of numbers, and is no wider than the others.
func (l *rowShape) spans(fields [][]byte) bool {
	return table.Used(fields) <= l.width && len(fields) > l.last()
}

func (l *rowShape) holds(fields [][]byte) bool {
	return len(fields) >= l.width && (l.ragged || table.Used(fields) <= l.width)
}

var unit = text.Pattern(`^(?:[(\[].*[)\]]|.{0,4}[°%µ²³‰Ω].{0,6}|[\pL\d^]{1,5}(?:/[\pL\d^]{1,4})+|-+|[kmMGhun]?(?:Pa|Wh|Hz|bar|[VAWJNgms])|[CFK]|` +
	`(?i:deg ?[cfk]?|degrees?|celsius|percent|pp[mb]|lu?x|rpm|psi|dBm?|dBA|cm|ft|mph|sec|min|yr|mo|dy|hr|mn|volts?|amps?|watts?|avg|smp|tot|max|std|wvc|ts|rn|counts?|units?))$`)

// isBelowHeader knows a row that cannot be the header if there is one above it: one of units, or a record with no reading.
func (l *rowShape) isBelowHeader(fields [][]byte) bool {
	units := 0
	for _, p := range l.positions {
		if p >= len(fields) || table.IsBlank(fields[p]) || !utf8.Valid(fields[p]) && len(fields[p]) < 6 || unit().Match(fields[p]) {
			units++
		}
	}
	return 2*units > len(l.positions) || slices.ContainsFunc(fields, table.IsDate)
}

// repeats tells a row of units from a header.
func repeats(fields [][]byte) bool {
	seen := map[string]bool{}
	return slices.ContainsFunc(fields, func(field []byte) (again bool) {
		again = seen[string(field)] && len(field) > 0
		seen[string(field)] = true
		return again
	})
}

// rowsAmong counts the lines that have digits and no letter, which titles and headers seldom are.
func rowsAmong(lines [][]byte) (n int) {
	for _, line := range lines {
		if bytes.ContainsAny(line, "0123456789") && !bytes.ContainsFunc(line, unicode.IsLetter) {
			n++
		}
	}
	return n
}

// numeric tells a row from a header. One bad cell must not make it a header.
func (l *rowShape) numeric(fields [][]byte) bool {
	balance := 0
	for _, p := range l.positions {
		if table.IsValue(fields[p]) || l.units[p] && table.IsReading(fields[p]) {
			balance += 2
		} else if !table.IsBlank(fields[p]) {
			balance--
		}
	}
	return balance > 0
}
