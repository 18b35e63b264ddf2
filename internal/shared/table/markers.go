package table

import (
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// markers stand for no value. Those that are numbers are compared by value, and the others as words.
type markers struct {
	values []decimal.Number
	words  []string
}

func newMarkers(spellings []string) (m markers) {
	for _, marker := range spellings {
		spelling := trim([]byte(marker))
		if value, ok := decimal.Parse(spelling, '.'); ok {
			m.values = append(m.values, value)
		} else if value, ok := decimal.Parse(spelling, ','); ok {
			m.values = append(m.values, value)
		} else {
			m.words = append(m.words, string(spelling))
		}
	}
	return m
}

func (m markers) hasValue(value decimal.Number) bool {
	return len(m.values) > 0 && slices.ContainsFunc(m.values, value.Equal)
}

// onGrid returns the numbers as a column would encode them. A marker that lies between two steps gives the nearer one.
func (m markers) onGrid(column Column) (steps []uint64) {
	for _, value := range m.values {
		step, _ := value.Scale(column.Decimals, column.Min)
		steps = append(steps, uint64(step))
	}
	return steps
}
