package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// condition is one entry of where. A cell passes if it is one of the values or within the bounds, and none of the excluded.
type condition struct {
	// cell is the reader's.
	cell int
	// values has the comparisons too, as text, since a column may hold the likes of ">65".
	values, excluded []string
	// bounds are in ascending order. Each lower one makes a range with the upper one after it.
	bounds []bound
	// unit is that of the values that the bounds have been compared with.
	unit units
	// asText and asComparison say in which ways its comparisons have let cells pass.
	asText, asComparison bool
}

type bound struct {
	number          decimal.Number
	lower, included bool
}

func parseBound(value string) (b bound, ok bool) {
	rest := strings.TrimSpace(value)
	if rest == "" || rest[0] != '<' && rest[0] != '>' {
		return b, false
	}
	b.lower = rest[0] == '>'
	rest, b.included = strings.CutPrefix(rest[1:], "=")
	b.number, ok = decimal.Parse([]byte(strings.TrimSpace(rest)), '.')
	return b, ok
}

// side is where the bound cuts the numbers: just below its own, or just above.
func (b bound) side() int {
	if b.lower == b.included {
		return -1
	}
	return 1
}

func (b bound) admits(n decimal.Number) bool {
	above := cmp.Or(n.Compare(b.number), -b.side()) > 0
	return above == b.lower
}

func cutExcluded(value string) (excluded string, ok bool) {
	excluded, ok = strings.CutPrefix(strings.TrimSpace(value), "!=")
	return strings.TrimSpace(excluded), ok
}

// IsComparison tells a value of where such as "> 0" or "!= 7" from one that is only matched.
func IsComparison(value string) bool {
	_, bounds := parseBound(value)
	_, excludes := cutExcluded(value)
	return bounds || excludes
}

func newCondition(cell int, values []string) condition {
	c := condition{cell: cell, unit: newUnits(readings{nil})}
	for _, value := range values {
		if excluded, ok := cutExcluded(value); ok {
			c.excluded = append(c.excluded, excluded)
			continue
		}
		c.values = append(c.values, value)
	}
	// Those that overlap are classes, such as "<5" and "<10".
	if bounds := boundsOf(values); !overlap(bounds) {
		c.bounds = bounds
	}
	return c
}

// boundsOf returns them in ascending order.
func boundsOf(values []string) (bounds []bound) {
	for _, value := range values {
		if b, ok := parseBound(value); ok {
			bounds = append(bounds, b)
		}
	}
	slices.SortStableFunc(bounds, func(a, b bound) int { return cmp.Or(a.number.Compare(b.number), a.side()-b.side()) })
	return bounds
}

func overlap(bounds []bound) bool {
	for i := 1; i < len(bounds); i++ {
		a, b := bounds[i-1], bounds[i]
		if a.lower == b.lower || a.number.Equal(b.number) && a.side() == b.side() {
			return true
		}
	}
	return false
}

var className = text.Pattern(`^(?:[<>]=?|=)?(?:[^\s<>=]|$)`)

// MayBeClasses says that the values could be a column's own texts, as "<0,5" could, so that [CheckWhere] need not pass them.
func MayBeClasses(values []string) bool {
	return !slices.ContainsFunc(values, func(value string) bool { return !className().MatchString(value) })
}

// CheckWhere says what is wrong with the values of one entry of where.
func CheckWhere(values []string) error {
	for _, value := range values {
		operand := strings.TrimSpace(strings.TrimLeft(value, "<>= "))
		switch {
		case IsComparison(value) || !IsNumber([]byte(operand)) && !IsTime([]byte(operand)) || operand == strings.TrimSpace(value):
		case IsNumber([]byte(operand)):
			return fmt.Errorf(`%q is no comparison; write >, >=, <, <= or != and a number with a decimal point, as in ">= 1.5"`, value)
		default:
			return fmt.Errorf("%q compares a time, and where compares only numbers; match days with a pattern such as \"2031-03-*\"", value)
		}
	}
	if overlap(boundsOf(values)) {
		return errors.New(`its comparisons overlap; write a range as [">= 10", "< 20"], and what is outside one as ["< 10", ">= 20"]`)
	}
	return nil
}

func (c *condition) compares() bool { return c.bounds != nil || c.excluded != nil }

// isAmong compares numbers by value, and text as it is but for a *.
func isAmong(values []string, cell []byte, mark byte) bool {
	composed := norm.NFC.Bytes(cell) // a Mac may store an accent apart from its letter
	return slices.ContainsFunc(values, func(value string) bool {
		if matches(norm.NFC.String(value), string(composed)) {
			return true
		}
		want, ok := decimal.Parse([]byte(value), '.')
		if !ok {
			want, ok = truth([]byte(value))
		}
		got, is := decimal.Parse(cell, cmp.Or(mark, '.'))
		if !is {
			got, is = truth(cell)
		}
		// Long ids differ past the digits that a number keeps.
		return ok && is && len(cell) <= 18 && want.Equal(got)
	})
}

func (c *condition) within(n decimal.Number) bool {
	for i := 0; i < len(c.bounds); i++ {
		inside := c.bounds[i].admits(n)
		if c.bounds[i].lower && i+1 < len(c.bounds) && !c.bounds[i+1].lower {
			i++
			inside = inside && c.bounds[i].admits(n)
		}
		if inside {
			return true
		}
	}
	return false
}

// holds is false for a gap or a text under bounds. It fails for a number whose decimal mark is in doubt.
func (c *condition) holds(cell []byte, file *numbers, own markers) (bool, error) {
	switch {
	case isAmong(c.excluded, cell, file.mark):
		return false, nil
	case c.values == nil || isAmong(c.values, cell, file.mark):
		isText := len(cell) > 1 && strings.IndexByte("<>!", cell[0]) >= 0 && c.spells(string(cell))
		c.asText = c.asText || isText
		c.asComparison = c.asComparison || !isText && c.values == nil
		return true, nil
	case c.bounds == nil:
		return false, nil
	}
	number, err := file.read(cell, false, own)
	if errors.Is(err, errAmbiguous) || errors.Is(err, errOtherMark) {
		return false, err
	}
	within := err == nil && c.within(number)
	c.asComparison = c.asComparison || within
	return within, nil
}

// spells says that a text is one of the comparisons.
func (c *condition) spells(cell string) bool {
	if excluded, ok := cutExcluded(cell); ok {
		return slices.Contains(c.excluded, excluded)
	}
	return IsComparison(cell) && slices.Contains(c.values, cell)
}

// namesDate says that one of the values is a stored date in another spelling: with a T and a Z, or as a workbook's count of days.
func (c *condition) namesDate(cell []byte, days bool) bool {
	if c.compares() || len(cell) < len(time.DateOnly) || cell[4] != '-' {
		return false
	}
	layout := time.DateTime
	if len(cell) == len(time.DateOnly) {
		layout = time.DateOnly
	}
	at, err := time.Parse(layout, string(cell))
	if err != nil {
		return false
	}
	if !days {
		return isAmong(c.values, at.AppendFormat(nil, time.RFC3339Nano), '.')
	}
	count := daysTo1970 + float64(at.UnixMilli())/86400e3
	return isAmong(c.values, strconv.AppendFloat(nil, count, 'g', 15, 64), '.')
}

// errWithheld is no misfit, since it depends on a reading.
var errWithheld = errors.New("it fails a comparison in the source's where")

// kept says whether where keeps the reader's row. Under Strict it keeps one that cannot be judged, so that breaking a row
// does not change the count. Under privacy it keeps one that fails a comparison, and marks it as withheld, for the same reason.
func (r *rows) kept() (bool, error) {
	t := r.reader
	r.withheld = false
	if t.flaw != nil && !errors.Is(t.flaw, errTotal) {
		return true, nil
	}
	var fault error
	for i := range r.where {
		c := &r.where[i]
		var own markers
		if c.cell < len(t.markers) {
			own = t.markers[c.cell]
		}
		cell, err := r.compared(c, own)
		holds := false
		if err == nil {
			holds, err = c.holds(cell, &t.numbers, own)
		}
		switch {
		case holds, t.format.Grid && c.namesDate(cell, t.format.Days):
		case err != nil && !t.format.Strict:
			fault = t.fault(c.cell, err)
		case c.compares() && (r.voids || t.format.Strict):
			r.withheld = true
		case !t.format.Strict || !isBroken(t.cells[c.cell]):
			return false, nil
		}
	}
	return true, fault
}

// Disjoint says that no cell can pass both of two entries of where.
func Disjoint(a, b []string) bool {
	first, second := newCondition(0, a), newCondition(0, b)
	both := slices.Concat(first.values, second.values)
	if len(both) == 0 || strings.Contains(strings.Join(both, ""), "*") {
		return false
	}
	file := numbers{mark: '.'}
	for _, value := range both {
		inFirst, _ := first.holds([]byte(value), &file, markers{})
		inSecond, _ := second.holds([]byte(value), &file, markers{})
		if inFirst && inSecond {
			return false
		}
	}
	// A range of the one that reaches into a range of the other does so beside some bound.
	for _, edge := range slices.Concat(first.bounds, second.bounds) {
		for side := -1; side <= 1; side++ {
			if first.reaches(edge.number, side) && second.reaches(edge.number, side) {
				return false
			}
		}
	}
	return true
}

// reaches says that the bounds admit n, or with a side the numbers just below or above it.
func (c *condition) reaches(n decimal.Number, side int) bool {
	moved := condition{bounds: slices.Clone(c.bounds)}
	for i := range moved.bounds {
		if b := &moved.bounds[i]; side != 0 {
			b.included = b.lower == (side > 0)
		}
	}
	return c.values == nil || moved.within(n)
}
