package survey

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// guess is how a file looks under one separator.
type guess struct {
	header  []string
	numeric []bool
	score   float64
	// numbered says that the header is numbers. misfit counts the fields of one that the rows do not fit.
	numbered bool
	misfit   int
}

// guessHeader scores a separator by how regular a table it makes: the share of
// rows that fit counts most, then a header, then the share of columns with numbers.
func guessHeader(ahead [][]byte, separator byte, format table.Format) (g guess) {
	rows, _ := table.SampleRows(ahead, separator, 2, len(ahead))
	if len(rows) == 0 {
		return g
	}
	width := len(rows[len(rows)*3/4])
	rows = slices.DeleteFunc(rows, func(row [][]byte) bool { return len(row) != width && !format.Grid })
	// Headers and units must not outvote the rows of a short file.
	first := slices.IndexFunc(rows, func(row [][]byte) bool { return slices.ContainsFunc(row, table.IsValue) })
	first = max(min(first, (len(rows)-1)/2), min(1, len(rows)-1))
	g.numeric = numericColumns(rows[first:], width)
	var positions []int
	for j, is := range g.numeric {
		if is {
			positions = append(positions, j)
		}
	}
	if len(positions) == 0 {
		return g
	}
	g.score = float64(len(positions)) / float64(width)
	body := rowShape{positions: positions, width: width, ragged: format.Grid}
	var above [][]byte
	for i, line := range ahead {
		fields, _ := table.Split(nil, line, separator)
		if table.IsAnnotation(line) {
			continue
		}
		if body.holds(fields) && body.numeric(fields) {
			axis := !g.numbered && !format.NoHeader && table.Used(above) < width-1 &&
				body.isAxis(fields) && len(rows) > 2 && !body.isAxis(rows[len(rows)-1])
			if !axis && (above != nil || !format.Headed) {
				// Rows that this separator does not fit must not pass for a title.
				g.score += 8*body.share(ahead[i:], separator) - 4*float64(rowsAmong(ahead[:i]))/float64(len(ahead))
				break
			}
			g.numbered = axis
		}
		// A remark between the header and the rows names fewer columns than the header does.
		fields = table.HeaderFields(line, separator)
		if table.Used(fields) >= min(table.Used(above), positions[len(positions)-1]+1) && table.Used(fields) > 0 &&
			(above == nil || repeats(above) || !repeats(fields)) &&
			(table.Used(above) <= positions[len(positions)-1] || table.Used(above) > width || !body.isBelowHeader(fields)) {
			above = fields
			if line[0] != '#' {
				g.misfit = table.Used(fields)
			}
		}
	}
	if len(above) == width-1 && format.RowNames != "false" &&
		(format.RowNames == "true" || slices.ContainsFunc(rows, func(row [][]byte) bool { return table.Used(row) > table.Used(above) })) {
		above = slices.Insert(above, 0, nil)
		g.score -= 0.5
	}
	if table.Used(above) > width || len(above) <= positions[len(positions)-1] {
		g.score = max(g.score, 0.01)
		return g
	}
	for _, field := range above[:min(width, len(above))] {
		g.header = append(g.header, strings.Clone(string(field)))
	}
	g.score += 2
	return g
}

// rowShape is what the rows look like under one separator.
type rowShape struct {
	// positions are those of the columns with numbers.
	positions []int
	width     int
	// ragged rows keep their columns in place however long they are, as those of a sheet do.
	ragged bool
}

func (l *rowShape) holds(fields [][]byte) bool {
	return len(fields) >= l.width && (l.ragged || table.Used(fields) <= l.width)
}

// isAxis knows a header of wavelengths or frequencies, which rise or fall in nearly even steps.
func (l *rowShape) isAxis(fields [][]byte) bool {
	var values []float64
	for _, p := range l.positions {
		if p >= len(fields) {
			return false
		}
		if number, ok := decimal.Parse(bytes.Replace(fields[p], []byte{','}, []byte{'.'}, 1), '.'); ok {
			values = append(values, number.Float())
		}
	}
	for i := 2; i < len(values); i++ {
		if ratio := (values[i] - values[i-1]) / (values[i-1] - values[i-2]); !(ratio > 0.6 && ratio < 1.6) {
			return false
		}
	}
	return len(values) >= 6
}

var unit = text.Pattern(`^(?:[(\[].*[)\]]|.{0,4}[°%µ²³‰Ω].{0,6}|[\pL\d^]{1,5}(?:/[\pL\d^]{1,4})+|-+|[kmMGhun]?(?:Pa|Wh|Hz|bar|[VAWJNgms])|[CFK]|` +
	`(?i:deg ?[cfk]?|degrees?|celsius|percent|pp[mb]|lu?x|rpm|psi|dBm?|dBA|cm|ft|mph|sec|min|volts?|amps?|watts?|avg|smp|tot|max|std|wvc|ts|rn|counts?|units?))$`)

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
		if table.IsValue(fields[p]) {
			balance += 2
		} else if !table.IsBlank(fields[p]) {
			balance--
		}
	}
	return balance > 0
}

// share returns how many of the lines that are not blank or remarks have this shape's width.
func (l *rowShape) share(lines [][]byte, separator byte) float64 {
	fitting, all := 0, 0
	for _, line := range lines {
		fields, err := table.Split(nil, line, separator)
		if (err != nil || table.Used(fields) > 0) && !table.IsComment(line, fields, l.width) {
			all++
			if err == nil && table.Used(fields) <= l.width && len(fields) > l.positions[len(l.positions)-1] {
				fitting++
			}
		}
	}
	return float64(fitting) / float64(max(all, 1))
}
