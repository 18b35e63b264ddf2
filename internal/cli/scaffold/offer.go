package scaffold

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// mostLevels is how many values a text may have to be taken for levels.
const mostLevels = 12

// OfferDraft is an owner's offer that is being worked out from its data.
type OfferDraft struct {
	*Draft
	// Declared has the columns blocks. It is empty if the owner has an agreed file of them.
	Declared []byte
	// markersApart says that those blocks lack the markers for no value.
	markersApart bool
	// fields are the names that the owner gave to a file with no header.
	fields []string
}

// ExamineOffer reads an owner's data. names are for the fields of a file that has no header, in order.
// Unless infer is set, it only finds out how the file is written.
func ExamineOffer(options Options, names []string, infer bool) (*OfferDraft, error) {
	options.offered = true
	options.Format.Rename = map[string]string{}
	for i, name := range names {
		if _, twice := options.Format.Rename[name]; twice || name == "" {
			return nil, fmt.Errorf("--names has %q twice, or an empty name; give each field its own", name)
		}
		options.Format.Rename[name] = table.ColumnName(i)
	}
	o := &OfferDraft{Draft: &Draft{Options: options}, fields: names}
	if err := o.openFiles(); err != nil {
		return nil, err
	}
	if err := o.peek(o.inputs[0]); err != nil {
		return nil, err
	}
	o.adopt(o.inputs[0].outline)
	switch outline := o.inputs[0].outline; {
	case names != nil && !outline.Format.NoHeader:
		return nil, fmt.Errorf("%s has a header, and --names is for a file without one; remove it, or pass --header=false", o.From[0])
	case names != nil && len(names) != len(outline.Names):
		return nil, fmt.Errorf("%s has %s, and --names has %d; name each one", o.From[0], text.Count(len(outline.Names), "field"), len(names))
	}
	if !infer {
		if err := o.takeStatedClock(); err != nil {
			return nil, err
		}
		return o, o.refuseOwnMarkers(slices.Concat(o.fields, o.inputs[0].outline.Names), "--columns")
	}
	var err error
	if o.Draft, err = Examine(options); err != nil {
		return nil, err
	}
	return o, o.declare()
}

// takeStatedClock is for an owner who adopts agreed columns, and whose rows are not surveyed.
func (o *OfferDraft) takeStatedClock() error {
	if o.Clock == (table.Clock{}) {
		return nil
	}
	if o.Clock.Column == "" {
		return errors.New("with --columns the column of times is not guessed; name it with --time")
	}
	o.Time, o.timeOfDay = o.Clock.Column, o.Clock.OfDay
	if err := o.useTime(false); err != nil {
		return err
	}
	return o.askDayOrMonth()
}

// Fits refuses a column that a file with no header has no name for. The reader would take it by its place in a job, and misread it.
func (o *OfferDraft) Fits(columns []string) error {
	for _, column := range columns {
		if o.Format.NoHeader && !slices.Contains(o.fields, column) && !slices.Contains(o.inputs[0].outline.Names, column) {
			return fmt.Errorf("%s has no header, and none of its fields is named %q; name them all in order with --names", o.From[0], column)
		}
	}
	return nil
}

// declare writes a block for each column, in the order of the file.
func (o *OfferDraft) declare() error {
	var blocks []string
	if o.ratings != nil || len(o.Columns) > manyColumns {
		var all strings.Builder
		err := o.writeColumns(&all)
		o.Declared = hclwrite.Format([]byte(all.String()))
		o.markersApart = true
		return err
	}
	for _, decision := range slices.Clone(o.Decisions) {
		named := func(p *survey.Profile) bool { return p.Name == decision.Column }
		var block lines
		block.set("names", true, list([]string{decision.Column}))
		number, label := slices.IndexFunc(o.Columns, named), slices.IndexFunc(o.texts, named)
		switch {
		case number >= 0:
			if err := o.declareNumber(&block, o.Columns[number]); err != nil {
				return err
			}
		case label >= 0 && o.levels(o.texts[label]) != nil:
			o.declareLevels(&block, o.texts[label])
		default:
			continue
		}
		markers := slices.Concat(o.Format.Missing, o.ownMarkers(decision.Column))
		block.set("missing", len(markers) > 0, list(markers))
		blocks = append(blocks, "columns {\n"+block.String()+"}\n")
	}
	o.Declared = hclwrite.Format([]byte(strings.Join(blocks, "\n")))
	return nil
}

func (o *OfferDraft) declareNumber(block *lines, p *survey.Profile) error {
	g, ok := pad(p)
	if !ok {
		return tooLarge(p.Name)
	}
	binary := whole(p) && p.Min >= 0 && p.Max <= 1
	if binary {
		g = grid{"0", "1", 0}
	}
	block.set("min", true, g.min)
	block.set("max", true, g.max)
	block.set("decimals", g.decimals != 0, strconv.Itoa(g.decimals))
	why := g.min + " to " + g.max
	if !binary && p.Deviation() > 0 {
		low, _ := strconv.ParseFloat(g.min, 64)
		high, _ := strconv.ParseFloat(g.max, 64)
		scale := coarse(p.Deviation())
		center := max(low, min(math.Round(p.Mean/scale)*scale, high)) + 0 // adding 0 turns -0 into 0
		block.set("center", true, short(center))
		block.set("scale", true, short(scale))
		why += fmt.Sprintf(", center %s, scale %s", short(center), short(scale))
	}
	o.decide(p.Name, true, why)
	return nil
}

// coarse returns the nearest of 1, 2, 5, 10 and so on, which says little of any one record.
func coarse(x float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(x))))
	for _, step := range [][2]float64{{1.5, 1}, {3.2, 2}, {7, 5}} {
		if x < step[0]*power {
			return step[1] * power
		}
	}
	return 10 * power
}

// short drops the digits that binary fractions add to a round number.
func short(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 14, 64), 64)
	return figure(rounded)
}

func figure(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// levels returns those of a text with few values, or nil. A rare one stays secret, since it would show that somebody has it.
func (o *OfferDraft) levels(p *survey.Profile) (levels []string) {
	if p.Name == o.ID || slices.Contains(o.Exclude, p.Name) || isTime(p) || namedID(p) || o.filters(p) || len(p.Labels) > mostLevels {
		return nil
	}
	for _, label := range slices.Sorted(maps.Keys(p.Labels)) {
		if p.Labels[label] >= wire.DefaultMinCell && !slices.Contains(o.Format.Missing, label) {
			levels = append(levels, label)
		}
	}
	if len(levels) < 2 {
		return nil
	}
	return levels
}

func (o *OfferDraft) declareLevels(block *lines, p *survey.Profile) {
	levels := o.levels(p)
	block.set("levels", true, list(levels))
	o.decide(p.Name, true, "the levels "+text.Names(levels))
	o.Columns = append(o.Columns, p)
	for label, count := range p.Labels {
		if count < wire.DefaultMinCell && !slices.Contains(o.Format.Missing, label) {
			o.gather(rareLevel, strconv.Quote(p.Name))
		}
	}
}

// Block returns the offer for a policy. path is the data's as seen from the policy's folder, and so is columnsFile, if there is one.
func (o *OfferDraft) Block(name, path, columnsFile string) []byte {
	var from, rules lines
	from.text("path", path)
	renamed := o.fields
	if renamed == nil {
		renamed = names(o.Columns)
	}
	// Under privacy no row may decide how the others are read.
	if o.Format.NoHeader && o.Format.Separator == "" && kinds.Named(o.kind).Takes("separator") {
		o.Format.Separator = o.inputs[0].outline.Separator
	}
	o.writeFormat(&from, renamed)
	rules.text("on_missing", "skip")
	rules.text("on_out_of_range", "clip")
	rules.set("missing", len(o.Format.Missing) > 0 && (o.markersApart || columnsFile != ""), list(o.Format.Missing))
	rules.text("columns_file", columnsFile)
	if columnsFile == "" {
		rules.WriteString("\n")
		rules.Write(o.Declared)
	}
	const block = "offer %s {\nsource %q {\n%s}\n\n# All that follows is public: the operator can list it, and a job has to repeat it.\n%s}\n"
	return hclwrite.Format(fmt.Appendf(nil, block, quote(name), o.kind, &from, &rules))
}
