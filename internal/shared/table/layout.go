package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// layout is where a delimited file keeps the wanted columns.
type layout struct {
	separator byte
	skip      int   // lines before the first row
	positions []int // of the wanted names in a row
	// A row has at least least fields, and none but empty ones past most.
	least, most int
	// ragged rows keep their columns in place however long they are, as those of a sheet do.
	ragged bool
	// doubt says which other reading the file would bear, if any.
	doubt string
}

// Commas and spaces come last, since they also occur inside fields.
const separators = "\t;|, "

// headerLines is how far down a header is looked for.
const headerLines = 100

// IsNumber says that a field is a number under either decimal mark.
func IsNumber(field []byte) bool {
	_, point := decimal.Parse(field, '.')
	_, comma := decimal.Parse(field, ',')
	return point || comma
}

// IsComment tells a remark from a row that starts with "#N/A" or an id like "#12".
func IsComment(line []byte, fields [][]byte, least int) bool {
	return len(line) > 0 && line[0] == '#' && (len(line) == 1 || line[1] == ' ' || line[1] == '#' || len(fields) < least || IsAnnotation(line))
}

// IsAnnotation knows the lines that InfluxDB puts above each table.
func IsAnnotation(line []byte) bool {
	word, _, _ := bytes.Cut(line, []byte{','})
	return spelledAs(word, "#group", "#datatype", "#default")
}

// SampleRows splits the lines that hold rows, and returns those lines too.
func SampleRows(ahead [][]byte, separator byte, least, count int) (rows [][][]byte, raw [][]byte) {
	for len(ahead) > 0 {
		line, taken := joinQuoted(ahead, separator)
		ahead = ahead[taken:]
		if fields, err := Split(make([][]byte, 0, least+1), line, separator); err == nil && Used(fields) > 0 && !IsComment(line, fields, least) {
			if rows, raw = append(rows, fields), append(raw, line); len(rows) == count {
				break
			}
		}
	}
	return rows, raw
}

// quotedLines is how many lines a header, or a row of the sample, may take up.
const quotedLines = 100

// joinQuoted returns the first line, with those that a quoted field of it goes on over, and how many that makes.
func joinQuoted(lines [][]byte, separator byte) (line []byte, taken int) {
	odd := func(line []byte) bool { return bytes.Count(line, []byte{'"'})%2 == 1 }
	if !odd(lines[0]) || !isOpen(lines[0], separator) {
		return lines[0], 1
	}
	taken = 2 + slices.IndexFunc(lines[1:min(len(lines), quotedLines)], odd)
	line = bytes.Join(lines[:taken], []byte{'\n'})
	if _, err := Split(nil, line, separator); err != nil {
		return lines[0], 1
	}
	return line, taken
}

func isOpen(line []byte, separator byte) bool {
	_, err := Split(nil, line, separator)
	return errors.Is(err, errOpenQuote) && !IsComment(line, nil, 0)
}

// JoinQuoted makes one line of each row whose quoted field goes on over several.
func JoinQuoted(lines [][]byte, separator byte) (joined [][]byte) {
	for len(lines) > 0 {
		line, taken := joinQuoted(lines, separator)
		joined = append(joined, line)
		lines = lines[taken:]
	}
	return joined
}

// IsMarked says that a line starts with a "#" and no space, as the header and the units of some loggers do.
func IsMarked(line []byte) bool { return len(line) > 1 && line[0] == '#' && !IsComment(line, nil, 0) }

// tooWide names the limit on fields, if that is why no separator cuts a line.
func tooWide(lines [][]byte, list string) error {
	for i, line := range lines[:min(len(lines), headerLines)] {
		for _, separator := range []byte(list) {
			if _, err := Split(nil, line, separator); errors.Is(err, errManyCells) {
				return fmt.Errorf("line %d: %w", i+1, err)
			}
		}
	}
	return nil
}

// candidates returns the separators to try, and the lines that Excel's "sep=;"
// takes up.
func candidates(ahead [][]byte, stated string) (list string, skip int) {
	list = separators
	if len(ahead) > 0 && len(ahead[0]) == 5 && bytes.HasPrefix(ahead[0], []byte("sep=")) {
		list, skip = string(ahead[0][4:]), 1
	}
	if stated != "" {
		list = stated[:1]
	}
	return list, skip
}

// HeaderFields splits a line as a header, which numpy writes behind "# ".
func HeaderFields(line []byte, separator byte) [][]byte {
	fields, _ := Split(nil, bytes.TrimPrefix(line, []byte("# ")), separator)
	return fields
}

// findHeader takes the first line that holds all names and fits the rows below
// it. A title can mention the names too, but does not fit. The first
// names are those of the readings.
func findHeader(ahead [][]byte, m matcher, wanted readings, format Format) (layout, error) {
	list, first := candidates(ahead, format.Separator)
	var best layout
	var bestHeader []string
	bestScore := -1
	for i := first; i < min(len(ahead), headerLines); i++ {
		for _, separator := range []byte(list) {
			line, taken := joinQuoted(ahead[i:], separator)
			fields := HeaderFields(line, separator)
			if Used(fields) == 0 {
				continue
			}
			header, positions, score := m.locateFields(fields)
			l := layout{separator: separator, skip: i + taken, positions: positions, least: Used(fields), most: len(fields), ragged: format.Grid}
			if score == len(positions) && !slices.Contains(positions, repeated) {
				rows, raw := SampleRows(ahead[l.skip:], separator, l.least, 50)
				if err := l.placeRowNames(format.RowNames, rows, raw, wanted); err != nil {
					return l, err
				}
				if len(rows) > 0 && l.fits(rows[0], wanted) {
					return l, nil
				}
				if len(rows) == 0 || l.holds(rows[0]) {
					score++
				}
			}
			// Of lines that tie, one that this separator really cuts is the likelier header.
			if score > bestScore || score == bestScore && separator != ' ' && len(header) > len(bestHeader) {
				best, bestHeader, bestScore = l, header, score
			}
		}
	}
	err := errEmpty
	if bestScore >= 0 {
		err = m.complain(bestHeader, best.positions)
	}
	if err != nil {
		err = cmp.Or(tooWide(ahead, list), err)
	}
	return best, err
}

var errEmpty = errors.New("it is empty, with not even a header; check the source's path")

var errRowNames = errors.New("each row has one field more than the header, and the file does not show which; " +
	"set the source's row_names = true if it is the first, or else give the last column a header")

// placeRowNames shifts the layout if R wrote the file: each row then starts with a
// name that has no header. Unless that is stated, the rows must show it.
func (l *layout) placeRowNames(stated string, rows [][][]byte, raw [][]byte, wanted readings) error {
	named := layout{separator: l.separator, skip: l.skip, least: l.least + 1, most: l.most + 1}
	for _, position := range l.positions {
		named.positions = append(named.positions, position+1)
	}
	if stated == "true" {
		*l = named
	}
	if stated != "" || len(rows) == 0 || l.ragged {
		return nil
	}
	quoted, counting, filled, points := true, len(rows) > 2, false, l.separator != ','
	previous := -1
	for i, row := range rows {
		if len(row) != l.most+1 {
			return nil
		}
		name, err := strconv.Atoi(string(row[0]))
		quoted = quoted && bytes.HasPrefix(trim(raw[i]), []byte{'"'})
		counting, previous = counting && err == nil && name > previous, name
		filled = filled || Used(row) > l.least
		// A decimal comma adds a field too, so a file of commas must show a decimal point.
		points = points || slices.ContainsFunc(row, func(field []byte) bool { return bytes.Contains(field, []byte{'.'}) && IsNumber(field) })
	}
	// R quotes the names that it counts up, and no number.
	byR := quoted && (filled || counting && bytes.Count(raw[0], []byte{'"'}) < 2*Used(rows[0]))
	likely := byR && (points || len(bytes.Trim(rows[0][0], "0123456789")) == 0) || filled && counting && points
	// A counter, or a separator that ends each row, looks the same.
	unnamed := layout{positions: l.positions, least: l.least, most: l.most + 1}
	switch certain := byR && filled; {
	case !likely:
	case certain || !unnamed.fits(rows[0], wanted):
		*l = named
	case named.fits(rows[0], wanted):
		return errRowNames
	}
	return nil
}

func (l *layout) holds(row [][]byte) bool {
	return len(row) >= l.least && (l.ragged || Used(row) <= l.most)
}

func (l *layout) fits(row [][]byte, wanted readings) bool {
	return l.holds(row) && wanted.fit(row, l.positions)
}

// ColumnName is the name of a field, counted from 0, in a file with no header.
func ColumnName(position int) string { return "column" + strconv.Itoa(position+1) }

// fieldsOf returns where names are in a file with no header. Unless each says so, they are its first fields.
func fieldsOf(names []string, numeric int) ([]int, error) {
	positions, numbered := make([]int, len(names)), true
	for i, name := range names {
		n, _ := strconv.Atoi(strings.TrimPrefix(name, "column"))
		positions[i], numbered = n-1, numbered && n >= 1 && n <= limits.Fields && name == ColumnName(n-1)
	}
	if numbered {
		return positions, nil
	}
	if len(names) > numeric {
		return nil, errors.New(`with no header, a label is found by its place; give each column a name such as "column3", in rename if need be`)
	}
	for i := range positions {
		positions[i] = i
	}
	return positions, nil
}

// findColumns lays out a file with no header.
func findColumns(ahead [][]byte, names []string, wanted readings, format Format) (layout, error) {
	list, skip := candidates(ahead, format.Separator)
	positions, err := fieldsOf(names, len(wanted))
	if err != nil {
		return layout{}, err
	}
	columns := slices.Max(positions) + 1
	var loose *layout
	var fitting []layout
	for _, separator := range []byte(list) {
		rows, _ := SampleRows(ahead[skip:], separator, columns, 1)
		if len(rows) == 0 {
			continue
		}
		l := layout{separator: separator, skip: skip, positions: positions, ragged: format.Grid}
		l.least = max(columns, Used(rows[0]))
		l.most = max(columns, len(rows[0]))
		if l.fits(rows[0], wanted) {
			fitting = append(fitting, l)
		}
		if loose == nil && l.holds(rows[0]) {
			loose = &l // reading it will name the field at fault
		}
	}
	if len(fitting) > 0 {
		return chooseLayout(fitting, ahead[skip:], format), nil
	}
	if err := tooWide(ahead, list); err != nil {
		return layout{}, err
	}
	if loose != nil {
		return *loose, nil
	}
	if rows, _ := SampleRows(ahead[skip:], 0, 1, 1); len(rows) == 0 && !slices.ContainsFunc(ahead, func(line []byte) bool { return bytes.Contains(line, []byte{'"'}) }) {
		return layout{separator: list[0], skip: skip, positions: positions, least: columns, most: columns, ragged: format.Grid}, nil
	}
	return layout{}, NoColumnError{fmt.Errorf("its first row has fewer fields than the job's %d columns; check the source's separator, and remove any title", columns)}
}

// chooseLayout weighs the readings of a file with no header as init does. Of two that remain, the job's columns fit both, so it takes the first and says so.
func chooseLayout(fitting []layout, lines [][]byte, format Format) layout {
	if len(fitting) == 1 {
		return fitting[0]
	}
	var dialects []Dialect
	for _, l := range fitting {
		dialects = append(dialects, Dialect{Separator: l.separator, Lines: lines, Width: l.most, Fit: FitOf(lines, l.separator, l.least, l.holds)})
	}
	left := ChooseDialect(dialects, format.Decimal)
	best := fitting[left[0]]
	if len(left) > 1 {
		asSetting := func(setting, value string) string { return fmt.Sprintf("%s = %q", setting, value) }
		best.doubt = Rivalry(dialects[left[0]], dialects[left[1]], asSetting) + "; it is read the first way, so set one of those in the source"
	}
	return best
}
