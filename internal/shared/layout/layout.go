// Package layout says how a source's readings become the columns that are shared, and in
// how many records one reading can appear. Ask it, and never count columns to find out.
//
// A record has one row's columns, then those of each earlier row, and then a mark for each
// of those if gaps are marked. A row has one column for each number, and one for each level.
package layout

import (
	"fmt"
	"math/bits"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Reading is one column of a source.
type Reading struct {
	Name string
	// Min and Max are in units of 10^-Decimals.
	Min, Max int64
	Decimals int
	// Center and Scale are public figures in the reading's own units. They are 0 in a job that uses none.
	Center, Scale float64
	// Levels is set for a text or a code. The reading's value is then the place of its level in this list.
	Levels []string
	// Missing are the markers for no value in this reading alone.
	Missing []string
}

// Layout is that of one job.
type Layout struct {
	Readings []Reading
	// Lags counts the earlier rows in a record.
	Lags int
	// MarksGaps says that each column has a second one, which is 1 where the first has no value.
	MarksGaps bool
	// Blocks says that the records that are shared have no row in common.
	Blocks bool
}

// Column says where one shared column comes from.
type Column struct {
	// Reading is a place in [Layout.Readings], and Lag counts the rows back to it.
	Reading, Lag int
	// Level is the place of the level that the column is 1 for, or NoLevel for a number.
	Level int
	// Gap says that the column marks the gaps of the one that the other fields describe.
	Gap bool
}

// NoLevel is the [Column.Level] of a number.
const NoLevel = -1

// New lays readings out under a job's settings, whose own columns it does not look at.
func New(s *wire.Settings, readings []Reading, lags int) Layout {
	return Layout{
		Readings: readings, Lags: lags,
		MarksGaps: s.GetOnMissing() == "mean",
		// Sliding rows put the same sums in the Gram matrix twice, and their difference is the first
		// and last rows. Noise covers that, and blocks would not: one unusable row shifts all later ones.
		Blocks: lags > 0 && s.GetProtectRecords() && s.GetPrivacy() == nil,
	}
}

// Of reads the layout back from a run's columns. A node has checked that they follow from it.
func Of(s *wire.Settings) Layout {
	var readings []Reading
	lags := 0
	for _, c := range s.GetColumns() {
		lags = max(lags, int(c.GetLag()))
		if c.GetLag() == 0 && !c.GetGap() {
			readings = addReading(readings, c)
		}
	}
	return New(s, readings, lags)
}

func addReading(readings []Reading, c *wire.Column) []Reading {
	if c.GetLevelOf() == "" {
		return append(readings, Reading{
			Name: c.GetName(), Min: c.GetMin(), Max: c.GetMax(), Decimals: int(c.GetDecimals()),
			Center: c.GetCenter(), Scale: c.GetScale(), Missing: c.GetMissing(),
		})
	}
	last := len(readings) - 1
	if last < 0 || readings[last].Name != c.GetLevelOf() || readings[last].Levels == nil {
		readings = append(readings, Reading{Name: c.GetLevelOf(), Center: c.GetCenter(), Scale: c.GetScale(), Missing: c.GetMissing()})
		last++
	}
	readings[last].Levels = append(readings[last].Levels, c.GetLevel())
	readings[last].Max = int64(len(readings[last].Levels) - 1)
	return readings
}

// Reach is the most shared records that one reading can appear in.
func (l Layout) Reach() int {
	if l.Blocks {
		return 1
	}
	return l.Lags + 1
}

// Stride counts the rows from one shared record to the next.
func (l Layout) Stride() int64 {
	if l.Blocks {
		return int64(l.Lags + 1)
	}
	return 1
}

// RowWidth counts the columns that one row gives.
func (l Layout) RowWidth() (width int) {
	for _, reading := range l.Readings {
		width += max(1, len(reading.Levels))
	}
	return width
}

// Modelled counts the columns of the table that is factored. They are the first ones.
func (l Layout) Modelled() int { return l.RowWidth() * (l.Lags + 1) }

// Width counts the shared columns.
func (l Layout) Width() int {
	if l.MarksGaps {
		return 2 * l.Modelled()
	}
	return l.Modelled()
}

// HasLevels reports whether any reading has.
func (l Layout) HasLevels() bool {
	for _, reading := range l.Readings {
		if reading.Levels != nil {
			return true
		}
	}
	return false
}

// Columns returns the shared columns, in the order of a record.
func (l Layout) Columns() (columns []Column) {
	for lag := range l.Lags + 1 {
		for i, reading := range l.Readings {
			if reading.Levels == nil {
				columns = append(columns, Column{Reading: i, Lag: lag, Level: NoLevel})
			}
			for level := range reading.Levels {
				columns = append(columns, Column{Reading: i, Lag: lag, Level: level})
			}
		}
	}
	if l.MarksGaps {
		for _, marked := range columns {
			marked.Gap = true
			columns = append(columns, marked)
		}
	}
	return columns
}

// ByReading returns the places of each reading's modelled columns: its levels, at all lags.
func (l Layout) ByReading() [][]int {
	places := make([][]int, len(l.Readings))
	for j, c := range l.Columns()[:l.Modelled()] {
		places[c.Reading] = append(places[c.Reading], j)
	}
	return places
}

// Name is what results call a column, such as flow, flow[-2] or mode=heat.
func (l Layout) Name(c Column) string {
	reading := l.Readings[c.Reading]
	name := reading.Name
	if c.Level != NoLevel {
		name += "=" + reading.Levels[c.Level]
	}
	if c.Lag > 0 {
		name += fmt.Sprintf("[-%d]", c.Lag)
	}
	return name
}

// Encode returns the shared columns as the terms have them.
func (l Layout) Encode() (encoded []*wire.Column) {
	for _, c := range l.Columns() {
		reading := l.Readings[c.Reading]
		column := &wire.Column{Name: l.Name(c), Lag: int32(c.Lag), Max: 1, Gap: c.Gap}
		switch {
		case c.Gap:
		case c.Level == NoLevel:
			column.Min, column.Max = reading.Min, reading.Max
			column.Decimals = int32(reading.Decimals)
		default:
			column.LevelOf = reading.Name
			column.Level = reading.Levels[c.Level]
		}
		if !c.Gap {
			column.Center, column.Scale = reading.Center, reading.Scale
		}
		if !c.Gap && c.Lag == 0 && c.Level <= 0 { // a reading's first column has its markers
			column.Missing = reading.Missing
		}
		encoded = append(encoded, column)
	}
	return encoded
}

// Refined returns an item on the grid that a job on ratings gives it: ten decimals, or as many
// as fit. A gap is filled with a mean, which lies between the ratings.
func (r Reading) Refined() Reading {
	for r.Decimals < 10 && max(-r.Min, r.Max) < decimal.Limit/10 && bits.Len64(10*uint64(r.Max-r.Min)) <= 48 {
		r.Min *= 10
		r.Max *= 10
		r.Decimals++
	}
	return r
}
