package wire

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
)

// A record has the measured columns, then those of each earlier row, and then a mark for each gap.

// LagName names a column so many rows earlier.
func LagName(name string, lag int) string { return fmt.Sprintf("%s[-%d]", name, lag) }

// Widen returns all of a record's columns.
func Widen(measured []*Column, lags int, marksGaps bool) []*Column {
	columns := slices.Clone(measured)
	for lag := 1; lag <= lags; lag++ {
		for _, c := range measured {
			earlier := proto.CloneOf(c)
			earlier.Name, earlier.Lag = LagName(c.GetName(), lag), int32(lag)
			columns = append(columns, earlier)
		}
	}
	for _, c := range columns {
		if marksGaps {
			columns = append(columns, &Column{Name: c.GetName(), Max: 1, Lag: c.GetLag(), Gap: true})
		}
	}
	return columns
}

// MarksGaps says that missing values are filled with the pooled mean.
func (s *Settings) MarksGaps() bool { return s.GetOnMissing() == "mean" }

// Modelled returns the columns of the table that is factored.
func (s *Settings) Modelled() []*Column {
	if columns := s.GetColumns(); s.MarksGaps() {
		return columns[:len(columns)/2]
	}
	return s.GetColumns()
}

// Lags counts the earlier rows in a record.
func (s *Settings) Lags() int {
	if columns := s.GetColumns(); len(columns) > 0 {
		return max(0, int(columns[len(columns)-1].GetLag()))
	}
	return 0
}

// Measured returns the columns that a source has.
func (s *Settings) Measured() []*Column { return s.Modelled()[:len(s.Modelled())/(s.Lags()+1)] }
