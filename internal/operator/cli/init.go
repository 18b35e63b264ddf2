package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/operator/scaffold"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/spec"
)

func (c *cli) initCommand() *cobra.Command {
	var from string
	var format table.Format
	var rowNames bool
	command := &cobra.Command{
		Use: "init [DIR]", Short: "Write a working job.hcl, for a data file or for synthetic readings", Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed("row-names") {
				format.RowNames = strconv.FormatBool(rowNames)
			}
			return c.scaffold(pathOf(args), from, format)
		},
	}
	flags := command.Flags()
	flags.StringVar(&from, "from", "", "infer columns and ranges from `FILE`")
	flags.BoolVar(&format.Headed, "header", false, "the file has a header, though its names are numbers")
	flags.BoolVar(&rowNames, "row-names", false, "whether each row starts with a name that has no header, if that is ambiguous")
	flags.StringVar(&format.Separator, "separator", "", "the file's field separator, if it cannot be detected")
	flags.StringVar(&format.Decimal, "decimal", "", "the file's decimal mark, if it is ambiguous")
	flags.StringVar(&format.Encoding, "encoding", "", "the file's code page, such as windows-1252")
	flags.StringArrayVar(&format.Missing, "missing", nil, "a `VALUE` that stands for no value, such as -200")
	return command
}

func (c *cli) scaffold(dir, from string, format table.Format) error {
	if files, err := spec.Files(dir); err == nil {
		return fmt.Errorf("%s is there already, and a folder holds one job; name another folder", files[0])
	}
	if format.Separator = strings.ReplaceAll(format.Separator, `\t`, "\t"); len(format.Separator) > 1 || !slices.Contains([]string{"", ".", ","}, format.Decimal) {
		return errors.New(`--separator takes one character, and --decimal takes "." or ","`)
	}
	synthetic := from == ""
	if synthetic {
		from = filepath.Join(dir, "synthetic-readings.csv")
		if err := create(from, scaffold.Readings()); err != nil {
			return err
		}
	}
	survey, err := table.Infer(from, format)
	if err != nil {
		return err
	}
	name, _, _ := strings.Cut(filepath.Base(from), ".")
	job, err := scaffold.Job(strings.TrimPrefix(name, "synthetic-"), relativeTo(dir, from), survey)
	if err == nil {
		err = create(filepath.Join(dir, "job.hcl"), job)
	}
	if err != nil {
		return err
	}
	c.say(fmt.Sprintf("Wrote %s for %s: %s of %s.", filepath.Join(dir, "job.hcl"), from, text.Count(survey.Rows, "record"), text.Count(len(survey.Columns), "column")))
	if len(survey.Labels) > 0 && !synthetic {
		c.say("Left out, since they do not hold numbers: " + text.Names(survey.Labels) + ".")
	}
	if survey.Format.Encoding != format.Encoding {
		c.say("The header is not UTF-8, so it is read as " + survey.Format.Encoding + ". If the names look wrong, start again with --encoding.")
	}
	if survey.Format.NoHeader {
		c.say("The first row holds numbers, so it is read as data. If it is a header, start again with --header.")
	}
	if needed := scaffold.RecordsNeeded(survey); survey.Rows < needed {
		c.warn(fmt.Sprintf("protect_records needs %s for these columns, so it is off, and the result can give the records away. Turn it on once you have that many.", text.Count(needed, "record")))
	}
	if survey.Gaps {
		c.say("Some values are missing, so the job skips their rows.")
	}
	c.say(strings.TrimSuffix("Next: fogsvd apply "+dir, " ."))
	return nil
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
