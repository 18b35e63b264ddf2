package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

var errOwnUnit = errors.New(`the value has a unit, which under privacy the column's name must state, as "temp (°C)" does; ` +
	"map that name to the header with the source's rename")

const (
	currencies = `[$€£¥₹]|USD|EUR|GBP|CHF|JPY|CNY`
	unitAtom   = `(?:[pnuµμmcdhkKMGT]?(?:[gtmsAKVWJNSFHTlLBb]|[WA]h|VAh?|(?:VA[Rr]|var)h?|Nm|Pa|bar|Hz|[Ω\x{2126}]|[Oo]hm|l[xm]|mol|Sv|Gy|Bq|iB|bit|bps|rad|cal|eV)|` +
		`[°º] ?[CF]?|[℃℉C‰]|deg ?[CF]?|% ?(?:[Rr]\.?[Hh]\.?)?|pp[mb]|rpm|RPM|U|psi|PSI|dB[mA]?|[Ll]ux|sec|min|hr?|d|mph|kph|k[nt]|ft|in|mi|lbs?|oz|gal|` +
		`mmHg|inHg|atm|bpm|NTU|` + currencies + `)(?:\^?[23]|[²³])?`
	unitBytes = 16
)

var (
	commonUnit = text.Pattern(`^` + unitAtom + `(?:[/·]` + unitAtom + `)*$`)
	wordUnit   = text.Pattern(`^\pL[\pL/²³.]*$`)
	// withUnit has a sign, a currency in front, the digits, a space, and a unit behind.
	withUnit = text.Pattern(`^([-+−]?)([$€£¥₹]?)[ \x{a0}]?([-+−]?[.,]?\d(?:[.,' ’\x{a0}\x{202f}\x{2009}]?\d)*(?:[eE][-+]?\d+)?)([ \x{a0}\x{202f}\x{2009}]?)(.*)$`)
)

// measure is the unit that stands beside a number. One that is not common is any word after a space.
type measure struct {
	name   string
	common bool
}

// cutUnit parts a number from its unit. A number with its minus behind it has a common unit with no name.
func cutUnit(cell []byte) (digits []byte, u measure, ok bool) {
	if usual, ok := withMinusFirst(cell); ok {
		return usual, measure{common: true}, true
	}
	if len(cell) < 2 || len(cell) > longestNumber || cell[0]|0x20-'a' < 26 {
		return nil, u, false
	}
	if !utf8.Valid(cell) { // only the unit's spelling depends on the code page
		cell, _ = charmap.Windows1252.NewDecoder().Bytes(cell)
	}
	match := withUnit().FindSubmatch(cell)
	if match == nil {
		return nil, u, false
	}
	sign, currency, number, space, name := match[1], match[2], match[3], match[4], match[5]
	digits = slices.Concat(sign, number)
	if len(name) > unitBytes || (len(currency) > 0) == (len(name) > 0) || !IsNumber(digits) {
		return nil, u, false
	}
	u = measure{string(currency) + string(name), len(currency) > 0 || commonUnit().Match(name)}
	return digits, u, u.common || len(space) > 0 && wordUnit().Match(name)
}

// quantity returns the number in a cell that has a common unit, or none.
func quantity(cell []byte) (digits []byte, ok bool) {
	if IsNumber(cell) {
		return cell, true
	}
	digits, u, ok := cutUnit(cell)
	return digits, ok && u.common
}

func isQuantity(cell []byte) bool {
	_, ok := quantity(cell)
	return ok
}

// UnitOf returns the common unit that a cell has beside its number, or "".
func UnitOf(cell []byte) string {
	if _, u, ok := cutUnit(cell); ok && u.common {
		return u.name
	}
	return ""
}

// IsReading says that a cell is a value, perhaps with a common unit.
func IsReading(cell []byte) bool { return IsValue(cell) || isQuantity(cell) }

// withoutUnit returns a cell's number if it has a unit, and else the cell.
func withoutUnit(cell []byte) []byte {
	if IsNumber(cell) {
		return cell
	}
	if digits, _, ok := cutUnit(cell); ok {
		return digits
	}
	return cell
}

// units has the unit of each numeric column, which its first value settles for all files of the source.
type units struct {
	// places say where each was settled.
	names, places []string
	settled       []bool
	// open counts the columns that have had no value, and named those whose values have a unit.
	open, named int
}

func newUnits(columns readings) units {
	u := units{names: make([]string, len(columns)), places: make([]string, len(columns))}
	for _, levels := range columns {
		u.settled = append(u.settled, levels != nil)
		if levels == nil {
			u.open++
		}
	}
	return u
}

// bare says that plain numbers are right in every column.
func (u *units) bare() bool { return u.open == 0 && u.named == 0 }

func (u *units) settle(i int, name, place string) {
	if !u.settled[i] {
		u.open--
	}
	if name != "" && u.names[i] == "" {
		u.named++
	}
	u.names[i] = name
	u.places[i] = place
	u.settled[i] = true
}

// check names no unit, since one such as kW says how large a value is.
func (u *units) check(i int, name string, t *reader) error {
	switch {
	case !u.settled[i]:
		u.settle(i, name, t.fault(-1, nil).Place)
	case name == u.names[i]:
	case name == "":
		return fmt.Errorf("the value has no unit, while its column has one in %s; give all its values that unit, or none", u.places[i])
	case u.names[i] == "":
		return fmt.Errorf("the value is not a number alone, as in %s; remove its unit, or list it in the job's missing", u.places[i])
	default:
		return fmt.Errorf("the value has another unit than its column has in %s; convert the column to one unit", u.places[i])
	}
	return nil
}

// carried returns what a live device must remember, which is nil if no column has a unit.
func (u *units) carried() []string {
	if u.named == 0 {
		return nil
	}
	return slices.Clone(u.names)
}

func (u *units) restore(names []string) {
	for i, name := range names[:min(len(names), len(u.names))] {
		if name != "" && name != u.names[i] {
			u.settle(i, name, "earlier rows")
		}
	}
}

// readNumber parses a cell of column i, and also returns it without its unit.
func (r *rows) readNumber(i int, cell []byte, file *numbers, whole bool) (decimal.Number, []byte, error) {
	format := &r.reader.format
	number, err := file.read(cell, whole, r.markers[i])
	var u measure
	if err != nil && (errors.Is(err, errNoNumber) || errors.Is(err, errNotUTF8)) {
		digits, found, ok := cutUnit(cell)
		// One stray message, such as "3 errors", must not settle a unit that shuts out all later ones.
		if !ok || format.Messages && !found.common {
			return number, cell, err
		}
		cell, u = digits, found
		number, err = file.read(cell, whole, r.markers[i])
	}
	switch {
	case err != nil, file != &r.reader.numbers: // a gathered value was checked when it came
	case !format.Strict:
		err = r.units.check(i, u.name, r.reader)
	case u.name != "" && !namesUnit(r.names[i], u.name): // no other row may say what the unit is
		err = errOwnUnit
	}
	return number, cell, err
}

// compared returns the reader's cell for a condition. Bounds get it without its unit, which must then not vary either.
func (r *rows) compared(c *condition, own markers) ([]byte, error) {
	t := r.reader
	cell := t.cells[c.cell]
	if c.bounds == nil {
		return cell, nil
	}
	digits, u := cell, measure{}
	if !IsNumber(cell) {
		var ok bool
		digits, u, ok = cutUnit(cell)
		if !ok || !u.common {
			return cell, nil
		}
	}
	file := t.numbers // a copy, since this look must settle nothing
	_, err := file.read(digits, false, own)
	switch {
	case err != nil:
	case t.format.Strict && u.name != "" && !namesUnit(t.wanted[c.cell], u.name):
		return cell, errOwnUnit
	case !t.format.Strict && t.format.Key == "":
		return digits, c.unit.check(0, u.name, t)
	}
	return digits, nil
}

func namesUnit(column, unit string) bool {
	return strings.HasSuffix(column, "("+unit+")") || strings.HasSuffix(column, "["+unit+"]")
}

// noteUnits lets a row of another shard settle the units, so that all shards agree on them.
func (r *rows) noteUnits() {
	if r.units.open == 0 || r.gathered || r.reader.format.Strict {
		return
	}
	for i, settled := range r.units.settled {
		if !settled && bytes.ContainsAny(r.cells[i], "0123456789") {
			_, _, _ = r.readNumber(i, r.cells[i], r.numbers, false)
		}
	}
}
