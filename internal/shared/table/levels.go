package table

import (
	"errors"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// noLevel is the value of a cell that is none of its column's levels. It is outside every range.
const noLevel = -1

// levels finds a cell among those of one column. A column of numbers has nil, which holds no cell.
type levels struct {
	names  []string
	places map[string]int64
	// codes are the levels that are numbers, which a file may spell otherwise.
	codes []code
}

type code struct {
	number decimal.Number
	place  int64
}

// codeBytes is the longest code that is compared as a number. Longer ones differ past the digits that a number keeps.
const codeBytes = 18

func newLevels(names []string) *levels {
	if len(names) == 0 {
		return nil
	}
	l := &levels{names: names, places: map[string]int64{}}
	for place, name := range names {
		spelling := trim([]byte(name))
		l.places[string(spelling)] = int64(place)
		number, ok := decimal.Parse(spelling, '.')
		if spelledAs(spelling, "true", "false") { // each kind of file has its own way to write these
			number, ok = truth(spelling)
		}
		if ok && len(spelling) <= codeBytes {
			l.codes = append(l.codes, code{number, int64(place)})
		}
	}
	return l
}

// has says that a cell is spelled as one of the levels.
func (l *levels) has(cell []byte) bool {
	if l == nil {
		return false
	}
	_, ok := l.places[string(cell)]
	return ok
}

// read returns the place of a cell's level, or noLevel. A level comes before a word for a gap, such as "None".
// It takes a copy of the file's numbers, since a stray text must not settle the decimal mark.
func (l *levels) read(cell []byte, file numbers, own markers) (int64, error) {
	if place, ok := l.places[string(cell)]; ok {
		return place, nil
	}
	number, err := file.read(cell, false, own)
	gap := errors.Is(err, ErrMissing)
	if len(cell) <= codeBytes && (err == nil || gap && IsNumber(cell)) {
		if place := l.placeOf(number); place != noLevel {
			return place, nil
		}
	}
	if gap || errors.Is(err, errNotUTF8) {
		return noLevel, err
	}
	return noLevel, nil
}

// placeOf does not choose between two levels of one value, such as "1.1" and "1.10".
func (l *levels) placeOf(number decimal.Number) int64 {
	place := int64(noLevel)
	for _, c := range l.codes {
		if !c.number.Equal(number) {
			continue
		}
		if place != noLevel {
			return noLevel
		}
		place = c.place
	}
	return place
}

// respell returns a cell in a form that no longer depends on its file, and that [levels.read] reads alike.
func (l *levels) respell(cell []byte, file numbers, own markers) ([]byte, error) {
	place, err := l.read(cell, file, own)
	if place == noLevel {
		return []byte{0}, err
	}
	return trim([]byte(l.names[place])), nil
}

// readings has an entry for each wanted cell that is no label, with the levels that it may hold.
type readings []*levels

// fit says that each of a row's readings, which are at those positions, is a number, a level or a gap.
func (r readings) fit(row [][]byte, positions []int) bool {
	for i, levels := range r {
		if cell := row[positions[i]]; !IsReading(cell) && !IsBlank(cell) && !levels.has(cell) {
			return false
		}
	}
	return true
}

// lowered returns all levels in lower case.
func (r readings) lowered() (words []string) {
	for _, levels := range r {
		if levels == nil {
			continue
		}
		for word := range levels.places {
			words = append(words, strings.ToLower(word))
		}
	}
	return words
}

// together returns the levels of all readings, which the values of a long table may be any of.
func (r readings) together() *levels {
	var names []string
	for _, levels := range r {
		if levels != nil {
			names = append(names, levels.names...)
		}
	}
	return newLevels(names)
}
