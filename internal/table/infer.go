package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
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
	var wanted []string
	for i, name := range names {
		switch {
		case name == "":
		case !utf8.ValidString(name):
			return nil, fmt.Errorf("%s: the header is not UTF-8; name its code page, as in --encoding windows-1252", path)
		case numeric[i]:
			wanted = append(wanted, name)
		default:
			s.Labels = append(s.Labels, name)
		}
	}
	if len(wanted) == 0 {
		return nil, fmt.Errorf("%s: no column holds numbers; check that it is a table", path)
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
	bestScore := 0.0
	for _, separator := range []byte(list) {
		if header, kinds, score := guessHeader(l.ahead[skip:], separator); score > bestScore {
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

// guessHeader scores a separator by how regular a table it makes: a header that
// fits counts most, then the share of columns that hold numbers.
func guessHeader(ahead [][]byte, separator byte) (header []string, numeric []bool, score float64) {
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
	for _, line := range ahead {
		fields, _ := split(nil, line, separator)
		if body.fits(fields, len(positions)) && slices.ContainsFunc(positions, func(p int) bool { return isNumber(fields[p]) }) {
			break
		}
		if fields = headerFields(line, separator); used(fields) > 0 {
			above = fields
		}
	}
	if len(above) == width-1 && slices.ContainsFunc(rows, func(row [][]byte) bool { return used(row) == width }) {
		above = slices.Insert(above, 0, nil) // R's row names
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
