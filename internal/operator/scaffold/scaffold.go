// Package scaffold writes the job file that "fogsvd init" starts a user with.
package scaffold

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/shared/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const template = `variable "data" { default = %s }

# Every node is a process on this machine until it gets an ssh block.
fog "gateway" {
  layer = 1
}

fog "core" {
  count = 3
  layer = 2
}

# One file stands in for all devices here. Give each its own path in place of shard.
device "sensor" {
  count = %d
  source "csv" {
    path = var.data
    shard = "${count.index + 1}/%[2]d"
%s  }
}

job %s {
  app = "svd"
  normalize = "zscore"
%s
  # Every node is told these ranges. They are rounded outwards from the data.
%s}
`

var notInName = regexp.MustCompile(`[^\pL\pN_]+`)

// Job returns a job that runs on the surveyed file at path.
func Job(name, path string, survey *table.Survey) ([]byte, error) {
	if len(survey.Columns) > limits.Columns {
		return nil, fmt.Errorf("%s has %s with numbers, and a job has at most %s; write the job by hand with some of them",
			path, text.Count(len(survey.Columns), "column"), text.Number(limits.Columns))
	}
	var source, settings, columns strings.Builder
	set := func(b *strings.Builder, name string, when bool, value string) {
		if when {
			fmt.Fprintf(b, "%s = %s\n", name, value)
		}
	}
	format, devices := survey.Format, min(3, survey.Rows)
	if survey.Gaps {
		devices = min(devices, survey.Spread)
	}
	set(&source, "header", format.NoHeader, "false")
	set(&source, "row_names", format.RowNames != "", format.RowNames)
	for _, pair := range [][2]string{{"separator", format.Separator}, {"decimal", format.Decimal}, {"encoding", format.Encoding}} {
		set(&source, pair[0], pair[1] != "", quote(pair[1]))
	}
	if len(survey.Labels) > 0 {
		fmt.Fprintf(&source, "# id = %s\n", quote(survey.Labels[0]))
	}
	if needed := RecordsNeeded(survey); survey.Rows >= needed {
		settings.WriteString("protect_records = true\n")
	} else {
		fmt.Fprintf(&settings, "protect_records = false # it needs %s\n", text.Count(needed, "record"))
	}
	set(&settings, "on_missing", survey.Gaps, `"skip"`)
	set(&settings, "missing", len(format.Missing) > 0, list(format.Missing))
	set(&settings, "min_records", survey.Rows < 10, fmt.Sprint(survey.Rows))
	set(&settings, "min_devices", devices < 3, fmt.Sprint(devices))
	if err := writeColumns(&columns, survey.Columns); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	name = cmp.Or(fmt.Sprintf("%.60s", strings.Trim(notInName.ReplaceAllString(name, "_"), "_")), "data")
	return hclwrite.Format(fmt.Appendf(nil, template, quote(path), min(3, survey.Rows), &source, quote(name), &settings, &columns)), nil
}

// RecordsNeeded is how many the surveyed file must have for protect_records.
func RecordsNeeded(survey *table.Survey) int64 {
	return exposure.SafeRecords(&wire.Settings{Columns: make([]*wire.Column, len(survey.Columns))})
}

func quote(s string) string { return string(hclwrite.TokensForValue(cty.StringVal(s)).Bytes()) }

func list(items []string) string {
	quoted := slices.Clone(items)
	for i := range quoted {
		quoted[i] = quote(quoted[i])
	}
	if line := strings.Join(quoted, ", "); len(line) < 90 {
		return "[" + line + "]"
	}
	return "[\n" + strings.Join(quoted, ",\n") + ",\n]"
}

type grid struct {
	min, max string
	decimals int
}

// writeColumns joins neighbours of one range, and keeps the file's order.
func writeColumns(b *strings.Builder, extents []table.Extent) error {
	var grids []grid
	for _, extent := range extents {
		g, ok := pad(extent)
		if !ok {
			return fmt.Errorf("the values of column %q are too far apart for 48 bits; scale it, or write the job by hand without it", extent.Name)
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
func pad(e table.Extent) (grid, bool) {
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
