package survey

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// verdict is what a first line of numbers is taken for.
type verdict int

const (
	aRow verdict = iota
	aHeader
	eitherOne
)

// fewRows is how many it takes to show what a column's values are like.
const fewRows = 5

// judgeFirst compares a first line of numbers with the rows below it. Wavelengths, years, depths and
// the numbers that pandas gives its columns differ from readings in several ways, and a first row seldom in two.
func (l *rowShape) judgeFirst(first [][]byte, below [][][]byte) verdict {
	values := l.values(first)
	even := isEven(values) && !l.areOftenEven(below) || slices.Equal(values, []float64{0, 1})
	if len(values) >= 6 && isEven(values) && len(below) > 1 && !isEven(l.values(below[len(below)-1])) {
		return aHeader
	}
	if len(below) < fewRows || len(values) < 2 || repeats(first) {
		return aRow
	}
	falls := slices.IsSortedFunc(values, func(a, b float64) int { return cmp.Compare(b, a) })
	ordered := len(values) >= 3 && (falls || slices.IsSorted(values))
	apart, labelled := l.liesApart(first, below), l.labels(first, below)
	clues := labelled
	for _, clue := range []bool{even, apart, l.lacksFractions(first, below)} {
		if clue {
			clues++
		}
	}
	switch {
	case clues >= 2 && (ordered || labelled > 0):
		return aHeader
	case clues >= 2, ordered && (apart || labelled > 0 || even && isRound(values)):
		return eitherOne
	}
	return aRow
}

func valueOf(cell []byte) (float64, bool) {
	number, ok := decimal.Parse(cell, '.')
	if !ok {
		number, ok = decimal.Parse(cell, ',')
	}
	return number.Float(), ok
}

func (l *rowShape) values(fields [][]byte) (values []float64) {
	for _, p := range l.positions {
		if p >= len(fields) {
			break
		}
		if value, ok := valueOf(fields[p]); ok {
			values = append(values, value)
		}
	}
	return values
}

// isEven says that values rise or fall in nearly even steps.
func isEven(values []float64) bool {
	for i := 2; i < len(values); i++ {
		if ratio := (values[i] - values[i-1]) / (values[i-1] - values[i-2]); !(ratio > 0.6 && ratio < 1.6) {
			return false
		}
	}
	return len(values) >= 3
}

func (l *rowShape) areOftenEven(rows [][][]byte) bool {
	even := 0
	for _, row := range rows {
		if isEven(l.values(row)) {
			even++
		}
	}
	return 3*even > len(rows)
}

// isRound says that values are large and exactly one step apart, as years are.
func isRound(values []float64) bool {
	return values[0] >= 100 && values[1]-values[0] == values[2]-values[1]
}

// liesApart says that each number is far from all the others of its column.
func (l *rowShape) liesApart(first [][]byte, below [][][]byte) bool {
	for _, p := range l.positions {
		value, ok := valueOf(first[p])
		low, high := math.Inf(1), math.Inf(-1)
		for _, row := range below {
			if other, ok := valueOf(cellAt(row, p)); ok {
				low, high = min(low, other), max(high, other)
			}
		}
		if spread := high - low; ok && value >= low-spread && value <= high+spread {
			return false
		}
	}
	return true
}

// lacksFractions says that the line has none, while every row below it has some, and few whole numbers.
func (l *rowShape) lacksFractions(first [][]byte, below [][][]byte) bool {
	fractions := func(row [][]byte) (count int) {
		for _, p := range l.positions {
			if bytes.ContainsAny(cellAt(row, p), ".,") {
				count++
			}
		}
		return count
	}
	all := 0
	for _, row := range below {
		if fractions(row) == 0 {
			return false
		}
		all += fractions(row)
	}
	return fractions(first) == 0 && 10*all >= 7*len(below)*len(l.positions)
}

var plainWord = text.Pattern(`^\pL[\pL _./()-]*$`)

// labels weighs the cells that read as a column's name. One above dates is two clues, and one above numbers or ids is one.
func (l *rowShape) labels(first [][]byte, below [][][]byte) (clues int) {
	for p, cell := range first[:min(len(first), l.width)] {
		all := func(is func([]byte) bool) bool {
			return !slices.ContainsFunc(below, func(row [][]byte) bool { return !is(cellAt(row, p)) })
		}
		named := plainWord().Match(cell) && !table.IsBlank(cell) && !table.IsValue(cell)
		switch {
		case !named && (p > 0 || len(cell) > 0):
		case named && all(table.IsDate):
			clues += 2
		case all(func(other []byte) bool { return bytes.ContainsAny(other, "0123456789") }):
			clues++
		}
	}
	return clues
}

func cellAt(row [][]byte, position int) []byte {
	if position < len(row) {
		return row[position]
	}
	return nil
}
