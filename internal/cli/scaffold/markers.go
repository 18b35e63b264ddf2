package scaffold

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

var (
	// sentinels are what loggers and sensors write when they have no reading.
	sentinels = []float64{
		-99, -99.9, -99.99, -127, -200, -888, -888.8, -999, -999.25, -999.9, -999.99, -6999, -7777, -7999, -8888, -9998, -9999, -9999.9, -9999.99, -99999, -999999,
		-327.68, -3276.8, -32767, -32768, -2147483648, 327.67, 655.35, 999, 999.9, 999.99, 3276.7, 6553.5, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 65535,
		99999, 99999.9, 999999, 2147483647, 4294967295, 1e20, 1e30, -1e30, 9.96921e36, 9.969209968386869e36, 9.9e37, 9.91e37, -9.9e37,
		3.402823e38, 3.4028235e38, -3.402823e38, -3.4028235e38,
	}
	// nines are a buoy's or a survey's markers. They are common readings too, so they have to come more than once.
	nines = []float64{99, 99.9, 99.99}
	// suspects draw a warning sooner than other far values: a DS18B20 reads 85 as it starts, and the rest fill a byte or a converter.
	suspects = []float64{85, 185, 99, 99.9, 127, -128, 255, 1023, 4095}
)

func isSentinel(e survey.Extreme) bool {
	return slices.Contains(sentinels, e.Value) || slices.Contains(nines, e.Value) && e.Count > 1
}

func isReading(e survey.Extreme) bool { return !isSentinel(e) }

// readings returns the ends of a column without its sentinels. ok is false if it has nothing else.
func readings(p *survey.Profile) (least, most float64, ok bool) {
	low := slices.IndexFunc(p.Lowest, isReading)
	high := slices.IndexFunc(p.Highest, isReading)
	if low < 0 || high < 0 {
		return 0, 0, false
	}
	return p.Lowest[low].Value, p.Highest[high].Value, true
}

// isFar says that x cannot be one of a column's readings.
func isFar(x float64, p *survey.Profile) bool {
	least, most, ok := readings(p)
	if slices.Contains(nines, x) && least == most {
		return !ok
	}
	return !ok || x < 0 && least >= 0 || max(least-x, x-most) > most-least
}

func spell(x float64) string {
	if math.Abs(x) < 1e12 {
		return figure(x)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// findSentinels takes those that lie far from the readings of a column for its missing values. It reports whether there were any.
func (d *Draft) findSentinels() (found bool) {
	for _, p := range d.Columns {
		// A column that is all 99 has no value only where others show that the file has such markers.
		_, _, hasReadings := readings(p)
		if slices.Contains(d.Include, p.Name) || !hasReadings && len(d.markers)+len(d.Format.Missing) == 0 && p.Min > -999 && p.Max < 999 {
			continue
		}
		for _, e := range slices.Concat(p.Lowest, p.Highest) {
			if isSentinel(e) && isFar(e.Value, p) && !slices.Contains(d.markers[p.Name], spell(e.Value)) {
				d.mark(p.Name, spell(e.Value), d.isUnmistakable(e.Value))
				d.gatherUnder(takenForMissing, spell(e.Value), strconv.Quote(p.Name))
				found = true
			}
		}
	}
	return found
}

// isUnmistakable says that a marker can serve the whole job, and so the columns in which it turns up only later.
func (d *Draft) isUnmistakable(x float64) bool {
	return (x < 0 || x >= 9999) && !slices.ContainsFunc(d.Columns, func(p *survey.Profile) bool { return !isFar(x, p) || slices.Contains(d.Include, p.Name) })
}

// mark notes a marker for a column. The job lists it for all columns, if it may.
func (d *Draft) mark(column, marker string, forAll bool) {
	if d.markers == nil {
		d.markers = map[string][]string{}
	}
	if !slices.Contains(d.markers[column], marker) {
		d.markers[column] = append(d.markers[column], marker)
	}
	if forAll && !d.offered && !slices.Contains(d.Format.Missing, marker) {
		d.Format.Missing = append(slices.Clip(d.Format.Missing), marker)
	}
}

// ownMarkers returns those of a column that the job does not list for all.
func (d *Draft) ownMarkers(column string) []string {
	return slices.DeleteFunc(slices.Clone(d.markers[column]), func(marker string) bool { return slices.Contains(d.Format.Missing, marker) })
}

// resolveMarkers gives each --missing COLUMN=VALUE to its columns.
func (d *Draft) resolveMarkers(all []string) error {
	var common []string
	for _, given := range d.Format.Missing {
		i := strings.LastIndex(given, "=")
		if i < 1 || i == len(given)-1 {
			common = append(common, given)
			continue
		}
		columns, err := expand("missing", []string{given[:i]}, all)
		if err != nil && table.IsNumber([]byte(given[i+1:])) {
			return err
		} else if err != nil {
			common = append(common, given)
		}
		for _, column := range columns {
			d.mark(column, given[i+1:], false)
		}
	}
	d.Format.Missing = common
	return nil
}

// refuseOwnMarkers is for columns whose blocks init does not write one by one.
func (d *Draft) refuseOwnMarkers(all []string, with string) error {
	if err := d.resolveMarkers(all); err != nil {
		return err
	}
	if len(d.markers) > 0 {
		return fmt.Errorf("--missing COLUMN=VALUE cannot go with %s; pass --missing with the value alone", with)
	}
	return nil
}

// doubtExtremes warns of the values that could be markers of another spelling.
func (d *Draft) doubtExtremes(p *survey.Profile) {
	if len(p.Lowest) < 4 || p.Values < trendValues {
		return
	}
	for _, ends := range [][2][]survey.Extreme{{p.Lowest, p.Highest}, {p.Highest, p.Lowest}} {
		for _, e := range farEnd(ends[0], ends[1][1].Value, p.Values) {
			if e.Value != 0 || 2*e.Count < p.Values { // a machine may be off for most of the time
				d.gatherUnder(mayBeMissing, spell(e.Value), strconv.Quote(p.Name))
			}
		}
	}
}

// farEnd returns the one or two extremes that stand apart from the values up to other. One that recurs now and then need not be as far.
func farEnd(end []survey.Extreme, other float64, values int64) []survey.Extreme {
	for n := 1; n <= 2 && n+2 < len(end); n++ {
		e := end[n-1]
		times := 10.0
		switch {
		case slices.Contains(suspects, e.Value):
			times = 1
		case e.Count > 1 && 2*e.Count < values && e.Value != 0:
			times = 3
		case n > 1:
			continue
		}
		if math.Abs(e.Value-end[n].Value) > times*math.Abs(end[n].Value-other) {
			return end[:n]
		}
	}
	return nil
}

var (
	// usualState knows what historians, loggers and spreadsheets write for a failed reading.
	usualState = text.Pattern(`(?i)^(?:[-?.*#]+|mm?|[-+]?inf(?:inity)?|#[a-z/0]+[!?]|err(?:or)?|fault|missing|offline|timeout|invalid|bad(?: input)?|i/o timeout|` +
		`shutdown|scan off|no data|pt created|calc failed|comm fail|intf shut|not connect|configure|(?:over|under) ?range)$`)
	// numberedState knows one with a code, which is no number gone wrong.
	numberedState = text.Pattern(`(?i)^(?:(?:e|err|error|fault|bad)[ _:#-]*(?:0x)?[\da-f]+|\[-\d+\][ \pL]+)$`)
)

// isState tells a word for no value from a number that is spelled badly, as "<0.5" and "1.2.3" are.
func (d *Draft) isState(word string, count int64) bool {
	switch {
	case usualState().MatchString(word):
		return true
	case !utf8.ValidString(word), d.offered && count < wire.DefaultMinCell: // an offer's markers are public
		return false
	}
	return !strings.ContainsFunc(word, unicode.IsNumber) || numberedState().MatchString(word)
}

// isNumbersAndStates is for a column that was taken for text.
func isNumbersAndStates(p *survey.Profile) bool {
	words := p.Words.List()
	unusual := func(word string) bool { return !usualState().MatchString(word) }
	return p.Numerals >= trendValues && words != nil && !slices.ContainsFunc(words, unusual)
}

// markStates takes the states among a column's words for missing values. It returns how many it took.
func (d *Draft) markStates(column string, words survey.Words) (taken int) {
	for _, word := range words.List() {
		if d.isState(word, words.Counts[word]) && !slices.Contains(d.markers[column], word) {
			d.mark(column, word, true)
			d.gather(stateWords, strconv.Quote(word))
			taken++
		}
	}
	return taken
}

// holdsNumbers says that a key of a long table has numbers, and at most words for no value beside them.
func (d *Draft) holdsNumbers(s survey.Series) bool {
	if s.Texts == 0 || s.Numbers == s.Switches {
		return s.Texts == 0 && s.Numbers > 0
	}
	stray := func(word string) bool {
		return !d.isState(word, s.Words.Counts[word]) && !slices.Contains(d.markers[s.Key], word)
	}
	if !d.asked(s.Key) && (s.Words.Many || s.Texts > s.Numbers || slices.ContainsFunc(s.Words.List(), stray)) {
		d.gather(partlyNumbers, strconv.Quote(s.Key))
		return false
	}
	d.markStates(s.Key, s.Words)
	return true
}

// faults returns one error for all columns that have a cell that is no number, or nil.
func (d *Draft) faults() error {
	var all []error
	for _, p := range d.Columns {
		switch words := p.Words.List(); {
		case p.Fault == nil:
		case len(words) > 1:
			all = append(all, fmt.Errorf("%w (for init, pass --missing or --exclude; the column has %s)", p.Fault, text.Names(quoted(words))))
		default:
			all = append(all, fmt.Errorf("%w (for init, pass --missing or --exclude)", p.Fault))
		}
	}
	return together(all)
}
