package spec

import (
	"cmp"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// times reads time, time_format and time_zone.
func (b block) times(s *Source) {
	attribute, ok := b.place.attributes["time"]
	if ok && isList(b.evaluate(attribute.Expr, b.scope)) {
		names := b.strings("time")
		if len(names) != 2 || slices.Contains(names, "") || names[0] == names[1] {
			b.invalid("time", `Name one column, or those of the date and of the time of day, as in ["Date", "Time"].`)
		} else {
			s.Time, s.TimeOfDay = names[0], names[1]
		}
	} else {
		s.Time = b.word("time", "")
	}
	s.TimeFormat = b.word("time_format", "")
	if s.TimeFormat != "" {
		if err := table.CheckTimeFormat(s.TimeFormat); err != nil {
			b.invalid("time_format", err.Error())
		}
	}
	s.TimeZone = b.word("time_zone", "")
	if s.TimeZone != "" {
		if _, err := table.LoadZone(s.TimeZone); err != nil {
			b.invalid("time_zone", err.Error()+".")
		}
	}
}

// checkTimes holds the source's times against its pivot and align blocks.
func (b block) checkTimes(s *Source) {
	gathered := s.Shape.time()
	switch {
	case s.Time != "" && gathered != "" && gathered != s.Time:
		b.invalid("time", "The pivot or align block names another. Remove one of the two.")
	case s.Time != "" && s.Shape != nil && s.Shape.Pivot != nil && (s.Shape.Pivot.Key == s.Time || s.Shape.Pivot.Value == s.Time):
		b.invalid("time", "The pivot block has this column as its key or value. Name the one with the times.")
	case b.has("time") || gathered != "":
	case s.TimeFormat != "":
		b.invalid("time_format", `No column has the times. Name it, as in time = "timestamp".`)
	case s.TimeZone != "":
		b.invalid("time_zone", `No column has the times. Name it, as in time = "timestamp".`)
	}
}

// TimeColumn names the column with each row's time, wherever the source states it. It is empty if there is none.
func (s *Source) TimeColumn() string { return cmp.Or(s.Shape.time(), s.Time) }

func (s *Shape) time() string {
	switch {
	case s == nil:
		return ""
	case s.Align != nil && s.Align.Time != "":
		return s.Align.Time
	case s.Pivot != nil:
		return s.Pivot.Time
	}
	return ""
}
