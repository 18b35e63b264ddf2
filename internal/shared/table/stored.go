package table

import (
	"bytes"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// Under [Format.Grid], a number that the file stores as one is bare and has a decimal point, and
// a text that could pass for a fraction is in quotes. Only those texts show or follow the file's mark.

// storedMark keeps the mark of a file's texts aside while a row has none of them.
type storedMark struct {
	aside bool
	mark  byte
	// quoted is room for the answer of [quotedFields].
	quoted []bool
}

// quotedFields says of each field whether it is in quotes. The line must have been made from cells.
func quotedFields(quoted []bool, line []byte) []bool {
	quoted = append(quoted[:0], false)
	inside := false
	for _, c := range line {
		if c == '"' {
			inside = !inside
			quoted[len(quoted)-1] = true
		} else if c == ',' && !inside {
			quoted = append(quoted, false)
		}
	}
	return quoted
}

// hideStored empties the stored fractions of a sample, which say nothing of how its texts are written.
func (t *reader) hideStored(rows [][][]byte, lines [][]byte) {
	if !t.format.Grid {
		return
	}
	var quoted []bool
	for i, row := range rows {
		quoted = quotedFields(quoted, lines[i])
		for j := range min(len(row), len(quoted)) {
			if !quoted[j] && bytes.IndexByte(row[j], '.') >= 0 {
				row[j] = nil
			}
		}
	}
}

// keepStored makes the stored numbers among the cells of a line read as themselves, whatever mark its texts have.
func (t *reader) keepStored(line []byte) {
	if !t.format.Grid {
		return
	}
	n, s := &t.numbers, &t.numbers.stored
	if !s.aside {
		s.mark = n.mark
	}
	n.mark, s.aside = '.', true
	if bytes.IndexByte(line, '"') < 0 {
		return
	}
	s.quoted = quotedFields(s.quoted, line)
	for i, position := range t.layout.positions {
		if position < len(s.quoted) && s.quoted[position] && t.isCompared(i) {
			n.mark, s.aside = s.mark, false
		}
	}
	if n.mark == '.' {
		return
	}
	for i, position := range t.layout.positions {
		isLevel := i < len(t.readings) && t.readings[i].has(t.cells[i])
		if position < len(s.quoted) && !s.quoted[position] && t.isCompared(i) && !isLevel {
			t.cells[i] = withoutMark(t.cells[i])
		}
	}
}

// isCompared says that wanted cell i may be read as a number, and not only as a label or a time.
func (t *reader) isCompared(i int) bool {
	return i < len(t.readings) || t.format.Where[t.wanted[i]] != nil
}

// withoutMark spells 1.101 as 1101e-3, and leaves alone what is no fraction.
func withoutMark(cell []byte) []byte {
	digits, power, _ := bytes.Cut(cell, []byte{'e'})
	whole, fraction, marked := bytes.Cut(digits, []byte{'.'})
	if _, ok := decimal.Parse(cell, '.'); !ok || !marked {
		return cell
	}
	exponent, _ := strconv.Atoi(string(power))
	spelled := make([]byte, 0, len(cell)+4)
	spelled = append(append(spelled, whole...), fraction...)
	return strconv.AppendInt(append(spelled, 'e'), int64(exponent-len(fraction)), 10)
}
