package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/scaffold"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/spec"
)

// initFlags are those that are not yet in the form of the scaffold's options.
type initFlags struct {
	scaffold.Options
	header, rowNames bool
	where, times     []string
	listening        listening
	lists            fileLists
}

func (c *cli) initCommand() *cobra.Command {
	var f initFlags
	var study studyFlags
	command := &cobra.Command{
		Use: "init [DIR]", Short: "Write a working job.hcl, for data files, a broker's messages, a federation's members or synthetic readings",
		RunE: func(command *cobra.Command, args []string) error {
			dir, err := f.settle(command.Flags(), args)
			if err != nil {
				return err
			}
			if files, err := spec.Files(dir); err == nil {
				return fmt.Errorf("%s is there already, and a folder holds one job; name another folder", files[0])
			}
			if study.Federation != "" {
				study.Options = f.Options
				return c.scaffoldStudy(command.Context(), dir, &study)
			}
			if command.Flags().Changed("purpose") || command.Flags().Changed("epsilon") {
				return errors.New("--purpose and --epsilon go with --federation; for another job, write them in job.hcl")
			}
			return c.scaffold(command.Context(), dir, &f)
		},
	}
	flags := command.Flags()
	flags.StringArrayVar(&f.From, "from", nil, "infer the job from `FILE...`, one for each device, or from a folder, a pattern or mqtt://HOST/TOPIC")
	flags.StringVar(&f.App, "app", "", "the job's app; the default goes by the data")
	flags.StringVar(&f.Protocol, "protocol", "", "paillier or sealed")
	flags.StringVar(&f.Target, "target", "", "the `COLUMN` that app "+strings.Join(scaffold.AppsWithTarget(), " or ")+" predicts")
	flags.StringArrayVar(&f.Score, "score", nil, "a second `FILE`, which app "+strings.Join(scaffold.AppsWithScore(), " or ")+" scores; give at most one for each device")
	f.lists.watch(flags, "from", &f.From)
	f.lists.watch(flags, "score", &f.Score)
	flags.BoolVar(&f.Live, "live", false, "write a live job, which follows the files as they grow")
	flags.StringVar(&f.Notify, "notify", "", "send a live detector's episodes to this `URL`: a webhook's, or mqtt://HOST/TOPIC")
	f.registerFile(flags)
	f.listening.register(flags)
	study.register(command)
	return command
}

// registerFile adds the flags that say how a file is read.
func (f *initFlags) registerFile(flags *pflag.FlagSet) {
	flags.StringVar(&f.ID, "id", "", "the `COLUMN` that labels each record")
	flags.StringArrayVar(&f.Exclude, "exclude", nil, "leave out these `COLUMNS`, apart by commas; * stands for any text")
	flags.StringArrayVar(&f.Include, "include", nil, "use these `COLUMNS`, whatever they look like")
	flags.StringArrayVar(&f.where, "where", nil, "keep the rows with this `COLUMN=VALUE`, or that pass a comparison such as 'power>0'")
	flags.StringArrayVar(&f.times, "time", nil, "the `COLUMN` with each row's time; give it twice for a date and a time of day")
	flags.StringVar(&f.Clock.Spelling, "time-format", "", "the `FORMAT` of the times, as for strftime, if it is ambiguous")
	flags.StringVar(&f.Clock.Zone, "time-zone", "", "the `ZONE` of times that name none, such as Europe/Berlin")
	flags.BoolVar(&f.header, "header", false, "whether the first row is a header, if it is all numbers")
	flags.BoolVar(&f.rowNames, "row-names", false, "whether each row starts with a name that has no header, if that is ambiguous")
	flags.StringVar(&f.Format.Separator, "separator", "", "the file's field separator, if it cannot be detected")
	flags.StringVar(&f.Format.Decimal, "decimal", "", "the file's decimal mark, if it is ambiguous")
	flags.StringVar(&f.Format.Encoding, "encoding", "", "the file's code page, such as windows-1252")
	flags.StringArrayVar(&f.Format.Missing, "missing", nil, "a `VALUE` that stands for no value, such as -200, or COLUMN=VALUE for one column alone")
	flags.StringVar(&f.Sheet, "sheet", "", "the workbook's sheet, if several have numbers")
	flags.StringVar(&f.Table, "table", "", "the database's table, if it has several")
	flags.StringVar(&f.Query, "query", "", "a `SELECT` to read the database with")
}

// settle returns the job's folder. Other arguments are further files, as a shell makes them of "--from *.csv" or "--score *.csv".
func (f *initFlags) settle(flags *pflag.FlagSet, args []string) (dir string, err error) {
	var dirs []string
	for i, arg := range args {
		if info, err := os.Stat(arg); len(f.From) > 0 && (err == nil && !info.IsDir() || err != nil && source.IsData(arg)) {
			list := cmp.Or(f.lists.before(i), &f.From)
			*list = append(*list, arg)
		} else {
			dirs = append(dirs, arg)
		}
	}
	if len(dirs) > 1 {
		return "", fmt.Errorf("%s and %s cannot both be the job's folder; put --from before each folder of data", dirs[0], dirs[1])
	}
	for i, path := range f.From {
		if slices.Contains(f.From[:i], path) {
			return "", fmt.Errorf("--from has %s twice, whose records would count twice; remove one", path)
		}
	}
	format := &f.Format
	if format.Headed, format.NoHeader = f.header, flags.Changed("header") && !f.header; flags.Changed("row-names") {
		format.RowNames = strconv.FormatBool(f.rowNames)
	}
	format.Separator = strings.ReplaceAll(format.Separator, `\t`, "\t")
	if len(format.Separator) > 1 && format.Separator != table.Colons || !slices.Contains([]string{"", ".", ","}, format.Decimal) {
		return "", errors.New(`--separator takes one character, and --decimal takes "." or ","`)
	}
	if f.Table != "" && f.Query != "" {
		return "", errors.New("--table and --query exclude each other; remove one")
	}
	format.Where, err = scaffold.ParseWhere(f.where)
	if err != nil {
		return "", err
	}
	f.Clock, err = scaffold.ParseClock(f.times, f.Clock.Spelling, f.Clock.Zone)
	if err != nil {
		return "", err
	}
	return pathOf(dirs), nil
}

func (c *cli) scaffold(ctx context.Context, dir string, f *initFlags) (err error) {
	if len(f.From) == 0 {
		f.From = []string{filepath.Join(dir, "synthetic-readings.csv")}
		if err := create(f.From[0], scaffold.Readings()); err != nil {
			return err
		}
		defer func() {
			if err != nil {
				_ = os.Remove(f.From[0])
			}
		}()
	}
	name, from := jobName(f.From), text.Names(f.From)
	if slices.ContainsFunc(f.From, func(from string) bool { return strings.Contains(from, "://") }) {
		if err := c.listen(ctx, f); err != nil {
			return err
		}
		name, from = "live", f.Broker.GetUrl()
	}
	for _, path := range f.Score {
		if _, err := os.Stat(path); err != nil && !source.IsPattern(path) {
			return fmt.Errorf("%s does not exist; check --score", path)
		}
	}
	draft, err := scaffold.Examine(f.Options)
	if err != nil {
		return err
	}
	job, err := draft.Job(name, func(path string) string { return relativeTo(dir, path) })
	if err == nil {
		err = create(filepath.Join(dir, "job.hcl"), job)
	}
	if err != nil {
		return err
	}
	c.say(fmt.Sprintf("Wrote %s for %s: %s of %s.", filepath.Join(dir, "job.hcl"), from, text.Count(draft.Records, "record"), text.Count(len(draft.Columns), "column")))
	c.explainDraft(draft)
	c.say(strings.TrimSuffix("Next: fogsvd apply "+dir, " ."))
	return nil
}

// jobName is that of the one file, or else of the files' folder.
func jobName(paths []string) string {
	path, _ := filepath.Abs(paths[0])
	if len(paths) > 1 || strings.ContainsAny(filepath.Base(path), "*?") {
		path = filepath.Dir(path)
	}
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	return strings.TrimPrefix(name, "synthetic-")
}

// explainDecisions gives each column a line. Of very many, the ordinary ones share one.
func (c *cli) explainDecisions(draft *scaffold.Draft) {
	const most = 40
	var ordinary []string
	decisions, width := draft.Decisions, 0
	if len(decisions) > most {
		decisions = slices.DeleteFunc(slices.Clone(decisions), func(d scaffold.Decision) bool {
			plain := d.Used && !strings.HasSuffix(d.Why, "unsure") && d.Column != draft.Target
			if plain {
				ordinary = append(ordinary, d.Column)
			}
			return plain
		})
	}
	for _, d := range decisions {
		width = min(max(width, utf8.RuneCountInString(d.Column)), most)
	}
	for _, d := range decisions {
		verdict := "left out"
		if d.Used {
			verdict = "used"
		}
		c.say(fmt.Sprintf("  %-*s  %-8s  %s", width, text.Line(d.Column), verdict, d.Why))
	}
	if ordinary != nil {
		c.say(fmt.Sprintf("  %s of numbers are used: %s", text.Count(len(ordinary), "column"), text.Names(ordinary)))
	}
}

func (c *cli) explainDraft(draft *scaffold.Draft) {
	c.explainDecisions(draft)
	for _, note := range draft.Notes {
		c.say(note)
	}
	for _, warning := range draft.Warnings {
		c.warn(warning)
	}
	if !draft.Protected() {
		c.warn(fmt.Sprintf("protect_records needs %s for these columns, so it is off, and the result can give the records away. Turn it on once you have that many.", text.Count(draft.RecordsNeeded(), "record")))
	}
}

// relativeTo keeps a path absolute unless it lies in or near dir.
func relativeTo(dir, path string) string {
	dir, _ = filepath.Abs(dir)
	path, _ = filepath.Abs(path)
	if relative, err := filepath.Rel(dir, path); err == nil && !strings.HasPrefix(relative, "../..") && relative[0] != '~' {
		return relative
	}
	return path
}

func create(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s is there already; name another folder", path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
