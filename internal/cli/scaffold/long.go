package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

var (
	namedValue = named(`value|state|val|reading|measurement|result|value num|(?:float|double|num|numeric|real|tag|var|variable|process|measured) ?value|(?:mess)?wert|valeur|valore?|waarde`)
	// A database keeps the names of its series in another table, and a bus has addresses.
	namedCode = named(`(?:.* )?(?:tag|item|point|datapoint|metric|parameter|variable|signal|metadata) ?(?:id|key|index|no|number|code)|register|address|obis`)
	// The likeliest come first.
	namedKeys = []func(*survey.Profile) bool{
		named(`field|entity id|statistic id`), named(`variable|metric|parameter|quantity|key|tag|tag ?(?:name|path)|topic|measurement|type|kind`), named(`(?:sensor|channel)(?: .*)?|name|.* name`),
	}
)

// findLong returns the key and the value of a table that has one reading a row, or nil.
func (d *Draft) findLong(columns, texts []*survey.Profile) (key, value *survey.Profile) {
	key, value = d.findNamedLong(columns, texts)
	if key == nil {
		return d.findCodedLong(columns)
	}
	return key, value
}

// findCodedLong is for a table whose series go by numbers.
func (d *Draft) findCodedLong(columns []*survey.Profile) (key, value *survey.Profile) {
	readings := slices.DeleteFunc(slices.Clone(columns), func(p *survey.Profile) bool { return d.whyNot(p) != "" || d.mayCode(p) })
	readings = besideValue(readings)
	if len(readings) != 1 || !namedValue(readings[0]) || d.asked(readings[0].Name) || d.Time == "" || d.Broker != nil {
		return nil, nil
	}
	for _, is := range []func(*survey.Profile) bool{namedCode, namedID} {
		for _, p := range columns {
			if is(p) && d.mayCode(p) && (namedCode(p) || p.Counts != nil) {
				return p, readings[0]
			}
		}
	}
	return nil, nil
}

// mayCode says that a column's numbers may each stand for a series.
func (d *Draft) mayCode(p *survey.Profile) bool {
	free := p.Name != d.ID && !d.asked(p.Name) && !slices.Contains(d.Exclude, p.Name)
	return free && (namedCode(p) || namedID(p)) && whole(p) && p.Min < p.Max && 2*int64(len(p.Counts)) <= p.Values
}

func (d *Draft) findNamedLong(columns, texts []*survey.Profile) (key, value *survey.Profile) {
	readings := slices.DeleteFunc(slices.Clone(columns), func(p *survey.Profile) bool { return d.whyNot(p) != "" || p.Name == "table" && d.Time == "_time" })
	all := slices.Concat(texts, columns)
	if i := slices.IndexFunc(texts, func(p *survey.Profile) bool { return namedValue(p) && p.Numerals > 0 }); i >= 0 && len(readings) == 0 {
		readings = texts[i : i+1] // most of a home's entities have words for states
	}
	// A key may be a number, such as a channel's.
	keyed := func(p *survey.Profile) bool {
		return whole(p) && few(p, survey.FewValues) && slices.ContainsFunc(namedKeys, func(is func(*survey.Profile) bool) bool { return is(p) })
	}
	if readings = besideValue(slices.DeleteFunc(slices.Clone(readings), keyed)); len(readings) != 1 {
		return nil, nil
	}
	value = readings[0]
	keys := slices.DeleteFunc(all, func(p *survey.Profile) bool {
		return p == value || p.Name == d.ID || mayGrade(p) || isTime(p) || p.Values == 0 || len(p.Labels)+len(p.Counts) == 1 || slices.Contains(columns, p) && !keyed(p)
	})
	for _, is := range namedKeys {
		if i := slices.IndexFunc(keys, is); i >= 0 && (keys[i].Labels != nil && 2*int64(len(keys[i].Labels)) <= keys[i].Values || keys[i].Labels == nil && namedValue(value)) {
			return keys[i], value
		}
	}
	for _, p := range keys {
		if p.Labels != nil && 2*int64(len(p.Labels)) <= p.Values && (d.Time != "" || namedValue(value)) {
			return p, value
		}
	}
	return nil, nil
}

func (d *Draft) series(key, value, when string) (all []survey.Series, err error) {
	err = d.each(func(texts table.Texts, format table.Format) (err error) {
		all, err = survey.ReadSeries(all, texts, format, key, value, when)
		return err
	})
	return all, err
}

// takeLong makes the job of a long table, in which each key is a column.
func (d *Draft) takeLong(found *survey.Survey, key, value *survey.Profile) error {
	grades := slices.DeleteFunc(slices.Clone(found.Columns), func(p *survey.Profile) bool { return p == value || p.Name == d.ID || !mayGrade(p) })
	if err := d.useTime(true); err != nil {
		return err
	}
	all, err := d.series(key.Name, value.Name, d.Time)
	if err != nil {
		return err
	}
	known := names(found.Columns)
	for _, s := range all {
		known = append(known, s.Key)
	}
	if err := d.resolve(known); err != nil {
		return err
	}
	// With no time, a record may go by a name, such as a sample's.
	when, others := d.Time, slices.DeleteFunc(slices.Clone(found.Columns), func(p *survey.Profile) bool {
		return p == key || p == value || p.Name == d.Time || p.Name == d.Format.Clock.OfDay || mayGrade(p) || p.Values == 0 || len(p.Labels)+len(p.Counts) == 1
	})
	if when == "" && len(others) > 0 {
		when = others[0].Name
	}
	for _, p := range found.Columns {
		if p.Name != d.Format.Clock.OfDay {
			d.decide(p.Name, false, "it is no part of the pivot")
		}
	}
	d.keepGoodValues(grades)
	d.doubtVerdicts(others)
	d.decide(key.Name, false, "it names the column of each row's value")
	d.decide(value.Name, false, "it has the values of all columns")
	if when != "" {
		d.decide(when, false, "the rows that agree in it make one record")
	}
	d.note("The table is long, with one value a row, so the job pivots it by {}.", strconv.Quote(key.Name))
	var columns []string
	all = slices.DeleteFunc(all, func(s survey.Series) bool {
		why := ""
		switch {
		case slices.Contains(d.Exclude, s.Key):
			why = "excluded"
		case s.Key == "" || !d.holdsNumbers(s):
			why = "text"
		default:
			columns = append(columns, s.Key)
		}
		d.decide(s.Key, false, why)
		return why != ""
	})
	if columns == nil {
		return fmt.Errorf("%s: no %s has numbers alone in %q; pass --missing for the words that stand for no value", d.inputs[0].name, key.Name, value.Name)
	}
	if err := d.compareUnitsOfKeys(found.Columns, key, columns); err != nil {
		return err
	}
	d.Format.Key, d.Format.Value, d.Format.Time = key.Name, value.Name, when
	stated := d.ID
	pivoted, err := d.pivot(columns, others)
	if errors.Is(err, table.ErrTwoValues) && d.Time == "" {
		pivoted, err = d.pivotInTurn(columns, cmp.Or(stated, when))
	}
	if err != nil {
		return err
	}
	if d.Time != "" && 2*pivoted.Complete <= pivoted.Rows && (d.ID == "" || d.ID == d.Time) && d.align(all) {
		pivoted = nil
	}
	if err := d.askDayOrMonth(); err != nil {
		return err
	}
	return d.measure(columns, pivoted)
}

// pivotInTurn is for a table with no time, in which a label such as a machine's has many records.
func (d *Draft) pivotInTurn(columns []string, label string) (*survey.Survey, error) {
	d.decide(d.Format.Time, false, "it is no part of the pivot")
	d.Format.Time, d.ID = "", label
	d.decide(label, false, "it labels the records, and keeps their values apart")
	d.note("The table has no time, so a record is the next value of each column with one {}.", strconv.Quote(label))
	return d.survey(columns, []string{label})
}

// pivot surveys the records. Where a key has several values for one time, it looks for the column that tells them apart.
func (d *Draft) pivot(columns []string, others []*survey.Profile) (*survey.Survey, error) {
	for stated := d.ID != ""; ; others = others[1:] {
		found, err := d.survey(columns, slices.DeleteFunc([]string{d.ID}, func(id string) bool { return id == "" }))
		if err == nil && d.ID != "" {
			d.decide(d.ID, false, "it labels the records, and tells those of one time apart")
		}
		others = slices.DeleteFunc(others, func(p *survey.Profile) bool { return p.Name == "table" || p.Name == d.Format.Time })
		if !errors.Is(err, table.ErrTwoValues) || stated || len(others) == 0 {
			return found, err
		}
		d.ID = others[0].Name
	}
}

var roundTimes = []time.Duration{
	10 * time.Millisecond, 100 * time.Millisecond, time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second, time.Minute, 5 * time.Minute, 10 * time.Minute,
	15 * time.Minute, 30 * time.Minute, time.Hour, 3 * time.Hour, 6 * time.Hour, 24 * time.Hour, 7 * 24 * time.Hour, 31 * 24 * time.Hour,
}

func roundUp(ns int64) time.Duration {
	i, _ := slices.BinarySearch(roundTimes, time.Duration(ns))
	return roundTimes[min(i, len(roundTimes)-1)]
}

// usualStep is the round time between two values of the median series, or 0 if none has two times.
func usualStep(all []survey.Series) time.Duration {
	var steps []int64
	for _, s := range all {
		if s.Last > s.First {
			steps = append(steps, s.Step())
		}
	}
	if steps == nil {
		return 0
	}
	slices.Sort(steps)
	return roundUp(steps[(len(steps)-1)/2] * 9 / 10)
}

// align takes the usual time between two values for the interval, and holds a value over the longest pause.
func (d *Draft) align(all []survey.Series) bool {
	every := usualStep(all)
	if every == 0 {
		return false
	}
	var longest int64
	for _, s := range all {
		longest = max(longest, s.Longest)
	}
	d.Format.Align, d.Format.Every, d.Format.Hold = true, every, roundUp(longest)
	d.decide(d.Time, false, "the rows of one interval make one record")
	d.warn("The values come at different times, so the job makes a record every {}, and holds a value for up to {}. Both are guesses; see its align block.",
		duration(d.Format.Every), duration(d.Format.Hold))
	return true
}

// duration writes "5m", and not "5m0s".
func duration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
