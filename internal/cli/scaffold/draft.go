package scaffold

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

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
	// Clock is what the user has said of the times. The job's own is in Format.
	Clock table.Clock

	App, Protocol, ID, Target string
	Exclude, Include          []string
	// Score has at most one file for each device.
	Score []string
	// Live says that the job follows the files. Notify is where a live detector sends its episodes.
	Live   bool
	Notify string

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

	// timeOfDay is set if Time has the dates alone, and unsureOf if those do not show their order.
	timeOfDay string
	unsureOf  dayOrMonth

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
	// markers has those for no value that one column alone has.
	markers map[string][]string
	// grades maps each quality column of a wide table to the reading that it is about, or to "" for the whole row.
	grades map[string]string
	// dateParts are the columns that make up a date together.
	dateParts []*survey.Profile
	detector  detector
	gathered  map[*concern]*gathering
}

// Decision is what became of one column, and why.
type Decision struct {
	Column string
	Used   bool
	Why    string
}

// input is one device's data.
type input struct {
	name string
	// files are those of a folder or a pattern, or else the one.
	files   []string
	open    func() (table.Texts, io.Closer, error)
	outline *survey.Outline
	grid    table.Format
	// index has the columns that label the rows, by the file's own word.
	index []string
}

// Examine reads the data, and decides what the job makes of it.
func Examine(options Options) (*Draft, error) {
	d, err := examineColumns(options)
	if err == nil {
		err = d.checkFollowed()
	}
	if err != nil || !d.detects() {
		return d, err
	}
	d.explainScored()
	return d, d.fitDetector()
}

func examineColumns(options Options) (*Draft, error) {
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
	found, numeric, err := d.surveyAll(numeric, labels)
	if err != nil {
		return nil, err
	}
	columns, texts := found.Columns[:len(numeric)], found.Columns[len(numeric):]
	d.findTime(columns, texts)
	if err := d.findClock(columns, texts); err != nil {
		return nil, err
	}
	d.findDateParts(columns)
	d.findGrades(columns, texts)
	if d.ratings = d.findRatings(found, columns); d.ratings != nil {
		return d, d.takeRatings(found)
	} else if app.Named(d.App).Traits().OnRatings {
		return nil, fmt.Errorf("%s has no columns that look like user, item and rating; give them those names in its header", d.inputs[0].name)
	}
	if key, value := d.findLong(columns, texts); key != nil {
		return d, d.takeLong(found, key, value)
	}
	d.findUnscorable(numeric)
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
	case d.App == "" && (len(d.Score) > 0 || d.Notify != ""):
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
	case len(d.Score) > max(1, len(d.From)):
		return errors.New("--score has more files than there are devices; name a folder or a quoted pattern for a device that has several")
	case len(d.Score) > 0 && (d.Broker != nil || !app.Named(d.App).Traits().ScoresFiles):
		return fmt.Errorf("--score is for --app %s on files; remove it, or change the app", strings.Join(AppsWithScore(), " or "))
	case d.Broker != nil && app.Named(d.App).Grants(&wire.Settings{}).Recipient() != "":
		return fmt.Errorf("app %s cannot be live, so it cannot read from a broker; choose another", d.App)
	}
	return d.checkLive()
}

// format is the one that the job will read an input with.
func (d *Draft) format(in *input) table.Format {
	format := d.Format
	format.Grid, format.Days = in.grid.Grid, in.grid.Days
	format.Julian = in.grid.Julian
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

// newSurvey knows the markers that have been found so far.
func (d *Draft) newSurvey(numeric, labels []string) *survey.Survey {
	found := survey.New(numeric, labels)
	for _, p := range found.Columns {
		p.Missing = d.markers[p.Name]
	}
	return found
}

func (d *Draft) survey(numeric, labels []string) (*survey.Survey, error) {
	found := d.newSurvey(numeric, labels)
	err := d.each(found.Read)
	d.warnOfCautions(found.Cautions)
	return found, err
}

// surveyAll also returns the numeric columns, which include those that only began with a run of failed readings.
func (d *Draft) surveyAll(numeric, labels []string) (*survey.Survey, []string, error) {
	found, err := d.survey(numeric, labels)
	if err != nil {
		return nil, nil, err
	}
	failing := names(slices.DeleteFunc(slices.Clone(found.Columns[len(numeric):]), func(p *survey.Profile) bool { return !isNumbersAndStates(p) }))
	if failing == nil {
		return found, numeric, nil
	}
	var all []string
	for _, decision := range d.Decisions {
		if slices.Contains(numeric, decision.Column) || slices.Contains(failing, decision.Column) {
			all = append(all, decision.Column)
		}
	}
	found, err = d.survey(all, slices.DeleteFunc(labels, func(label string) bool { return slices.Contains(failing, label) }))
	return found, all, err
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
	filtered := d.keepGoodRows(d.gradesOf(found.Columns, used))
	d.doubtVerdicts(texts)
	d.doubtPooling(used, texts)
	d.doubtPredictors(surveyed, used)
	d.findStates(used) // aligning stops at a word
	aligned, err := d.takeTurns(found, used)
	if err == nil && d.wantsTime() {
		err = d.useTime(false)
	}
	if err == nil {
		err = d.askDayOrMonth()
	}
	if err != nil {
		return err
	}
	if aligned || d.Format.Clock.Column != "" || filtered || len(d.markers) > 0 || !slices.Equal(used, surveyed) {
		found = nil
	}
	return d.measure(names(used), found)
}
