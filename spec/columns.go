package spec

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// columnsSetting is the columns blocks. With the lags, they make the layout of a record.
func columnsSetting() setting {
	return setting{
		name: "columns", attributes: "columns_file", blocks: []hcl.BlockHeaderSchema{{Type: "columns"}},
		read: func(b block, j *Job) {
			j.Columns = b.columns()
			if len(b.children.OfType("columns")) == 0 && !b.has("columns_file") {
				b.fail(b.place.Of(""), "Missing columns block",
					`Declare the columns and their range, as in columns { names = ["a", "b"], min = 0, max = 100, decimals = 2 }, one setting a line. "fogsvd init --from FILE" infers them.`)
			}
			if app.Named(j.App).Traits().OnRatings && !j.layout().HasLevels() {
				b.refineItems(j.Columns)
			}
		},
		show: showColumns,
		give: func(j *Job, s *wire.Settings) { s.Columns = j.layout().Encode() },
		take: takeColumns,
	}
}

// layout gives a column the public figures that the job uses, and no others.
func (j *Job) layout() layout.Layout {
	s := &wire.Settings{OnMissing: j.OnMissing, ProtectRecords: j.ProtectRecords}
	if j.Privacy != nil {
		s.Privacy = &wire.Privacy{}
	}
	var readings []layout.Reading
	for _, c := range j.Columns {
		reading := layout.Reading{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: c.Decimals}
		if len(c.Levels) > 0 {
			reading = layout.Reading{Name: c.Name, Max: int64(len(c.Levels) - 1), Levels: c.Levels}
		}
		reading.Missing = c.Missing
		center, scale := c.figures()
		if j.Privacy != nil || j.OnMissing == OnCenter && reading.Levels == nil {
			reading.Center = center
		}
		if j.Privacy != nil {
			reading.Scale = scale
		}
		readings = append(readings, reading)
	}
	return layout.New(s, readings, j.Lags)
}

// figures returns the column's center and scale. The middle and half the width of its range stand in for those that it lacks.
func (c Column) figures() (center, scale float64) {
	if len(c.Levels) > 0 { // those of a 0/1 column, if all levels are equally common
		share := 1 / float64(max(2, len(c.Levels)))
		return share, math.Sqrt(share * (1 - share))
	}
	unit := 2 * math.Pow10(c.Decimals)
	middle := (float64(c.Min) + float64(c.Max)) / unit
	halfWidth := max(float64(c.Max-c.Min)/unit, limits.LeastScale)
	return *cmp.Or(c.Center, &middle), *cmp.Or(c.Scale, &halfWidth)
}

func showColumns(j *Job) (shown []Setting) {
	for _, c := range j.Columns {
		unit := math.Pow10(c.Decimals)
		value := fmt.Sprintf("%.*f to %.*f", c.Decimals, float64(c.Min)/unit, c.Decimals, float64(c.Max)/unit)
		if c.Decimals < 0 {
			value = fmt.Sprintf("%s to %s in steps of %s", decimal.Format(c.Min, c.Decimals), decimal.Format(c.Max, c.Decimals), decimal.Format(1, c.Decimals))
		}
		if len(c.Levels) > 0 {
			value = fmt.Sprintf("levels %q", c.Levels)
		}
		if c.Missing != nil {
			value += fmt.Sprintf(", missing %q", c.Missing)
		}
		if c.Center != nil {
			value += fmt.Sprint(", center ", *c.Center)
		}
		if c.Scale != nil {
			value += fmt.Sprint(", scale ", *c.Scale)
		}
		shown = append(shown, Setting{Name: fmt.Sprintf("column %q", c.Name), Value: value})
	}
	return shown
}

// takeColumns keeps a column as it is written wherever the run has the same, so that a default stays one.
func takeColumns(j *Job, s *wire.Settings) {
	written := j.Columns
	taken := layout.Of(s)
	j.Lags = taken.Lags
	j.Columns = nil
	for i, r := range taken.Readings {
		column := Column{Name: r.Name, Min: r.Min, Max: r.Max, Decimals: r.Decimals, Levels: r.Levels, Missing: r.Missing}
		if r.Levels == nil && (s.GetPrivacy() != nil || s.GetOnMissing() == OnCenter) {
			column.Center = &r.Center
		}
		if r.Levels == nil && s.GetPrivacy() != nil {
			column.Scale = &r.Scale
		}
		if i < len(written) && written[i].means(column) {
			column = written[i]
		}
		j.Columns = append(j.Columns, column)
	}
}

// means says that a run of the column as written has the other, which has only the figures that the run uses.
func (c Column) means(other Column) bool {
	center, scale := c.figures()
	return c.Name == other.Name && c.Min == other.Min && c.Max == other.Max && c.Decimals == other.Decimals &&
		slices.Equal(c.Levels, other.Levels) && slices.Equal(c.Missing, other.Missing) &&
		(other.Center == nil || *other.Center == center) && (other.Scale == nil || *other.Scale == scale)
}

// columns reads those of the columns_file, and then the block's own columns blocks.
func (b block) columns() (columns []Column) {
	for _, source := range append(b.columnsFile(), b.children.OfType("columns")...) {
		c := b.openColumns(source)
		columns = append(columns, c.columnsBlock()...)
		if len(columns) > limits.Columns {
			c.fail(c.place.Of("names"), "Too many columns", fmt.Sprintf("A job has at most %s columns. Leave some out.", text.Number(limits.Columns)))
			return nil
		}
	}
	return columns
}

// columnsFile returns the blocks of the file that the owners of a study agree on. Its path starts at the folder of the file that names it.
func (b block) columnsFile() hcl.Blocks {
	path := b.word("columns_file", "")
	if path == "" {
		return nil
	}
	path = (&Job{Dir: b.dir}).Resolve(path)
	if _, err := os.Stat(path); err != nil {
		b.invalid("columns_file", fmt.Sprintf("It cannot be read: %v. Name a file of columns blocks.", err))
		return nil
	}
	file := b.parse(path)
	if file == nil {
		return nil
	}
	content, diagnostics := file.Body.Content(&hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{{Type: "columns"}}})
	if b.add(diagnostics) && len(content.Blocks) == 0 {
		b.invalid("columns_file", "It has no columns block. Add one, or remove this line.")
	}
	return content.Blocks
}

// isColumnsFile lets that file lie in a job's folder.
func isColumnsFile(file *hcl.File) bool {
	body := file.Body.(*hclsyntax.Body)
	other := func(block *hclsyntax.Block) bool { return block.Type != "columns" }
	return len(body.Attributes) == 0 && len(body.Blocks) > 0 && !slices.ContainsFunc(body.Blocks, other)
}

// openColumns requires a range, unless the block has levels.
func (b block) openColumns(source *hcl.Block) block {
	content, _, _ := source.Body.PartialContent(&hcl.BodySchema{Attributes: []hcl.AttributeSchema{{Name: "levels"}}})
	if content.Attributes["levels"] != nil {
		return b.open(source, b.scope, "names! levels min max decimals center scale missing")
	}
	return b.open(source, b.scope, "names! min! max! decimals center scale missing levels")
}

func (b block) columnsBlock() (columns []Column) {
	b.require("names")
	if names, ok := b.value("names", cty.List(cty.String)); ok && names.LengthInt() == 0 {
		b.invalid("names", "List at least one column, or remove the block.")
	}
	names := b.strings("names")
	var column Column
	if b.has("levels") {
		column = b.levels()
	} else {
		column = b.grid()
	}
	column.Missing = b.strings("missing")
	centers := b.figures("center", len(names), -limits.MostFigure)
	scales := b.figures("scale", len(names), limits.LeastScale)
	for i, name := range names {
		column.Name = name
		column.Center = centers[i]
		column.Scale = scales[i]
		columns = append(columns, column)
	}
	return columns
}

func (b block) grid() Column {
	b.require("min", "max")
	if _, written := b.place.attributes["levels"]; written && (!b.has("min") || !b.has("max")) {
		b.invalid("levels", "It is null, so the block needs a min and a max.")
	}
	column := Column{Decimals: b.integer("decimals", 0, limits.LeastDecimals, limits.Decimals), Place: b.place}
	low, lowOK := b.bound("min", column.Decimals)
	high, highOK := b.bound("max", column.Decimals)
	if lowOK && highOK && low >= high {
		b.invalid("max", "It must be above min.")
	} else if lowOK && highOK {
		column.Min, column.Max = low, high
	}
	return column
}

func (b block) levels() Column {
	for _, name := range []string{"min", "max", "decimals", "center", "scale"} {
		if b.has(name) {
			b.invalid(name, "A column with levels is a text or a code, and has no range or figures. Remove this line, or levels.")
		}
	}
	levels := b.strings("levels")
	if len(levels) == 0 || len(levels) > limits.Columns {
		b.invalid("levels", fmt.Sprintf(`List from 2 to %s, as in levels = ["off", "heat", "cool"].`, text.Number(limits.Columns)))
		return Column{Place: b.place}
	}
	return Column{Max: int64(len(levels) - 1), Levels: levels, Place: b.place}
}

// bound reads min or max in units of 10^-decimals.
func (b block) bound(name string, decimals int) (int64, bool) {
	value, ok := b.value(name, cty.Number)
	if !ok {
		return 0, false
	}
	// HCL keeps 512 bits, so 40 digits give back the decimal that was written.
	// The exponent is checked first, since printing a huge one takes minutes.
	f, number := value.AsBigFloat(), decimal.Number{}
	if exponent := f.MantExp(nil); exponent > -1000 && exponent < 1000 {
		number, ok = decimal.Parse([]byte(f.Text('g', 40)), '.')
	} else {
		ok = false
	}
	scaled, rounded := number.Scale(decimals, 0)
	switch {
	case !ok || scaled >= decimal.Limit || scaled <= -decimal.Limit:
		b.invalid(name, fmt.Sprintf("At %s it needs more than 18 digits. Lower decimals, or use another unit.", text.Count(decimals, "decimal")))
	case rounded && decimals < 0:
		b.invalid(name, fmt.Sprintf("It is no multiple of the column's step, %s. Round it, or raise decimals.", decimal.Format(1, decimals)))
	case rounded:
		b.invalid(name, fmt.Sprintf("It has more than the column's %s. Round it, or set decimals = %d.", text.Count(decimals, "decimal"), number.Decimals()))
	default:
		return scaled, true
	}
	return 0, false
}

// refineItems puts all items on one finer grid.
func (b block) refineItems(items []Column) {
	if len(items) == 0 {
		return
	}
	first := items[0]
	fine := layout.Reading{Min: first.Min, Max: first.Max, Decimals: first.Decimals}.Refined()
	for i, item := range items {
		if item.Min != first.Min || item.Max != first.Max || item.Decimals != first.Decimals {
			b.fail(item.Place.Of(""), "Items on different scales", "A user's mean stands in for any item, so all need the same min, max and decimals. Use one columns block.")
		}
		items[i].Min, items[i].Max, items[i].Decimals = fine.Min, fine.Max, fine.Decimals
	}
}
