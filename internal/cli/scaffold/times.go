package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// findClock settles which columns have the times: those that the user has named, or else the one that was found, and its other half.
func (d *Draft) findClock(columns, texts []*survey.Profile) error {
	all := names(slices.Concat(texts, columns))
	for _, column := range []*string{&d.Clock.Column, &d.Clock.OfDay} {
		i, ok := table.Locate(*column, all)
		if *column != "" && !ok {
			return unknownColumn("time", *column, all)
		} else if *column != "" {
			*column = all[i]
		}
	}
	if d.Clock.Column != "" {
		d.Time, d.timeOfDay = d.Clock.Column, d.Clock.OfDay
		return nil
	}
	if d.Time == "" && d.Clock != (table.Clock{}) {
		return fmt.Errorf("%s has no column that looks like a time; name it with --time", d.inputs[0].name)
	}
	times := slices.DeleteFunc(slices.Clone(texts), func(p *survey.Profile) bool { return !isTime(p) })
	if len(times) < 2 || times[0].Name != d.Time {
		return nil
	}
	var halves [2]table.Dates
	for i := range halves {
		if err := d.eachWith(table.Clock{Column: times[i].Name}, halves[i].Read); err != nil {
			return err
		}
	}
	for i, date := range halves {
		if other := halves[1-i]; date.Days > 0 && date.Clocks == 0 && other.Days == 0 && other.Clocks > 0 {
			d.Time, d.timeOfDay = times[i].Name, times[1-i].Name
		}
	}
	return nil
}

// eachWith reads the times of all inputs, and of the files to be scored.
func (d *Draft) eachWith(clock table.Clock, read func(table.Texts, table.Format) error) error {
	trial := *d
	trial.Format.Clock = clock
	trial.inputs = slices.Clone(d.inputs)
	for _, path := range d.Score {
		trial.inputs = append(trial.inputs, d.scoredInput(path))
	}
	return trial.each(read)
}

// wantsTime says that the job needs the data's times, though each row is a record.
func (d *Draft) wantsTime() bool {
	return d.Clock != table.Clock{} || app.Named(d.App).Traits().Takes("smooth")
}

// useTime has the job read the data's times, if they can be read, and says what it had to guess.
// gathers says that they decide which rows make a record. Times that the user has asked for must be readable.
func (d *Draft) useTime(gathers bool) error {
	if d.Time == "" || d.Format.Clock.Column != "" {
		return nil
	}
	stated := d.Clock != table.Clock{}
	clock := d.Clock
	clock.Column, clock.OfDay = d.Time, d.timeOfDay
	var dates table.Dates
	var formats []string
	if clock.Spelling == "" && d.eachWith(clock, dates.Read) == nil {
		formats = dates.Formats()
	}
	if formats != nil {
		clock.Spelling = formats[0]
	}
	var times table.Times
	err := d.eachWith(clock, times.Read)
	switch {
	case err != nil && stated:
		return fmt.Errorf("%w (for init, pass --time-format or --time-zone)", err)
	case err != nil && times.Rows <= 1 && dates.Days+dates.Clocks == 0 && !gathers:
		d.note("The job has no time, since {} is in no spelling that fogsvd knows. To give it one, pass --time-format.", strconv.Quote(d.Time))
		return nil
	case err != nil:
		d.warn("The job takes {} for no time, since not all of it can be read: {} (for init, pass --time-format).", strconv.Quote(d.Time), err.Error())
		return nil
	case times.Rows == 0, times.Earliest.Year() == 1970 && dates.Days == 0 && !stated: // a stopwatch, or a count of days
		return nil
	}
	if len(formats) > 1 {
		d.unsureOf = dayOrMonth{formats, dates.Days > 1}
	}
	d.detector.pause = times.Pause
	d.Format.Clock = d.guessZone(clock, times.Zone())
	if clock.OfDay != "" {
		d.decide(clock.OfDay, false, "the time of day, for the date in "+strconv.Quote(clock.Column))
	}
	return nil
}

// guessZone tries a zone whose summer time ends where the times go back.
func (d *Draft) guessZone(clock table.Clock, zone string) table.Clock {
	guess := clock
	guess.Zone = zone
	if zone == "" || d.eachWith(guess, new(table.Times).Read) != nil {
		return clock
	}
	d.warn("The times repeat an hour, as when summer time ends in {}, so the job takes that for its time_zone, and keeps both hours. "+
		"If the data is from another zone, start again with --time-zone.", strconv.Quote(zone))
	return guess
}

// dayOrMonth has the formats that fit a source's dates equally well, the likeliest first.
type dayOrMonth struct {
	formats []string
	// several says that there is more than one date.
	several bool
}

// askDayOrMonth fails where the guess would decide which values make a record, and else warns of it.
func (d *Draft) askDayOrMonth() error {
	formats := d.unsureOf.formats
	if formats == nil {
		return nil
	}
	var choices []string
	for _, format := range formats {
		choices = append(choices, "--time-format '"+format+"'")
	}
	if d.Format.Align && d.unsureOf.several {
		return fmt.Errorf("%s, column %q: %w, and no date shows which; pass %s, which sets the source's time_format",
			d.inputs[0].name, d.Time, table.ErrDayOrMonth, strings.Join(choices, " or "))
	}
	d.warn("No date in {} shows whether the day or the month comes first, so the job's time_format {} is a guess. If it is wrong, start again with {}.",
		strconv.Quote(d.Time), strconv.Quote(formats[0]), strings.Join(choices[1:], " or "))
	return nil
}

// takeTurns aligns a wide table whose rows each have only some of the columns. It reports whether it has.
func (d *Draft) takeTurns(found *survey.Survey, used []*survey.Profile) (bool, error) {
	used = slices.DeleteFunc(slices.Clone(used), func(p *survey.Profile) bool { return p.Values == 0 })
	steady := func(p *survey.Profile) bool { return 3*p.Gaps < found.Rows }
	if d.Time == "" || d.ID != "" && d.ID != d.Time || d.Broker != nil || len(used) < 2 || slices.ContainsFunc(used, steady) {
		return false, nil
	}
	own, err := d.survey(names(used), nil)
	if err != nil || 20*own.Complete > own.Rows {
		return false, err
	}
	before := d.Format
	if err := d.useTime(true); err != nil || d.Format.Clock.Column == "" {
		return false, err
	}
	all := make([]survey.Series, len(used))
	for i, p := range used {
		all[i].Key = p.Name
	}
	err = d.each(func(texts table.Texts, format table.Format) error {
		return survey.ReadTurns(all, texts, format, d.Time)
	})
	if err != nil || !d.fillsIntervals(all) || !d.align(all) {
		d.Format, d.unsureOf = before, dayOrMonth{}
		return false, err
	}
	d.Format.Time = d.Time
	return true, nil
}

// fillsIntervals tells columns that take turns from gaps that are scattered: most intervals then have all of them.
func (d *Draft) fillsIntervals(all []survey.Series) bool {
	trial := *d
	trial.Format.Align, trial.Format.Time, trial.Format.Every = true, d.Time, usualStep(all)
	var columns []string
	for _, s := range all {
		columns = append(columns, s.Key)
	}
	found := d.newSurvey(columns, nil)
	return trial.Format.Every > 0 && trial.each(found.Read) == nil && 2*found.Complete > found.Rows
}

// writeTimes adds the source's time, time_format and time_zone.
func (d *Draft) writeTimes(from *lines) {
	clock := d.Format.Clock
	if clock.OfDay != "" {
		from.set("time", true, list([]string{clock.Column, clock.OfDay}))
	} else {
		from.text("time", clock.Column)
	}
	from.text("time_format", clock.Spelling)
	from.text("time_zone", clock.Zone)
}

// ParseClock checks init's --time, --time-format and --time-zone.
func ParseClock(columns []string, format, zone string) (table.Clock, error) {
	clock := table.Clock{Spelling: format, Zone: zone}
	if len(columns) > 2 {
		return clock, errors.New("--time names one column, or comes twice, for the date and for the time of day")
	}
	columns = append(slices.Clone(columns), "", "")
	clock.Column, clock.OfDay = columns[0], columns[1]
	if err := table.CheckTimeFormat(cmp.Or(format, "%F")); err != nil {
		return clock, fmt.Errorf("--time-format is invalid. %w", err)
	}
	if _, err := table.LoadZone(cmp.Or(zone, "UTC")); err != nil {
		return clock, fmt.Errorf("--time-zone: %w", err)
	}
	return clock, nil
}

var whereFlag = text.Pattern(`^(.+?)\s*(>=|<=|!=|=|>|<)(.*)$`)

// ParseWhere reads init's --where, such as id=7 or power>0, as the source's where has it.
func ParseWhere(flags []string) (map[string][]string, error) {
	where := map[string][]string{}
	for _, flag := range flags {
		match := whereFlag().FindStringSubmatch(flag)
		if match == nil {
			return nil, errors.New("--where takes a column and a value or a comparison, such as id=7 or 'power>0'")
		}
		name, value := match[1], match[2]+" "+strings.TrimSpace(match[3])
		// A name may have < or > in it.
		if before, after, equal := strings.Cut(flag, "="); equal && (match[2] == "=" || !table.IsComparison(value) && len(match[2]) == 1) {
			name, value = before, after
		} else if !table.IsComparison(value) {
			return nil, fmt.Errorf("--where %q compares with what is no number; write it as in 'power>=1.5'", flag)
		}
		where[name] = append(where[name], value)
	}
	for name, values := range where {
		if err := table.CheckWhere(values); err != nil {
			return nil, fmt.Errorf("--where on %q: %w", name, err)
		}
	}
	return where, nil
}
