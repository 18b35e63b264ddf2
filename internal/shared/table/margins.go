package table

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// margins are the lines of a delimited file that are no records: titles, headers and
// units, which come again where files were joined, and the totals at the end.
type margins struct {
	// above is the lines down to the header, and any units.
	above [][]byte
	// numeric says that one of them could pass for a row.
	numeric bool
	// marked says that the header starts with a "#", as its units then may.
	marked bool
	// units is how many rows of units may still come.
	units int
	// header is set once the file has changed it.
	header []byte
	// sample is the first rows, and labels the words for a total that turned out to label rows.
	sample [][]byte
	labels []string
	footer bool
}

const unitRows, footerLines = 3, 16

func (t *reader) noteMargins() {
	m, ahead := &t.margins, t.lines.ahead
	m.sample = ahead[t.layout.skip:]
	m.labels = t.readings.lowered() // a level such as "average" is no total
	if t.layout.doubt != "" {
		t.caution(t.layout.doubt)
	}
	if t.format.NoHeader {
		return
	}
	m.units = unitRows
	m.marked = IsMarked(ahead[t.layout.skip-1])
	for _, line := range ahead[:t.layout.skip] {
		fields := HeaderFields(line, t.layout.separator)
		// A few small numbers can be a header and a row as well.
		if Used(fields) >= 8 || slices.ContainsFunc(fields, func(field []byte) bool { return len(field) > 0 && !IsNumber(field) }) {
			m.above, m.numeric = append(m.above, line), m.numeric || line[0]-'0' <= 9
		}
	}
}

func (m *margins) repeats(line []byte) bool {
	if line[0] == 0xef {
		line = bytes.TrimPrefix(line, []byte("\ufeff"))
	}
	for _, above := range m.above {
		if bytes.Equal(line, above) && (m.header == nil || bytes.Equal(line, m.header)) {
			m.units = unitRows
			return true
		}
	}
	return false
}

// isHeading passes over a row of units, and takes up a new header, whose columns may have moved.
func (t *reader) isHeading(line []byte, fields [][]byte) bool {
	m, l := &t.margins, &t.layout
	units := m.units
	m.units = 0
	if t.format.NoHeader || units == 0 && len(t.readings) > 0 && l.holds(fields) && t.isFirstReading(fields[l.positions[0]]) {
		return false
	}
	if t.takeHeader(line, fields) {
		return true
	}
	if units > 0 && m.marked && IsMarked(line) && !IsBlank(fields[0]) && !slices.ContainsFunc(fields, IsReading) || units > 0 && t.areUnits(fields) {
		m.units = units - 1
		return true
	}
	return m.header != nil && slices.ContainsFunc(m.above, func(above []byte) bool { return bytes.Equal(line, above) })
}

func (t *reader) isFirstReading(cell []byte) bool {
	return IsBlank(cell) || IsNumber(cell) || t.readings[0].has(cell)
}

func (t *reader) takeHeader(line []byte, fields [][]byte) bool {
	if Used(fields) < len(t.wanted) || slices.ContainsFunc(fields, IsNumber) {
		return false
	}
	_, positions, found := t.matcher.locateFields(fields)
	if found < len(positions) || slices.Contains(positions, repeated) {
		return false
	}
	l := &t.layout
	l.positions, l.least, l.most = positions, Used(fields), len(fields)
	if t.format.RowNames == "true" {
		_ = l.placeRowNames("true", nil, nil, nil) // what is stated cannot fail
	}
	t.margins.header, t.margins.units = bytes.Clone(line), unitRows
	t.layouts++
	return true
}

var dateLike = text.Pattern(`\d[-/:.]\d\d?[-/:.]\d|\d:\d\d`)

// IsDate says that a cell looks like a date or a time of day.
func IsDate(cell []byte) bool { return dateLike().Match(cell) }

// areUnits tells units from a record whose readings failed, which has a time, a number, or a word for the failure.
func (t *reader) areUnits(fields [][]byte) bool {
	if Used(fields) > t.layout.most || slices.ContainsFunc(fields, func(field []byte) bool { return IsValue(field) || IsDate(field) }) {
		return false
	}
	named := false
	for i, position := range t.layout.positions[:len(t.readings)] {
		if position < len(fields) && t.readings[i].has(fields[position]) {
			return false
		}
		if position >= len(fields) || IsBlank(fields[position]) || t.numbers.isWord(fields[position], t.markers[i]) {
			continue
		}
		cell := fields[position]
		if len(cell) > 1 && cell[0] == '#' || spelledAs(bytes.TrimLeft(cell, "+-"), "inf", "infinity", "err", "error", "fault", "fail", "offline", "timeout") ||
			cell[0] == '-' && len(cell) > 1 && cell[1]-'0' <= 9 || cell[0]-'0' <= 9 && !bytes.HasPrefix(cell, []byte("1/")) && !bytes.HasPrefix(cell, []byte("10^")) || UnitOf(cell) != "" {
			return false
		}
		// Where there are levels, any other text is a bad value, which must not go unseen.
		named = named || t.readings[i] == nil
	}
	return named
}

var (
	errTotal     = errors.New("it sums up the other rows")
	errCutNumber = errors.New("the file ends inside its last number")
	// ErrCutLine is the cause for a last line that lacks some of its fields.
	ErrCutLine = errors.New(`the file ends in the middle of it; remove it, or set on_missing = "skip" to leave it out`)
)

// IsLeftOut says that an error stands for a row that is no record, and is only counted.
func IsLeftOut(err error, skipMissing bool) bool {
	return errors.Is(err, errTotal) || errors.Is(err, errCutNumber) || skipMissing && errors.Is(err, ErrCutLine)
}

func (t *reader) caution(words string) {
	if words = t.name + ": " + words; len(t.cautions) < 10 && !slices.Contains(t.cautions, words) {
		t.cautions = append(t.cautions, words)
	}
}

func (t *reader) atUnendedLine() bool {
	return t.lines.unended && len(t.lines.ahead) == 0 && t.unit == ""
}

func (t *reader) cutShort() error {
	t.caution("its last line is cut short")
	return ErrCutLine
}

// judge returns an error for a total, and for a last line whose number is cut. It returns the line, which it may have moved.
func (t *reader) judge(line []byte, word string) ([]byte, error) {
	if word != "" && t.unit == "" && !t.format.byName && !slices.Contains(t.margins.labels, word) {
		line = bytes.Clone(line)
		rest, all := t.lines.rest(footerLines)
		if word == "subtotal" || all && t.row > t.earlier && t.isFooter(word, rest) {
			t.margins.footer = true
			t.caution("a row that sums up the others, such as a total, is left out")
			return line, errTotal
		}
		t.margins.labels = append(t.margins.labels, word)
		if word == "total" {
			t.caution(`a row named "Total" lies among the others, and is read as a record; remove it if it is their sum`)
		}
		if all && t.row > t.earlier && startsSummary(word, rest) {
			t.caution("its last rows have names such as mean and max, and are read as records; remove them if they sum up the others")
		}
	}
	if t.atUnendedLine() {
		return line, t.judgeLastNumber(line)
	}
	return line, nil
}

// isFooter wants no record in the rest of the file. A word that could as well be a name must not stand alone.
func (t *reader) isFooter(word string, rest [][]byte) bool {
	sure := t.margins.footer || word != "min" && word != "max" && word != "count"
	for _, line := range rest {
		other := totalWord(line)
		if t.isRow(line) || other == word {
			return false
		}
		sure = sure || other != ""
	}
	return sure
}

// startsSummary knows a block of statistics with rows of other names among it, such as quartiles. In it no word comes twice.
func startsSummary(word string, rest [][]byte) bool {
	words := []string{word}
	for _, line := range rest {
		other := totalWord(line)
		if slices.Contains(words, other) {
			return false
		} else if other != "" {
			words = append(words, other)
		}
	}
	return len(words) >= 3
}

func (t *reader) isRow(line []byte) bool {
	fields, _ := Split(nil, line, t.layout.separator)
	return totalWord(line) == "" && !IsComment(line, fields, t.layout.least) && slices.ContainsFunc(fields, isQuantity)
}

var totalWords = []string{
	"total", "totals", "grand total", "subtotal", "sum", "average", "avg", "mean", "median", "minimum", "maximum", "min", "max", "std", "stdev", "count",
	"summe", "gesamt", "mittelwert", "somme", "moyenne", "totale", "totaal", "suma", "promedio",
}

// totalStarts has a bit for each pair of letters that one of them starts with, so that most rows are ruled out at once.
var totalStarts = func() (starts [32]uint32) {
	for _, word := range totalWords {
		starts[word[0]&31] |= 1 << (word[1] & 31)
	}
	return starts
}()

// totalWord returns the line's first field, in lower case, if that is a word for a total or another summary.
func totalWord(line []byte) string {
	for len(line) > 0 && (line[0] <= '"' || line[0] == ',' || line[0] == ';' || line[0] == '|') {
		line = line[1:]
	}
	if len(line) < 3 || line[0] < 'A' || totalStarts[line[0]&31]>>(line[1]&31)&1 == 0 {
		return ""
	}
	for _, word := range totalWords {
		if n := len(word); n <= len(line) && line[0]|0x20 == word[0] && bytes.EqualFold(line[:n], []byte(word)) && endsField(line[n:]) {
			return word
		}
	}
	return ""
}

// endsField takes a space for a separator only if no further word follows.
func endsField(rest []byte) bool {
	return len(rest) == 0 || strings.IndexByte(separators+`":`, rest[0]) >= 0 && (rest[0] != ' ' || len(rest) == 1 || rest[1]|0x20-'a' >= 26)
}

// digits counts those before and after a number's mark. The latter is −1 if it has none.
func (t *reader) digits(cell []byte) (whole, fraction int) {
	before, after, marked := bytes.Cut(bytes.TrimLeft(cell, "+-"), []byte{cmp.Or(t.numbers.mark, '.')})
	if !marked {
		return len(before), -1
	}
	return len(before), len(after)
}

// judgeLastNumber compares the number that a file ends in, with no line end, to the first ones of its column.
func (t *reader) judgeLastNumber(line []byte) error {
	fields, err := Split(nil, line, t.layout.separator)
	last := len(fields) - 1
	if err != nil || !slices.Contains(t.layout.positions[:len(t.readings)], last) || !t.layout.holds(fields) || line[len(line)-1] == '"' || !IsNumber(fields[last]) {
		return nil
	}
	seen, leastWhole, leastFraction, mostFraction := 0, math.MaxInt, math.MaxInt, -1
	rows, raw := SampleRows(t.margins.sample, t.layout.separator, t.layout.least, aheadLines)
	for i, row := range rows {
		if last < len(row) && IsNumber(row[last]) && !bytes.Equal(raw[i], line) {
			whole, fraction := t.digits(row[last])
			seen, leastWhole, leastFraction, mostFraction = seen+1, min(leastWhole, whole), min(leastFraction, fraction), max(mostFraction, fraction)
		}
	}
	switch whole, fraction := t.digits(fields[last]); {
	case seen < 8:
	case fraction < 0 && leastFraction > 0 && whole < leastWhole, fraction == 0 && leastFraction > 0:
		t.caution("it ends inside a number, so its last row is left out; if that row is whole, end it with a line break")
		return errCutNumber
	case fraction < 0 && whole < leastWhole, fraction < leastFraction && (fraction < 0 || leastFraction == mostFraction):
		t.caution("its last number is shorter than the others and has no line break after it, so it may be cut; it is read as it is")
	}
	return nil
}
