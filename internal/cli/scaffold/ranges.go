package scaffold

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

type grid struct {
	min, max string
	decimals int
}

// Past that many, columns share one range if that costs no digit, which keeps the job file short.
// A detector keeps them apart for longer, since it goes by each column's own step and range.
const manyColumns, manyWatched = 40, 200

// grid returns a column's range. A scale of ratings has no room to spare, and a few messages show little.
func (d *Draft) grid(p *survey.Profile) (grid, bool) {
	switch {
	case d.ratings != nil && p.Min < p.Max:
		return grid{fmt.Sprint(p.Min), fmt.Sprint(p.Max), p.Decimals}, true
	case d.Broker != nil:
		most := math.Pow10(int(math.Ceil(math.Log10(max(-p.Min, p.Max, 100)))) + 1)
		return pad(&survey.Profile{Min: -most / 2, Max: most / 2, Decimals: max(p.Decimals, 3)})
	}
	return pad(p)
}

// shared returns the columns on one range, unless some would then lose decimals that they have room for alone.
func shared(columns []*survey.Profile) []*survey.Profile {
	all, finest := survey.Profile{Min: math.Inf(1), Max: math.Inf(-1)}, 0
	for _, p := range columns {
		own, _ := pad(p)
		all.Min, all.Max, all.Decimals = min(all.Min, p.Min), max(all.Max, p.Max), max(all.Decimals, p.Decimals)
		// Floats have more digits than any grid, and nine of each column's own spread are plenty.
		finest = max(finest, min(own.decimals, 9-int(math.Floor(math.Log10(cmp.Or(p.Max-p.Min, 1))))))
	}
	if g, ok := pad(&all); !ok || g.decimals < finest {
		return columns
	}
	joined := make([]*survey.Profile, len(columns))
	for i, p := range columns {
		joined[i] = &survey.Profile{Name: p.Name, Min: all.Min, Max: all.Max, Decimals: all.Decimals}
	}
	return joined
}

// writeColumns joins neighbours of one range, and keeps the file's order.
func (d *Draft) writeColumns(b *strings.Builder) error {
	extents := d.Columns
	if len(extents) > manyColumns && !d.detects() || len(extents) > manyWatched {
		extents = shared(extents)
	}
	var grids []grid
	var unfit []string
	for _, extent := range extents {
		g, ok := d.grid(extent)
		if !ok {
			unfit = append(unfit, extent.Name)
		}
		grids = append(grids, g)
	}
	if unfit != nil {
		return tooLarge(unfit...)
	}
	for i := 0; i < len(extents); {
		g, first := grids[i], i
		markers := d.ownMarkers(extents[i].Name)
		var names []string
		for ; i < len(extents) && grids[i] == g && slices.Equal(d.ownMarkers(extents[i].Name), markers); i++ {
			names = append(names, extents[i].Name)
		}
		if first > 0 {
			b.WriteString("\n")
		}
		var missing lines
		missing.set("missing", len(markers) > 0, list(markers))
		fmt.Fprintf(b, "columns {\nnames = %s\nmin = %s\nmax = %s\ndecimals = %d\n%s}\n", list(names), g.min, g.max, g.decimals, &missing)
	}
	return nil
}

func tooLarge(columns ...string) error {
	return fmt.Errorf("the values of %s reach past %g, which no range holds; pass --missing for one that stands for no value, or else use another unit or --exclude",
		text.Names(quoted(columns)), limits.MostFigure)
}

// pad leaves room for values half as far out again, ends on round numbers, and
// drops the decimals that would not fit 48 bits. Very large values also lose the zeros that they all end in.
func pad(e *survey.Profile) (grid, bool) {
	margin := cmp.Or((e.Max-e.Min)/2, math.Abs(e.Max)/2, 1)
	for decimals := min(e.Decimals, limits.Decimals); decimals >= limits.LeastDecimals && max(-e.Min, e.Max) <= limits.MostFigure; decimals-- {
		if decimals == -1 {
			decimals = -min(max(e.Zeros, 1), -limits.LeastDecimals)
		}
		scale := math.Pow10(decimals)
		step := max(1, math.Pow10(int(math.Floor(math.Log10(2*margin*scale)))))
		low, high := math.Floor((e.Min-margin)*scale/step)*step, math.Ceil((e.Max+margin)*scale/step)*step
		if e.Min >= 0 && low < high/4 {
			low = 0
		}
		if high-low < 0x1p48 && max(-low, high) < decimal.Limit && low < high {
			return grid{decimal.Format(int64(low), decimals), decimal.Format(int64(high), decimals), decimals}, true
		}
	}
	return grid{}, false
}
