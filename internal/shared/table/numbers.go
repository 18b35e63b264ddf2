package table

import (
	"bytes"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

var (
	// ErrMissing is the cause of an empty cell or a missing marker.
	ErrMissing = errors.New(`the value is missing; fill it in, or set on_missing = "skip" to leave such records out, or "mean", "previous" or "center" to fill them`)

	errAmbiguous = errors.New(`the number can be read with a decimal point or a decimal comma, and the file does not show which; set the source's decimal to "." or ","`)
	errOtherMark = errors.New(`the number has another decimal mark than the rest of the file; mend it, or set the source's decimal to "." or ","`)
	errInfinite  = errors.New("the value is infinite; remove the row, or list its spelling in the job's missing")
	errBracketed = errors.New("the value is not a number but one in brackets, which could be negative or an estimate; export negative numbers with a minus sign")
	errNoNumber  = errors.New("the value is not a number; mend it, or list it in the job's missing if it stands for no value")
)

func spelledAs(cell []byte, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return bytes.EqualFold(cell, []byte(word)) })
}

// IsBlank says that a cell is empty, or one of the usual words for no value.
func IsBlank(cell []byte) bool {
	return len(cell) == 0 || spelledAs(cell, "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "null", "None", "unavailable", "unknown")
}

// truth reads the states of a switch as 1 and 0.
func truth(cell []byte) (value decimal.Number, ok bool) {
	if spelledAs(cell, "true", "on") {
		return decimal.Parse([]byte{'1'}, '.')
	}
	return value, spelledAs(cell, "false", "off")
}

// IsValue says that a cell can be read into a column.
func IsValue(cell []byte) bool {
	if IsNumber(cell) {
		return true
	}
	_, ok := truth(cell)
	return ok
}

// withPoint respells a number that has been read, so that it no longer depends on its file's mark.
func (n *numbers) withPoint(cell []byte) []byte {
	if n.mark != ',' && (!n.strict || n.mark != 0 || n.ownMark(cell, false) != ',') {
		return cell
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(cell, []byte{'.'}, nil), []byte{','}, []byte{'.'})
}

// numbers reads the numeric cells of one file, which has one decimal mark.
type numbers struct {
	mark      byte // 0 until a cell shows which
	separator byte
	// grouped says that a column has the likes of both 850 and 1.200, which no writer of fractions mixes, or that another has decimal commas.
	grouped bool
	// strict says that no cell settles the mark for another.
	strict bool
	// markers are those of all columns.
	markers markers
	stored  storedMark
}

func newNumbers(format Format) (n numbers) {
	if format.Decimal != "" {
		n.mark = format.Decimal[0]
	}
	n.strict = format.Strict
	n.markers = newMarkers(format.Missing)
	return n
}

// quickMark is the mark that a plain fraction may have, or 0 while that is not known.
func (n *numbers) quickMark() byte {
	if n.strict && n.mark == 0 {
		return '.'
	}
	return n.mark
}

// learn settles the mark if cell is a number under only one of them.
func (n *numbers) learn(cell []byte) (settled, ambiguous bool) {
	if !slices.ContainsFunc(cell, func(c byte) bool { return c == '.' || c == ',' }) {
		return false, false
	}
	_, point := decimal.Parse(cell, '.')
	_, comma := decimal.Parse(cell, ',')
	if point && !comma {
		n.mark = '.'
	} else if comma && !point {
		n.mark = ','
	}
	return point != comma, point && comma
}

func (n *numbers) sniff(rows [][][]byte, positions []int, wanted readings, own []markers, separator byte) {
	n.separator = separator
	bare, padded := make([]bool, len(positions)), make([]bool, len(positions))
	for _, row := range rows {
		for i, position := range positions[:len(wanted)] {
			if position >= len(row) || wanted[i].has(row[position]) {
				continue
			}
			cell := withoutUnit(row[position])
			settled, ambiguous := n.learn(cell)
			if settled {
				return
			}
			padded[i] = padded[i] || ambiguous && bytes.HasSuffix(cell, []byte{'0'})
			bare[i] = bare[i] || !ambiguous && n.isPlainWhole(cell, own[i])
			n.grouped = n.grouped || bare[i] && padded[i]
		}
	}
	n.grouped = n.grouped || hasDecimalCommas(rows)
}

// hasDecimalCommas says that some column, which the job need not use, has only numbers, and some that can only be read with a decimal comma.
func hasDecimalCommas(rows [][][]byte) bool {
	shown, ruledOut := map[int]bool{}, map[int]bool{}
	for _, row := range rows {
		for i, cell := range row {
			if !bytes.ContainsAny(cell, ".,") || ruledOut[i] {
				continue
			}
			_, point := decimal.Parse(cell, '.')
			_, comma := decimal.Parse(cell, ',')
			ruledOut[i] = !comma
			shown[i] = shown[i] || comma && !point
		}
	}
	for i, is := range shown {
		if is && !ruledOut[i] {
			return true
		}
	}
	return false
}

// isPlainWhole leaves out 0 and the missing markers, which are often written bare among fractions.
func (n *numbers) isPlainWhole(cell []byte, own markers) bool {
	if len(cell) > 4 || len(bytes.Trim(cell, "-0")) == 0 {
		return false
	}
	value, ok := decimal.Parse(cell, '.')
	return ok && !n.markers.hasValue(value) && !own.hasValue(value)
}

// isWord says that a cell is a marker that is no number.
func (n *numbers) isWord(cell []byte, own markers) bool {
	return spelledAs(cell, n.markers.words...) || spelledAs(cell, own.words...)
}

// read parses a cell. whole says that its column expects no decimals, and own are that column's markers.
func (n *numbers) read(cell []byte, whole bool, own markers) (decimal.Number, error) {
	mark := n.mark
	if mark == 0 && n.strict {
		mark = n.ownMark(cell, whole)
		if mark == 0 {
			return decimal.Number{}, errAmbiguous
		}
	}
	if mark == 0 {
		if _, ambiguous := n.learn(cell); ambiguous {
			// "1.234" is a fraction, except where thousands are as likely.
			if bytes.Contains(cell, []byte{','}) || n.separator == ';' || n.grouped || whole && n.separator != ',' {
				return decimal.Number{}, errAmbiguous
			}
			n.mark = '.'
		}
		if mark = n.mark; mark == 0 {
			mark = '.'
		}
	}
	value, ok := decimal.Parse(cell, mark)
	switch {
	case ok && !n.markers.hasValue(value) && !own.hasValue(value):
		return value, nil
	case ok, IsBlank(cell), n.isWord(cell, own):
		return value, ErrMissing
	case IsNumber(cell):
		if other, _ := decimal.Parse(cell, '.'+','-mark); n.markers.hasValue(other) || own.hasValue(other) {
			return value, ErrMissing
		}
		return value, errOtherMark
	case spelledAs(bytes.TrimLeft(cell, "+-"), "inf", "infinity", "∞"):
		return value, errInfinite
	case !utf8.Valid(cell):
		return value, errNotUTF8
	}
	if value, ok := truth(cell); ok {
		return value, nil
	}
	if len(cell) > 2 && cell[0] == '(' && cell[len(cell)-1] == ')' && IsNumber(cell[1:len(cell)-1]) {
		return value, errBracketed
	}
	return value, errNoNumber
}

// withMinusFirst respells a number that has its minus behind it, as SAP writes it.
func withMinusFirst(cell []byte) (usual []byte, ok bool) {
	digits, ok := bytes.CutSuffix(cell, []byte{'-'})
	if !ok {
		return nil, false
	}
	usual = append([]byte{'-'}, digits...)
	return usual, IsNumber(usual)
}
