package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// Dialect is one whole reading of a file's first lines. A separator, and any header that it finds,
// leave only some decimal marks and groupings open, so all of them are judged together.
type Dialect struct {
	Separator byte
	// Lines hold the rows, and HeaderLine is nil unless there is a header that fits them.
	Lines      [][]byte
	HeaderLine []byte
	// Width counts a row's fields, and RowNames says that the first has no header.
	Width    int
	RowNames bool
	// Fit is the share of the lines that are rows of that width.
	Fit float64
}

// hardSeparators are those that text and numbers seldom hold.
const hardSeparators = "\t;|,"

// A reading must fit more of the rows than another by leeway to rule it out, since any file may have a few bad ones. Oddities within tie are equal.
const leeway, tie = 0.125, 0.04

// ChooseDialect returns the places of the readings that explain a file best, in the order given. If there
// are several, they give different numbers, and only the user can say which is right. mark is a stated decimal mark.
func ChooseDialect(all []Dialect, mark string) (best []int) {
	var orders []float64
	for _, d := range all {
		orders = append(orders, d.order(all))
	}
	for i, order := range orders {
		if order >= slices.Max(orders)-leeway {
			best = append(best, i)
		}
	}
	if len(best) < 2 {
		return best
	}
	oddities := make([]float64, len(all))
	least := -1.0
	for _, i := range best {
		oddities[i] = all[i].oddity(mark)
		if least < 0 || oddities[i] < least {
			least = oddities[i]
		}
	}
	best = slices.DeleteFunc(best, func(i int) bool { return oddities[i] > least+tie })
	return distinct(all, best)
}

// order says how regular a table the reading makes. A header that is cut as the rows are outranks any guess at thousands.
func (d *Dialect) order(all []Dialect) float64 {
	cutsHeader := func(other Dialect) bool {
		return other.Width > 1 && other.hasSureHeader(all) && !other.RowNames && other.Separator != ' ' && other.Fit >= 0.5 && !other.headerIsProse()
	}
	switch {
	case d.Width == 1 && slices.ContainsFunc(all, cutsHeader):
		return 0
	case d.hasSureHeader(all):
		return d.Fit + 0.25
	}
	return d.Fit
}

// hasSureHeader is false for one that another reading finds to be its first row.
func (d *Dialect) hasSureHeader(all []Dialect) bool {
	return d.HeaderLine != nil && !slices.ContainsFunc(all, func(other Dialect) bool {
		return other.Fit >= d.Fit-leeway && len(other.Lines) > len(d.Lines) && slices.ContainsFunc(other.Lines[:len(other.Lines)-len(d.Lines)], func(line []byte) bool {
			return bytes.Equal(line, d.HeaderLine)
		})
	})
}

// headerIsProse knows the likes of "Temp, inside" above rows that have no space after their commas.
func (d *Dialect) headerIsProse() bool {
	return d.Separator == ',' && bytes.Contains(d.HeaderLine, []byte(", ")) && len(d.Lines) > 0 && !bytes.Contains(d.Lines[0], []byte(", "))
}

// What a reading must explain away, each against one number that it leaves inside a text.
const (
	oddHeader    = 0.25 // a separator inside a name
	oddThousands = 0.3  // thousands that are grouped by a separator, with no quotes
	oddTabs      = 0.4  // tabs that are taken for spaces
	oddSpaces    = 0.5  // a text that is only numbers and spaces
	oddRowNames  = 0.75 // a field with no header, which could be part of the next number
)

const judgedRows, judgedBytes = 200, 256 << 10

func (d *Dialect) rows() (rows [][][]byte, raw [][]byte) {
	count := 0
	for size := 0; count < min(len(d.Lines), judgedRows) && size < judgedBytes; count++ {
		size += len(d.Lines[count])
	}
	return SampleRows(d.Lines[:count], d.Separator, d.Width, count)
}

// oddity is what the reading leaves unexplained in an average row.
func (d *Dialect) oddity(mark string) (odd float64) {
	rows, raw := d.rows()
	grouped, zeroLed := false, false
	for i, row := range rows {
		for _, cell := range row {
			if !bytes.ContainsAny(cell, separators) || isQuoted(cell, raw[i]) {
				continue
			}
			if digits, ok := quantity(cell); !ok || bytes.HasSuffix(cell, []byte{','}) {
				odd += strayNumbers(cell)
			} else if d.hasBareGroups(digits, mark) {
				grouped = true
				// No writer of separate numbers starts one with a zero, unless it pads them all.
				zeroLed = zeroLed || bytes.Contains(digits, []byte(",0")) || bytes.Contains(digits, []byte(" 0"))
			}
		}
		if d.Separator == ' ' && bytes.ContainsRune(trim(raw[i]), '\t') {
			odd += oddTabs
		}
	}
	odd /= float64(max(len(rows), 1))
	if grouped && !zeroLed || d.Separator == ',' && mark == "," {
		odd += oddThousands
	}
	if d.headerIsProse() || slices.ContainsFunc(HeaderFields(d.HeaderLine, d.Separator), func(name []byte) bool {
		return bytes.ContainsAny(name, hardSeparators) && !isQuoted(name, d.HeaderLine)
	}) {
		odd += oddHeader
	}
	if d.RowNames && (d.Separator == ',' || d.Separator == ' ') {
		odd += oddRowNames
	}
	return odd
}

func isQuoted(cell, line []byte) bool {
	start, _, _ := bytes.Cut(cell, []byte{'"'})
	return bytes.Contains(line, append([]byte{'"'}, start...))
}

// hasBareGroups says that a number holds a comma that cannot be its decimal mark, or a space in a line that has no other separator.
func (d *Dialect) hasBareGroups(number []byte, mark string) bool {
	_, fraction := decimal.Parse(number, ',')
	return d.Width == 1 && bytes.ContainsRune(number, ' ') || bytes.ContainsRune(number, ',') && (!fraction || mark == ".")
}

// strayNumbers counts those that another separator would have cut out of a text.
func strayNumbers(cell []byte) (count float64) {
	if !bytes.ContainsAny(cell, hardSeparators) {
		if !bytes.ContainsAny(cell, "0123456789") || slices.ContainsFunc(bytes.Fields(cell), func(word []byte) bool { return !isQuantity(word) && !commonUnit().Match(word) }) {
			return 0
		}
		return oddSpaces
	}
	for _, piece := range bytes.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(hardSeparators, r) }) {
		if IsReading(bytes.Trim(piece, ` "`)) {
			count++
		}
	}
	return count
}

// distinct keeps one of the readings that give the same numbers: the first, unless a later one fits better or names more columns.
func distinct(all []Dialect, places []int) (kept []int) {
	var seen []string
	for _, i := range places {
		numbers := all[i].numbers()
		k := slices.Index(seen, numbers)
		if k < 0 {
			seen = append(seen, numbers)
			kept = append(kept, i)
		} else if first := all[kept[k]]; all[i].Fit > first.Fit || first.Width == 1 && all[i].Width > 1 && all[i].HeaderLine != nil {
			kept[k] = i
		}
	}
	return kept
}

func (d *Dialect) numbers() string {
	var all []byte
	rows, _ := d.rows()
	for _, row := range rows {
		for _, cell := range row {
			if digits, ok := quantity(cell); ok {
				all = append(append(all, digits...), 0)
			}
		}
	}
	return string(all)
}

// Rivalry says what two readings of one file are, and what states each. spell writes a setting as the user would give it.
func Rivalry(first, second Dialect, spell func(setting, value string) string) string {
	describe := func(d Dialect) string {
		switch {
		case d.Width > 1:
			return fmt.Sprintf("%d columns (%s)", d.Width, spell("separator", string(d.Separator)))
		case second.Separator == ',' && d.oddity(",") == 0 && !slices.ContainsFunc(d.Lines, func(line []byte) bool { return bytes.Count(line, []byte{','}) > 1 }):
			return fmt.Sprintf("one column with decimal commas (%s)", spell("decimal", ","))
		}
		return fmt.Sprintf("one column (%s)", spell("separator", ";"))
	}
	return fmt.Sprintf("it can be read as %s or as %s, and does not show which", describe(first), describe(second))
}

// FitOf returns the share of the lines that are not blank or remarks for which holds is true. The last may be cut short, so it counts only in favour.
func FitOf(lines [][]byte, separator byte, width int, holds func(fields [][]byte) bool) float64 {
	fitting, all, last := 0, 0, false
	var fields [][]byte
	for _, line := range JoinQuoted(lines, separator) {
		var err error
		fields, err = Split(fields[:0], line, separator)
		if err == nil && Used(fields) == 0 || IsComment(line, fields, width) {
			continue
		}
		all++
		last = err == nil && holds(fields)
		if last {
			fitting++
		}
	}
	if !last && fitting > 1 {
		all--
	}
	return float64(fitting) / float64(max(all, 1))
}
