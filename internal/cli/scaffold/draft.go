package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Options are what the user has said.
type Options struct {
	// From has files, folders or patterns. Each of several is one device's.
	From []string
	// Broker is set in place of From, with the messages that were Heard from it.
	Broker *wire.Broker
	Heard  []byte

	Format              table.Format
	Sheet, Table, Query string

	App, Protocol, ID, Score, Target string
	Exclude, Include                 []string

	// offered says that the columns are for an owner's offer, and not for one job.
	offered bool
}

// Draft is a job that is being worked out from the data.
type Draft struct {
	Options
	// Decisions has one for each column of the data.
	Decisions []Decision
	// Notes say what was assumed, and Warnings what may be wrong.
	Notes, Warnings []string
	// Time names the data's time column, if it has one.
	Time string
	// Records counts those that the job will read, and Columns are the job's.
	Records int64
	Columns []*survey.Profile

	kind   string
	inputs []*input
	// topics are those of the devices, for a broker.
	topics  []string
	ratings *table.RatingColumns
	gaps    bool
	// texts are the columns of a wide table that hold no numbers.
	texts []*survey.Profile
	// dealt is how many devices would get a record, if one file is dealt to three.
	dealt int64
}

// Decision is what became of one column, and why.
type Decision struct {
	Column string
	Used   bool
	Why    string
}

// input is one device's data.
type input struct {
	name    string
	open    func() (table.Texts, io.Closer, error)
	outline *survey.Outline
	grid    table.Format
}

func (d *Draft) note(format string, args ...string) { d.Notes = append(d.Notes, sprint(format, args)) }

func (d *Draft) warn(format string, args ...string) {
	if words := sprint(format, args); !slices.Contains(d.Warnings, words) {
		d.Warnings = append(d.Warnings, words)
	}
}

// sprint puts each argument in the place of one "{}".
func sprint(format string, args []string) string {
	var b strings.Builder
	for _, arg := range args {
		before, after, _ := strings.Cut(format, "{}")
		b.WriteString(before + arg)
		format = after
	}
	return b.String() + format
}

// Examine reads the data, and decides what the job makes of it.
func Examine(options Options) (*Draft, error) {
	d := &Draft{Options: options}
	d.Format.Rename = map[string]string{}
	maps.Copy(d.Format.Rename, options.Format.Rename)
	if err := d.settleApp(); err != nil {
		return nil, err
	}
	var err error
	if d.Broker != nil {
		err = d.sortMessages()
	} else {
		err = d.openFiles()
	}
	if err != nil {
		return nil, err
	}
	numeric, labels, err := d.commonColumns()
	if err != nil {
		return nil, err
	}
	found, err := d.survey(numeric, labels)
	if err != nil {
		return nil, err
	}
	columns, texts := found.Columns[:len(numeric)], found.Columns[len(numeric):]
	d.findTime(columns, texts)
	if d.ratings = d.findRatings(found, columns); d.ratings != nil {
		return d, d.takeRatings(found)
	} else if app.Named(d.App).Traits().OnRatings {
		return nil, fmt.Errorf("%s has no columns that look like user, item and rating; give them those names in its header", d.inputs[0].name)
	}
	if key, value := d.findLong(columns, texts); key != nil {
		return d, d.takeLong(found, key, value)
	}
	return d, d.takeWide(found, columns, texts)
}

// AppsWithTarget lists those that take [Options.Target]. The first is chosen if no app is named.
func AppsWithTarget() []string {
	return app.Having(func(traits app.Traits) bool { return traits.Takes("target") })
}

// AppsWithScore is the same for [Options.Score].
func AppsWithScore() []string {
	return app.Having(func(traits app.Traits) bool { return traits.ScoresFiles })
}

func (d *Draft) settleApp() error {
	switch {
	case d.App == "" && d.Target != "":
		d.App = AppsWithTarget()[0]
	case d.App == "" && d.Score != "":
		d.App = AppsWithScore()[0]
	}
	switch {
	case d.App != "" && !slices.Contains(app.Names(), d.App):
		return fmt.Errorf("--app takes one of %s.%s", strings.Join(app.Names(), ", "), text.Suggest(d.App, app.Names()))
	case !slices.Contains([]string{"", spec.ProtocolPaillier, spec.ProtocolSealed}, d.Protocol):
		return errors.New("--protocol takes paillier or sealed")
	case app.Named(d.App).Traits().Takes("target") != (d.Target != ""):
		return fmt.Errorf("--app %s and --target go together; the target is the column that the others predict",
			strings.Join(AppsWithTarget(), " or "))
	case d.Score != "" && (d.Broker != nil || !app.Named(d.App).Traits().ScoresFiles):
		return fmt.Errorf("--score is for --app %s on files; remove it, or change the app", strings.Join(AppsWithScore(), " or "))
	case d.Broker != nil && app.Named(d.App).Grants(&wire.Settings{}).Recipient() != "":
		return fmt.Errorf("app %s cannot be live, so it cannot read from a broker; choose another", d.App)
	}
	return nil
}

// format is the one that the job will read an input with.
func (d *Draft) format(in *input) table.Format {
	format := d.Format
	format.Grid, format.Days = in.grid.Grid, in.grid.Days
	if format.Grid {
		format.Separator = in.grid.Separator
	}
	return format
}

// each reads all inputs.
func (d *Draft) each(read func(table.Texts, table.Format) error) error {
	for _, in := range d.inputs {
		texts, closer, err := in.open()
		if err != nil {
			return err
		}
		if err := errors.Join(read(texts, d.format(in)), closer.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) survey(numeric, labels []string) (*survey.Survey, error) {
	found := survey.New(numeric, labels)
	err := d.each(found.Read)
	for _, caution := range found.Cautions {
		d.warn("{}.", caution)
	}
	return found, err
}

func (d *Draft) decide(column string, used bool, why string) {
	if i := slices.IndexFunc(d.Decisions, func(known Decision) bool { return known.Column == column }); i >= 0 {
		d.Decisions[i] = Decision{column, used, why}
	} else {
		d.Decisions = append(d.Decisions, Decision{column, used, why})
	}
}

func names(columns []*survey.Profile) (list []string) {
	for _, column := range columns {
		list = append(list, column.Name)
	}
	return list
}

// takeWide makes the job of a table with one record a row.
func (d *Draft) takeWide(found *survey.Survey, columns, texts []*survey.Profile) error {
	if err := d.resolve(names(found.Columns)); err != nil {
		return err
	}
	d.texts = texts
	surveyed := columns
	columns = slices.Clone(columns)
	for _, p := range texts {
		if d.decide(p.Name, false, d.whyText(p)); d.asked(p.Name) && (!d.offered || p.Labels == nil) {
			columns = append(columns, p) // measuring it will name the first cell that is no number
		}
	}
	used := d.choose(columns)
	if len(used) == 0 {
		return fmt.Errorf("%s has no column of readings, only %s; pass --include with those that are", d.inputs[0].name, text.Names(names(found.Columns)))
	}
	if !slices.Equal(used, surveyed) {
		found = nil
	}
	return d.measure(names(used), found)
}

// measure finds the ranges of the job's columns, and what their gaps cost. found is nil unless it is of just those.
func (d *Draft) measure(columns []string, found *survey.Survey) (err error) {
	if len(columns) > limits.Columns {
		return fmt.Errorf("%s has %s with numbers, and a job has at most %s; leave some out with --exclude, which takes patterns such as \"x1*\"",
			d.inputs[0].name, text.Count(len(columns), "column"), text.Number(limits.Columns))
	}
	if found == nil {
		var labels []string
		if d.ID != "" {
			labels = []string{d.ID}
		}
		if found, err = d.survey(columns, labels); err != nil {
			return err
		}
	}
	d.Columns = found.Columns[:len(columns)]
	for _, p := range d.Columns {
		if p.Fault != nil {
			return fmt.Errorf("%w (for init, pass --missing or --exclude)", p.Fault)
		}
	}
	if d.findSentinels() {
		return d.measure(columns, nil)
	}
	if costly := d.costliest(found); costly != nil {
		return d.measure(slices.DeleteFunc(columns, func(name string) bool { return name == costly.Name }), nil)
	}
	if d.Records, d.gaps = found.Complete, found.Complete < found.Rows; d.Records == 0 && !d.offered {
		return fmt.Errorf("%s: no row has a value in every column; leave out those with the most gaps, %s, with --exclude", d.inputs[0].name, text.Names(gappiest(d.Columns)))
	}
	for _, has := range found.Thirds {
		if has {
			d.dealt++
		}
	}
	d.describe(found)
	return nil
}

func gappiest(columns []*survey.Profile) []string {
	columns = slices.DeleteFunc(slices.Clone(columns), func(p *survey.Profile) bool { return p.Gaps == 0 })
	slices.SortStableFunc(columns, func(a, b *survey.Profile) int { return cmp.Compare(b.Gaps, a.Gaps) })
	return names(columns)
}

// costliest returns a column that has no value, or that alone costs most of the rows, and leaves it out.
func (d *Draft) costliest(found *survey.Survey) *survey.Profile {
	for _, p := range d.Columns {
		switch share := fmt.Sprintf("%s of %s", text.Number(p.Gaps), text.Count(found.Rows, "row")); {
		case d.asked(p.Name) || len(d.Columns) == 1:
		case d.offered && p.Values > 0: // each job chooses its own columns
		case p.Values == 0:
			d.decide(p.Name, false, "it has no value")
			return p
		case 2*p.Gaps > found.Rows && (2*p.OnlyGap > found.Rows || 10*p.Gaps > 9*found.Rows):
			d.decide(p.Name, false, "it is missing in "+share)
			d.warn(`{} is missing in {}, which it would cost, so it is left out. To keep it, pass --include, and set on_missing = "mean" or "previous".`, strconv.Quote(p.Name), share)
			return p
		}
	}
	return nil
}

func (d *Draft) describe(found *survey.Survey) {
	for _, p := range d.Columns {
		why := fmt.Sprintf("numbers from %.6g to %.6g", p.Min, p.Max)
		if p.Min == p.Max {
			why = fmt.Sprintf("always %.6g", p.Min)
		}
		if p.Gaps > 0 {
			why += ", " + text.Number(p.Gaps) + " missing"
		}
		if p.Name == d.Target {
			why = "the target, with " + why
		}
		d.decide(p.Name, true, why+d.doubt(p))
	}
	if lost := found.Rows - found.Complete; 2*lost > found.Rows && !d.offered {
		d.warn(`Gaps cost {} of {}, most of them in {}. Set on_missing = "mean" or "previous" to keep those rows.`,
			text.Number(lost), text.Count(found.Rows, "row"), text.Names(gappiest(d.Columns)))
	} else if lost > 0 {
		d.note("Some values are missing, so the job skips {}.", text.Count(lost, "row"))
	}
}
