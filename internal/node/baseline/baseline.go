// Package baseline works out a device's own mean and deviation of each column, by which it z-scores what it shares.
// It does not send them.
package baseline

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// WarmUp is the fewest records that a live device with no calibrate file takes its baseline from.
const WarmUp = 200

// The records of a warm-up wait in memory, so one that has this many values ends.
const mostValues = 1 << 19

// Warm says whether that many records make a live device's baseline. caughtUp says that its source has no more for now.
func Warm(records, columns int, caughtUp bool) bool {
	return records >= WarmUp && (caughtUp || records*columns >= mostValues)
}

// Gatherer adds up encoded records.
type Gatherer struct {
	settings *wire.Settings
	columns  []column
	census   *census.Census
}

// column is in steps of its grid.
type column struct {
	count, mean, squares float64
	// usual is the value of most records, if one is. lead counts by how many it is ahead.
	usual uint64
	lead  int64
}

func (c *column) add(value uint64) {
	c.count++
	off := float64(value) - c.mean
	c.mean += off / c.count
	c.squares += off * (float64(value) - c.mean)
	if c.lead == 0 {
		c.usual = value
	}
	if value == c.usual {
		c.lead++
	} else {
		c.lead--
	}
}

// New returns that of no records.
func New(s *wire.Settings) *Gatherer {
	return &Gatherer{settings: s, columns: make([]column, layout.Of(s).Modelled()), census: census.New(s, nil)}
}

// Add takes one record, with its marks of gaps if it has any.
func (g *Gatherer) Add(values []uint64) {
	marks := values[len(g.columns):]
	for j := range g.columns {
		if len(marks) == 0 || marks[j] == 0 {
			g.columns[j].add(values[j])
		}
	}
	if g.census != nil {
		g.census.Add(values, nil)
	}
}

// Baseline gives a constant column one step of its grid as its deviation.
//
// Under protect_records, a column that is constant or thin on this device is shared as a constant. The cohort's census
// cannot see to that: machines that stand at different values split the readings, but not their z-scores.
func (g *Gatherer) Baseline() *wire.Baseline {
	b := &wire.Baseline{}
	thin := census.Thin(g.settings, g.census.Words())
	for j, c := range g.columns {
		mean, deviation := float64(c.usual), 1.0
		if c.squares > 0 && !slices.Contains(thin, int32(j)) {
			mean = c.mean
			deviation = math.Sqrt(c.squares / (c.count - 1))
		} else if g.census != nil {
			b.Still = append(b.Still, int32(j))
		}
		grid := g.settings.GetColumns()[j]
		unit := math.Pow10(int(grid.GetDecimals()))
		b.Means = append(b.Means, (mean+float64(grid.GetMin()))/unit)
		b.Deviations = append(b.Deviations, deviation/unit)
	}
	return b
}

// Of reads a source to its end, and returns the baseline of the records that may be shared, and their count.
func Of(ctx context.Context, s *wire.Settings, open func() (table.Source, error)) (b *wire.Baseline, count int64, err error) {
	records, err := open()
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = records.Close() }()
	g := New(s)
	for ctx.Err() == nil {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return g.Baseline(), count, nil
		} else if err != nil {
			return nil, 0, err
		}
		if !record.Outside {
			g.Add(record.Values)
			count++
		}
	}
	return nil, 0, ctx.Err()
}
