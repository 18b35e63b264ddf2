package survey

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// unitSpelling has no digit but a power's, so that a serial number is not taken for a unit.
const unitSpelling = `((?:deg |° )?(?:[\pL°%/·*^²³]|(?:m|ft|s)\^?[23])+)`

var (
	unitInName  = text.Pattern(`[(\[]` + unitSpelling + `[)\]]`)
	unitInValue = text.Pattern(`^[-+]?[\d.,]*\d[\s\pZ]?` + unitSpelling + `$`)
)

// Units returns the one that a file gives each of the columns, or "". It looks in the row below the header, behind the first
// values, and in the header's brackets. It returns nil for a file that has none of those, or in which it finds no header.
func Units(r io.Reader, format table.Format, separator string, columns []string) []string {
	const headerLines = 100
	sample, err := table.ReadSample(r, format)
	if err != nil || sample.JSON || format.NoHeader || separator == "" {
		return nil
	}
	lines := slices.DeleteFunc(sample.Lines[:min(len(sample.Lines), headerLines)], func(line []byte) bool { return len(bytes.TrimSpace(line)) == 0 })
	for i := 0; i+1 < len(lines); i++ {
		var header []string
		for _, field := range table.HeaderFields(lines[i], separator[0]) {
			header = append(header, string(field))
		}
		if len(header) >= len(columns) && position(columns[len(columns)-1], format, header) >= 0 {
			return unitsBelow(header, table.HeaderFields(lines[i+1], separator[0]), format, columns)
		}
	}
	return nil
}

func position(column string, format table.Format, header []string) int {
	if spelled, ok := format.Rename[column]; ok {
		column = spelled
	}
	if i := slices.Index(header, column); i >= 0 {
		return i
	}
	if i, ok := table.Locate(column, header); ok {
		return i
	}
	return -1
}

func unitsBelow(header []string, below [][]byte, format table.Format, columns []string) []string {
	isRecord := slices.ContainsFunc(below, func(cell []byte) bool {
		return table.IsValue(cell) || table.IsDate(cell) || unitInValue().Match(cell)
	})
	units := make([]string, len(columns))
	for j, column := range columns {
		i := position(column, format, header)
		if i < 0 || i >= len(below) {
			continue
		}
		inValue := unitInValue().FindSubmatch(below[i])
		inName := unitInName().FindStringSubmatch(header[i])
		switch {
		case !isRecord && !table.IsBlank(below[i]):
			units[j] = strings.Trim(string(below[i]), "#()[] ")
		case inValue != nil:
			units[j] = string(inValue[1])
		case inName != nil:
			units[j] = inName[1]
		}
	}
	return units
}
