package cells

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// The size of a sheet in Excel.
const sheetHeight, sheetWidth = 1 << 20, 1 << 14

// content is what a cell, or a shared text, holds.
type content struct {
	value, text string
	formula     bool
}

// content reads to the end of the element that has just begun.
func (p *part) content() (content, error) {
	var value, inline []byte
	var into *[]byte
	formula := false
	for depth := 1; depth > 0; {
		token, err := p.Token()
		switch token := token.(type) {
		case xml.StartElement:
			switch depth++; token.Name.Local {
			case "v":
				into = &value
			case "t":
				into = &inline
			case "f":
				formula = true
			case "rPh", "extLst": // a guide to pronunciation, and extensions
				depth, err = depth-1, p.Skip()
			}
		case xml.EndElement:
			depth, into = depth-1, nil
		case xml.CharData:
			if into != nil {
				*into = append(*into, token...)
			}
		}
		if err != nil {
			return content{}, errDamaged
		}
	}
	return content{string(value), unescape(string(inline)), formula}, nil
}

var escaped = text.Pattern(`_x[[:xdigit:]]{4}_`)

// unescape undoes a workbook's own way to write what XML cannot hold.
func unescape(s string) string {
	if !strings.Contains(s, "_x") {
		return s
	}
	return escaped().ReplaceAllStringFunc(s, func(code string) string {
		n, _ := strconv.ParseUint(code[2:6], 16, 16)
		return string(rune(n))
	})
}

// sharedTexts lie end to end, since a log may have a time as text in each of a million rows.
type sharedTexts struct {
	all    []byte
	starts []uint32
}

func (s *sharedTexts) read(p *part) error {
	for s.starts = []uint32{0}; ; {
		if _, err := p.next("si"); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		c, err := p.content()
		if err != nil {
			return err
		}
		s.all = append(s.all, c.text[:min(len(c.text), limits.IDBytes+1)]...)
		s.starts = append(s.starts, uint32(len(s.all)))
	}
}

// stored returns the value of a cell of that kind.
func (s *sharedTexts) stored(kind string, c content) (string, error) {
	if kind != "s" || c.value == "" {
		return cmp.Or(c.text, c.value), nil
	}
	i, err := strconv.Atoi(strings.TrimSpace(c.value))
	if err != nil || i < 0 || i >= len(s.starts)-1 {
		return "", errDamaged
	}
	return string(s.all[s.starts[i]:s.starts[i+1]]), nil
}

// cell is a value as the file spells it. number is set unless its kind is words.
type cell struct {
	value  string
	kind   cellKind
	number float64
}

func (c cell) isFilled() bool { return c.value != "" }

// isValue also holds for a number that is stored as text.
func (c cell) isValue() bool {
	_, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(c.value), ",", ".", 1), 64)
	return err == nil
}

// sheetRow has the cells up to the last that holds anything. Its number counts from 1.
type sheetRow struct {
	number int
	cells  []cell
}

func (r sheetRow) at(column int) cell {
	if column >= len(r.cells) {
		return cell{}
	}
	return r.cells[column]
}

func (r *sheetRow) set(column int, c cell) {
	r.cells = append(r.cells, make([]cell, max(0, column+1-len(r.cells)))...)
	r.cells[column] = c
}

func (r sheetRow) count(is func(cell) bool) (n int) {
	for _, c := range r.cells {
		if is(c) {
			n++
		}
	}
	return n
}

// sheet gives its rows in order, and none of those that the file leaves out.
type sheet struct {
	*part
	book *book
	// number is that of the latest row, from 1.
	number int
	// uncomputed says that the results of its formulas only hold their places.
	uncomputed bool
}

func (s *sheet) row() (line sheetRow, err error) {
	start, err := s.next("row")
	if errors.Is(err, io.EOF) {
		return line, err
	} else if err != nil {
		return line, s.fault(fmt.Sprintf("what comes before row %d", s.number+1))
	}
	line.number, err = strconv.Atoi(cmp.Or(attribute(start, "r"), strconv.Itoa(s.number+1)))
	if err != nil || line.number <= s.number || line.number > sheetHeight {
		return line, errDamaged
	}
	s.number = line.number
	for column := 0; ; {
		token, err := s.Token()
		switch token := token.(type) {
		case xml.EndElement:
			return line, nil
		case xml.StartElement:
			if token.Name.Local != "c" {
				err = s.Skip()
				break
			}
			column = columnOf(attribute(token, "r"), column+1)
			err = s.place(&line, column-1, token)
		}
		if err != nil {
			return line, s.fault(fmt.Sprintf("row %d", s.number))
		}
	}
}

// place reads the cell that has just begun into its column.
func (s *sheet) place(line *sheetRow, column int, start xml.StartElement) error {
	held, err := s.content()
	if err != nil || column < 0 || column >= sheetWidth {
		return errDamaged
	}
	stored := attribute(start, "t")
	value, err := s.book.shared.stored(stored, held)
	if err != nil || value == "" && !held.formula {
		return err
	}
	if line.at(column).isFilled() {
		return errDamaged
	}
	if held.formula && s.uncomputed {
		value = ""
	}
	c := cell{value: value}
	if stored == "" || stored == "n" {
		digits := strings.TrimSpace(value)
		if x, err := strconv.ParseFloat(digits, 64); err == nil {
			c = cell{digits, s.book.styles.kind(attribute(start, "s")), x}
		}
	}
	line.set(column, c)
	return nil
}

// columnOf reads the letters of a name like AB12.
func columnOf(name string, unnamed int) (column int) {
	if name == "" {
		return unnamed
	}
	for _, letter := range strings.ToUpper(strings.Trim(name, "$0123456789")) {
		if letter < 'A' || letter > 'Z' || column > sheetWidth {
			return 0
		}
		column = column*26 + int(letter-'A') + 1
	}
	return column
}
