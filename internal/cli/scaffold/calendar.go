package scaffold

import (
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

// datePart is a field of a date that has a column to itself.
type datePart struct {
	names    string
	min, max float64
}

var (
	yearPart      = datePart{"year yy yyyy yr jahr", 0, 2200}
	monthPart     = datePart{"month mm mo mon mn monat", 1, 12}
	dayPart       = datePart{"day dd dy da tag", 1, 31}
	dayOfYearPart = datePart{"day doy jday jd yday", 1, 366}
	hourPart      = datePart{"hour hh hr h stunde", 0, 24}
	minutePart    = datePart{"minute mm mn min mi", 0, 59}
	secondPart    = datePart{"second ss sec sekunde", 0, 60}
	// Campbell's older loggers write the time of day as one number.
	clockPart = datePart{"hhmm hrmn", 0, 2400}

	// dateOrders are the runs of columns that make a date, the longest first. Alone, "mm" may be rain, and "hr" a pulse.
	dateOrders = [][]datePart{
		{yearPart, monthPart, dayPart, hourPart, minutePart, secondPart},
		{dayPart, monthPart, yearPart, hourPart, minutePart, secondPart},
		{monthPart, dayPart, yearPart, hourPart, minutePart, secondPart},
		{yearPart, dayOfYearPart, hourPart, minutePart, secondPart},
		{yearPart, monthPart, dayPart, clockPart},
		{yearPart, dayOfYearPart, clockPart},
		{monthPart, dayPart, hourPart, minutePart, secondPart},
		{hourPart, minutePart, secondPart},
	}
)

func (part datePart) holds(p *survey.Profile) bool {
	return p.Values > 0 && whole(p) && p.Min >= part.min && p.Max <= part.max
}

func (part datePart) isNamed(p *survey.Profile) bool {
	return slices.Contains(strings.Fields(part.names), strings.Trim(words(p.Name), "# "))
}

// findDateParts notes the neighbouring columns that have the names and the values of a date's fields.
func (d *Draft) findDateParts(columns []*survey.Profile) {
	if d.Format.NoHeader {
		d.findUnnamedDate(columns)
		return
	}
	for i := range columns {
		for _, order := range dateOrders {
			n := 0
			for n < len(order) && i+n < len(columns) && order[n].holds(columns[i+n]) && order[n].isNamed(columns[i+n]) {
				n++
			}
			if n >= 2 {
				d.dateParts = append(d.dateParts, columns[i:i+n]...)
			}
		}
	}
}

// findUnnamedDate goes by the values alone, so it wants a year of four digits at the start, and says what it took.
func (d *Draft) findUnnamedDate(columns []*survey.Profile) {
	order := dateOrders[0]
	n := 0
	for n < min(len(order), len(columns)-1) && order[n].holds(columns[n]) {
		n++
	}
	if n < 3 || columns[0].Min < 1900 {
		return
	}
	d.dateParts = columns[:n]
	d.warn("{} look like the parts of a date, so they are left out."+orInclude, strings.Join(names(d.dateParts), ", "))
}
