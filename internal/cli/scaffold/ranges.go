package scaffold

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

type grid struct {
	min, max string
	decimals int
}

// Past that many, columns share one range if that costs no digit, which keeps the job file short.
const manyColumns = 40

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
	if len(extents) > manyColumns {
		extents = shared(extents)
	}
	var grids []grid
	for _, extent := range extents {
		g, ok := d.grid(extent)
		if !ok {
			return fmt.Errorf("the values of column %q are too far apart for 48 bits; scale it, or leave it out with --exclude", extent.Name)
		}
		grids = append(grids, g)
	}
	for i := 0; i < len(extents); {
		g, first := grids[i], i
		var names []string
		for ; i < len(extents) && grids[i] == g; i++ {
			names = append(names, extents[i].Name)
		}
		if first > 0 {
			b.WriteString("\n")
		}
		fmt.Fprintf(b, "columns {\nnames = %s\nmin = %s\nmax = %s\ndecimals = %d\n}\n", list(names), g.min, g.max, g.decimals)
	}
	return nil
}

// pad leaves room for values half as far out again, ends on round numbers, and
// drops the decimals that would not fit 48 bits.
func pad(e *survey.Profile) (grid, bool) {
	margin := cmp.Or((e.Max-e.Min)/2, math.Abs(e.Max)/2, 1)
	for decimals := min(e.Decimals, 30); decimals >= 0; decimals-- {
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
