package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Outline is what the first lines of a file show.
type Outline struct {
	// Format has what had to be guessed, beside what was stated.
	Format Format
	Names  []string
	// Numeric marks the columns that mostly hold numbers.
	Numeric []bool
	// JSON says that it is JSON Lines, and NumberedHeader that the names were taken for such although they are numbers.
	JSON, NumberedHeader bool
}

// Peek finds the columns of an unknown file. What format leaves empty is detected.
func Peek(r io.Reader, name string, format Format) (*Outline, error) {
	o := &Outline{Format: format}
	if err := o.peek(r); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	// The code page decides only how the columns are spelled, so the commonest is taken, and reported.
	if format.Encoding == "" && slices.ContainsFunc(o.Names, func(name string) bool { return !utf8.ValidString(name) }) {
		o.Format.Encoding = "windows-1252"
		for i, name := range o.Names {
			o.Names[i], _ = charmap.Windows1252.NewDecoder().String(name)
		}
	}
	return o, nil
}

func (o *Outline) peek(r io.Reader) error {
	decoded, err := toUTF8(r, o.Format.Encoding)
	if err != nil {
		return err
	}
	l := newLines(decoded)
	if err := l.err(); err != nil {
		return err
	}
	if o.JSON = o.Format.Messages || isJSON(l.ahead); o.JSON {
		return o.peekObjects(l.ahead)
	}
	list, skip := candidates(l.ahead, l.settleColons(o.Format.Separator))
	best, ahead := guess{}, joinQuoted(l.ahead[skip:])
	for _, separator := range []byte(list) {
		if g := guessHeader(ahead, separator, o.Format); g.score > best.score {
			best = g
		}
	}
	switch {
	case best.score == 0:
		return errors.New("no column of numbers was found; check that it is a table with rows")
	case best.header == nil && best.misfit > 1:
		return fmt.Errorf("its rows have %d fields, and its header %d; give every column a header, or pass --separator or --row-names", len(best.numeric), best.misfit)
	}
	o.Names, o.Numeric, o.NumberedHeader = best.header, best.numeric, best.numbered
	if o.Format.NoHeader = o.Names == nil; o.Format.NoHeader {
		for i := range o.Numeric {
			o.Names = append(o.Names, ColumnName(i))
		}
	}
	return nil
}

func (o *Outline) peekObjects(ahead [][]byte) (err error) {
	if o.Names, err = allKeys(ahead, o.Format.Messages, false); err != nil {
		return err
	}
	t := &reader{format: o.Format, lines: &lines{}, objects: &objects{matcher: newMatcher(o.Names)}}
	var rows [][][]byte
	for _, line := range ahead[:min(len(ahead), 1+(1<<20)/len(o.Names))] {
		if t.cells = make([][]byte, len(o.Names)); len(trim(line)) > 0 && t.object(trim(line)) == nil {
			rows = append(rows, t.cells)
		}
	}
	o.Numeric = numericColumns(rows, len(o.Names))
	return nil
}

// joinQuoted makes one line of a row whose quoted field goes on over several.
func joinQuoted(lines [][]byte) (joined [][]byte) {
	odd := func(line []byte) bool { return bytes.Count(line, []byte{'"'})%2 == 1 }
	for len(lines) > 0 {
		end := 1
		if odd(lines[0]) && bytes.ContainsAny(lines[0], separators[:4]) {
			end += 1 + slices.IndexFunc(lines[1:min(len(lines), 20)], odd)
		}
		joined, lines = append(joined, bytes.Join(lines[:end], []byte{'\n'})), lines[end:]
	}
	return joined
}

func numericColumns(rows [][][]byte, width int) []bool {
	numeric := make([]bool, width)
	for j := range numeric {
		balance := 0
		for _, row := range rows {
			if j < len(row) && isValue(row[j]) {
				balance++
			} else if j < len(row) && !isBlank(row[j]) {
				balance--
			}
		}
		numeric[j] = balance > 0
	}
	return numeric
}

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
func guessHeader(ahead [][]byte, separator byte, format Format) (g guess) {
	rows, _ := sampleRows(ahead, separator, 2, aheadLines)
	if len(rows) == 0 {
		return g
	}
	width := len(rows[len(rows)*3/4])
	rows = slices.DeleteFunc(rows, func(row [][]byte) bool { return len(row) != width && !format.Grid })
	// Headers and units must not outvote the rows of a short file.
	first := slices.IndexFunc(rows, func(row [][]byte) bool { return slices.ContainsFunc(row, isValue) })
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
	body := layout{positions: positions, least: width, most: width, ragged: format.Grid}
	var above [][]byte
	for i, line := range ahead {
		fields, _ := split(nil, line, separator)
		if isAnnotation(line) {
			continue
		}
		if body.holds(fields) && body.numeric(fields) {
			axis := !g.numbered && !format.NoHeader && used(above) < width-1 && body.isAxis(fields) && len(rows) > 2 && !body.isAxis(rows[len(rows)-1])
			if !axis && (above != nil || !format.Headed) {
				// Rows that this separator does not fit must not pass for a title.
				g.score += 8*body.share(ahead[i:], separator) - 4*float64(rowsAmong(ahead[:i]))/float64(len(ahead))
				break
			}
			g.numbered = axis
		}
		// A remark between the header and the rows names fewer columns than the header does.
		if fields = headerFields(line, separator); used(fields) >= min(used(above), positions[len(positions)-1]+1) && used(fields) > 0 &&
			(above == nil || repeats(above) || !repeats(fields)) && (used(above) <= positions[len(positions)-1] || used(above) > width || !body.isBelowHeader(fields)) {
			if above = fields; line[0] != '#' {
				g.misfit = used(fields)
			}
		}
	}
	if len(above) == width-1 && format.RowNames != "false" &&
		(format.RowNames == "true" || slices.ContainsFunc(rows, func(row [][]byte) bool { return used(row) > used(above) })) {
		above = slices.Insert(above, 0, nil)
		g.score -= 0.5
	}
	if used(above) > width || len(above) <= positions[len(positions)-1] {
		g.score = max(g.score, 0.01)
		return g
	}
	for _, field := range above[:min(width, len(above))] {
		g.header = append(g.header, strings.Clone(string(field)))
	}
	g.score += 2
	return g
}

// isAxis knows a header of wavelengths or frequencies, which rise or fall in nearly even steps.
func (l *layout) isAxis(fields [][]byte) bool {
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
func (l *layout) isBelowHeader(fields [][]byte) bool {
	units := 0
	for _, p := range l.positions {
		if p >= len(fields) || isBlank(fields[p]) || !utf8.Valid(fields[p]) && len(fields[p]) < 6 || unit().Match(fields[p]) {
			units++
		}
	}
	return 2*units > len(l.positions) || slices.ContainsFunc(fields, dateLike().Match)
}

// repeats tells a row of units from a header.
func repeats(fields [][]byte) bool {
	seen := map[string]bool{}
	return slices.ContainsFunc(fields, func(field []byte) (again bool) {
		again, seen[string(field)] = seen[string(field)] && len(field) > 0, true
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
func (l *layout) numeric(fields [][]byte) bool {
	balance := 0
	for _, p := range l.positions {
		if isValue(fields[p]) {
			balance += 2
		} else if !isBlank(fields[p]) {
			balance--
		}
	}
	return balance > 0
}

// share returns how many of the lines that are not blank or remarks have this layout's width.
func (l *layout) share(lines [][]byte, separator byte) float64 {
	fitting, all := 0, 0
	for _, line := range lines {
		if fields, err := split(nil, line, separator); (err != nil || used(fields) > 0) && !isComment(line, fields, l.least) {
			if all++; err == nil && used(fields) <= l.most && len(fields) > l.positions[len(l.positions)-1] {
				fitting++
			}
		}
	}
	return float64(fitting) / float64(max(all, 1))
}
