package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The formats of times that are one number: seconds since 1970, and Julian days as SQLite has them.
const secondsFormat, julianFormat = "%s", "%J"

var shorthands = strings.NewReplacer(
	"%%", "%%", "%F", "%Y-%m-%d", "%T", "%H:%M:%S", "%R", "%H:%M", "%D", "%m/%d/%y", "%r", "%I:%M:%S %p",
	"%e", "%d", "%k", "%H", "%l", "%I", "%B", "%b", "%h", "%b", "%A", "%a", "%P", "%p", "%:z", "%z", "%Z", "%z", "%L", "%f", "%N", "%f",
	"%-d", "%d", "%-m", "%m", "%-H", "%H", "%-I", "%I", "%-M", "%M", "%-S", "%S", "%-j", "%j",
)

// CheckTimeFormat says what is wrong with a source's time_format, in whole sentences.
func CheckTimeFormat(format string) error {
	if format == secondsFormat || format == julianFormat {
		return nil
	}
	const example = `Write it as for strftime, such as "%d/%m/%Y %H:%M:%S".`
	seen := ""
	for rest := shorthands.Replace(format); strings.Contains(rest, "%"); rest = rest[1:] {
		_, rest, _ = strings.Cut(rest, "%")
		switch {
		case rest == "" || !strings.ContainsAny(rest[:1], "YymbdjHIpMSfza%"):
			return fmt.Errorf("%q is none of %%Y %%y %%m %%b %%d %%j %%a %%H %%I %%p %%M %%S %%f %%z, and %%s or %%J must stand alone. %s", fmt.Sprintf("%%%.1s", rest), example)
		case rest[0] != '%' && strings.Contains(seen, rest[:1]):
			return fmt.Errorf("It has %%%s twice. The month is %%m, and the minute %%M.", rest[:1]) //nolint:staticcheck // a diagnostic's sentences
		}
		seen += rest[:1]
	}
	has := func(letters string) bool { return strings.ContainsAny(seen, letters) }
	var problem string
	switch {
	case !has("YymbdjHI"):
		problem = "It has neither a date nor an hour. " + example
	case has("Yymbdj") && (!has("Yy") || !has("mbj")):
		problem = "A date needs its year and its month. The month is %m, and the minute %M."
	case has("I") != has("p"):
		problem = "%I and %p go together, for the hour and AM or PM. A 24-hour clock has %H alone."
	case has("M") && !has("HI") || has("S") && !has("M"):
		problem = "Minutes need an hour, and seconds need minutes. The month is %m, and the minute %M."
	default:
		return nil
	}
	return errors.New(problem)
}

// follow reads a cell by a format that has no shorthands. Numbers need no leading zeros, and seconds may have a fraction.
func follow(format string, cell []byte) (s stamp, ok bool) {
	t := timeText{cell}
	s.date = [3]int{0, 1, 1}
	var hour, minute, second, dayOfYear int
	var part time.Duration
	afternoon, timed := -1, false
	for ok = true; ok && format != ""; format = format[1:] {
		if len(t.rest) == 0 && s.may != 0 && !timed && !hasDate(format) { // a spreadsheet writes midnight as the date alone
			break
		}
		if format[0] != '%' || len(format) == 1 {
			ok = t.literal(format[:1])
			continue
		}
		format = format[1:]
		digits := 1
		switch format[0] {
		case 'Y':
			s.date[0], digits = t.number(4)
			s.may = yearFirst
		case 'y':
			s.date[0], digits = t.number(2)
			s.may, s.shortYear = yearFirst, true
		case 'm':
			s.date[1], digits = t.number(2)
		case 'b':
			s.date[1] = t.name(monthNames)
			ok = s.date[1] > 0
		case 'd':
			s.date[2], digits = t.number(2)
		case 'j':
			dayOfYear, digits = t.number(3)
			ok = dayOfYear > 0
		case 'a':
			ok = t.name(weekdayNames) > 0
		case 'H', 'I':
			hour, digits = t.number(2)
			timed = true
		case 'p':
			afternoon, ok = t.meridiem()
		case 'M':
			minute, digits = t.number(2)
		case 'S':
			second, digits = t.number(2)
			if !strings.Contains(format, "%f") && !strings.HasPrefix(format, "S.") && t.take(".") {
				part, ok = t.fraction()
			}
		case 'f':
			part, ok = t.fraction()
		case 'z':
			ok = t.zone(&s)
		default:
			ok = t.take(format[:1])
		}
		ok = ok && digits > 0
	}
	if afternoon >= 0 {
		ok = ok && hour <= 12
		hour = hour%12 + afternoon
	}
	if dayOfYear > 0 {
		ok = ok && s.setDayOfYear(dayOfYear)
	}
	return s, ok && len(t.rest) == 0 && s.setClock(hour, minute, second, part)
}

func hasDate(format string) bool {
	return slices.ContainsFunc([]string{"%Y", "%y", "%m", "%b", "%d", "%j"}, func(part string) bool { return strings.Contains(format, part) })
}

// literal takes one byte of a format. A space stands for any number of them.
func (t *timeText) literal(b string) bool {
	if b == " " {
		t.spaces()
		return true
	}
	return t.take(b)
}

func (s *stamp) setDayOfYear(day int) bool {
	year := s.date[0]
	if s.shortYear {
		year = fullYear(year)
	}
	date := time.Date(year, 1, day, 0, 0, 0, 0, time.UTC)
	s.date[1], s.date[2] = int(date.Month()), date.Day()
	return date.Year() == year
}
