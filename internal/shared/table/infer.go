package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Survey is what a file turns out to hold.
type Survey struct {
	Format  Format
	Rows    int64
	Columns []Extent
	// Labels are the columns that hold text.
	Labels []string
	// Gaps says that some value of some column is missing.
	Gaps bool
	// Spread counts the thirds of the file, dealt row by row, that have a complete row.
	Spread int64
}

// Extent is the values seen in one numeric column.
type Extent struct {
	Name     string
	Min, Max float64
	Decimals int
}

// Infer reads a whole file of unknown columns. What format leaves empty is detected.
func Infer(path string, format Format) (*Survey, error) {
	names, numeric, err := peek(path, &format)
	if err != nil {
		return nil, err
	}
	s := &Survey{Format: format}
	// The code page decides only how the columns are spelled, so the commonest is taken, and reported.
	if format.Encoding == "" && slices.ContainsFunc(names, func(name string) bool { return !utf8.ValidString(name) }) {
		format.Encoding, format.NoHeader = "windows-1252", false
		return Infer(path, format)
	}
	var wanted []string
	for i, name := range names {
		switch {
		case name == "":
		case numeric[i]:
			wanted = append(wanted, name)
		default:
			s.Labels = append(s.Labels, name)
		}
	}
	if len(wanted) == 0 {
		return nil, fmt.Errorf("%s: no column of numbers was found; check that it is a table with rows, and pass --header if its column names are numbers", path)
	}
	return s, s.measure(path, wanted)
}

// peek returns the file's column names, and which columns mostly hold numbers.
func peek(path string, format *Format) (names []string, numeric []bool, err error) {
	file, err := Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = file.Close() }()
	decoded, err := toUTF8(file, format.Encoding)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	l := newLines(decoded)
	if err := l.err(); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	if isJSON(l.ahead) {
		if names, err = allKeys(l.ahead); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
		var rows [][][]byte
		objects := NewObjects(names)
		for _, line := range l.ahead {
			if row := make([][]byte, len(names)); objects.Cells(row, trim(line)) == nil {
				rows = append(rows, row)
			}
		}
		return names, numericColumns(rows, len(names)), nil
	}
	list, skip := candidates(l.ahead, format.Separator)
	bestScore, ahead := 0.0, joinQuoted(l.ahead[skip:])
	for _, separator := range []byte(list) {
		if header, kinds, score := guessHeader(ahead, separator, *format); score > bestScore {
			names, numeric, bestScore = header, kinds, score
		}
	}
	if format.NoHeader = names == nil; format.NoHeader {
		// Without a header only the leading columns can be used.
		for i := 0; i < len(numeric) && numeric[i]; i++ {
			names = append(names, fmt.Sprintf("column%d", i+1))
		}
	}
	return names, numeric, nil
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
			if j < len(row) && isNumber(row[j]) {
				balance++
			} else if j < len(row) && !isBlank(row[j]) {
				balance--
			}
		}
		numeric[j] = balance > 0
	}
	return numeric
}

// guessHeader scores a separator by how regular a table it makes: the share of
// rows that fit counts most, then a header, then the share of columns with numbers.
func guessHeader(ahead [][]byte, separator byte, format Format) (header []string, numeric []bool, score float64) {
	rows, _ := sampleRows(ahead, separator, 2, aheadLines)
	if len(rows) == 0 {
		return nil, nil, 0
	}
	width := len(rows[len(rows)*3/4])
	rows = slices.DeleteFunc(rows, func(row [][]byte) bool { return len(row) != width })
	numeric = numericColumns(rows[min(1, len(rows)-1):], width)
	var positions []int
	for j, is := range numeric {
		if is {
			positions = append(positions, j)
		}
	}
	if len(positions) == 0 {
		return nil, nil, 0
	}
	score = float64(len(positions)) / float64(width)
	body := layout{positions: positions, least: width, most: width}
	var above [][]byte
	for i, line := range ahead {
		fields, _ := split(nil, line, separator)
		if body.holds(fields) && body.numeric(fields) && (above != nil || !format.Headed) {
			// Rows that this separator does not fit must not pass for a title.
			score += 8*body.share(ahead[i:], separator) - 4*float64(rowsAmong(ahead[:i]))/float64(len(ahead))
			break
		}
		// A remark between the header and the rows names fewer columns than the header does.
		if fields = headerFields(line, separator); used(fields) >= min(used(above), positions[len(positions)-1]+1) && used(fields) > 0 &&
			(above == nil || repeats(above) || !repeats(fields)) {
			above = fields
		}
	}
	if len(above) == width-1 && format.RowNames != "false" &&
		(format.RowNames == "true" || slices.ContainsFunc(rows, func(row [][]byte) bool { return used(row) > used(above) })) {
		above = slices.Insert(above, 0, nil)
		score -= 0.5
	}
	if used(above) > width || len(above) <= positions[len(positions)-1] {
		return nil, numeric, max(score, 0.01)
	}
	for _, field := range above[:min(width, len(above))] {
		header = append(header, strings.Clone(string(field)))
	}
	return header, numeric, score + 2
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
		if isNumber(fields[p]) {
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

func (s *Survey) measure(path string, names []string) error {
	file, err := Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	t, err := NewReader(file, path, s.Format, names, nil)
	if err != nil {
		return err
	}
	for _, name := range names {
		s.Columns = append(s.Columns, Extent{Name: name, Min: math.Inf(1), Max: math.Inf(-1)})
	}
	for seen := [3]bool{}; ; {
		if err := t.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		complete := true
		for i := range s.Columns {
			number, err := t.numbers.read(t.cells[i], false)
			if errors.Is(err, ErrMissing) {
				s.Gaps, complete = true, false
				continue
			} else if err != nil {
				return t.Fault(i, err)
			}
			c, x := &s.Columns[i], number.Float()
			c.Min, c.Max, c.Decimals = min(c.Min, x), max(c.Max, x), max(c.Decimals, number.Decimals())
		}
		if complete {
			if s.Rows++; !seen[t.row%3] {
				seen[t.row%3], s.Spread = true, s.Spread+1
			}
		}
	}
	if s.Rows == 0 {
		return fmt.Errorf("%s: no row has a value in every numeric column", path)
	}
	return nil
}
