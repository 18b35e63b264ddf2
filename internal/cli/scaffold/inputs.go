package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// sourceAt reads a file, a folder or a pattern as the user has said.
func (d *Draft) sourceAt(path string) *wire.Source {
	s := source.OfFile(path)
	s.Sheet, s.Table, s.Query = d.Sheet, d.Table, d.Query
	return s
}

func inputOf(s *wire.Source) *input {
	open := func() (table.Texts, io.Closer, error) { return source.Texts(s) }
	return &input{name: s.GetPath(), grid: source.Reading{Source: s}.Format(), open: open}
}

func (d *Draft) openFiles() error {
	for _, path := range d.From {
		s := d.sourceAt(path)
		if d.kind = cmp.Or(d.kind, s.GetKind()); s.GetKind() != d.kind {
			return fmt.Errorf("%s is %s, and %s is %s; start with files of one kind, and add devices for the others to the job", d.From[0], d.kind, path, s.GetKind())
		}
		files, _ := source.Files(s) // opening them reports the error
		d.warnOfPassedOver(path, files)
		d.warnOfCopies(files)
		in := inputOf(s)
		in.files = files
		in.index = source.Index(s)
		d.inputs = append(d.inputs, in)
	}
	takes := strings.Fields(kinds.Named(d.kind).Attributes)
	d.Format.Headed = d.Format.Headed || !slices.Contains(takes, "header")
	for _, stated := range [][2]string{
		{"sheet", d.Sheet}, {"table", d.Table}, {"query", d.Query}, {"separator", d.Format.Separator},
		{"decimal", d.Format.Decimal}, {"encoding", d.Format.Encoding}, {"row_names", d.Format.RowNames},
	} {
		if stated[1] != "" && !slices.Contains(takes, stated[0]) {
			return fmt.Errorf("--%s is not for a file of kind %s; remove it", strings.ReplaceAll(stated[0], "_", "-"), d.kind)
		}
	}
	return nil
}

// peek outlines the first of an input's files that shows its columns, since a folder may begin with one that has no rows.
func (d *Draft) peek(in *input) error {
	texts, closer, err := in.open()
	if err != nil {
		return err
	}
	defer func() { _ = closer.Close() }()
	var fault error
	for {
		file, name, err := texts()
		if err != nil {
			return cmp.Or(fault, err)
		}
		in.outline, err = survey.Peek(file, name, d.format(in))
		if err == nil {
			return nil
		}
		fault = cmp.Or(fault, err)
	}
}

// commonColumns returns those that all inputs have.
func (d *Draft) commonColumns() (numeric, labels []string, err error) {
	if err := d.peekAll(); err != nil {
		return nil, nil, err
	}
	for _, in := range d.inputs {
		if first := d.inputs[0]; in.outline.Format.NoHeader != first.outline.Format.NoHeader {
			return nil, nil, fmt.Errorf("only one of %s and %s has a header; give both one", first.name, in.name)
		}
	}
	first := d.inputs[0].outline
	d.adopt(first)
	count := map[string]int{}
	for _, name := range first.Names {
		count[name]++
	}
	taken := map[*input][]int{}
	for i, name := range first.Names {
		common, lacking := name, (*input)(nil)
		if name != "" && count[name] == 1 {
			common, lacking = d.commonName(name, taken)
		}
		switch {
		case name == "" && first.Numeric[i]:
			d.decide(fmt.Sprint("(field ", i+1, ")"), false, "it has no name, as an index has none")
			if slices.ContainsFunc(first.Names[:i], func(before string) bool { return before != "" }) {
				d.gather(nameless, fmt.Sprint(i+1))
			}
		case name == "":
		case count[name] > 1:
			d.decide(name, false, "the header has it twice")
			d.gather(namedTwice, strconv.Quote(name))
		case lacking != nil:
			d.decide(name, false, lacking.name+" lacks it")
			d.warnOfLack(name, lacking)
		case first.Numeric[i]:
			numeric, d.Decisions = append(numeric, common), append(d.Decisions, Decision{Column: common})
		default:
			labels, d.Decisions = append(labels, common), append(d.Decisions, Decision{Column: common})
		}
	}
	for _, in := range d.inputs[1:] {
		for i, name := range in.outline.Names {
			if name != "" && count[name] == 0 && !slices.Contains(taken[in], i) {
				d.decide(name, false, d.inputs[0].name+" lacks it")
				if in.outline.Numeric[i] && namesake(name, first.Names) == "" {
					d.warnOfLack(name, d.inputs[0])
				}
			}
		}
	}
	for _, in := range d.inputs {
		d.warnOfLateColumns(in)
	}
	if len(numeric)+len(labels) == 0 && len(d.inputs) == 1 {
		return nil, nil, fmt.Errorf("%s has no name that its header has only once, as when two tables stand side by side; give each column its own name", d.inputs[0].name)
	}
	if len(numeric)+len(labels) == 0 {
		return nil, nil, errors.New("the files have no column in common; start with one of them, and map the others' names with rename")
	}
	return numeric, labels, nil
}

// adopt takes over what had to be guessed, and says so.
func (d *Draft) adopt(first *survey.Outline) {
	d.Format.NoHeader = first.Format.NoHeader
	if first.JSON {
		d.kind = cmp.Or(kinds.Named(d.kind).AsJSON, d.kind)
	}
	if first.Format.Encoding != d.Format.Encoding {
		d.Format.Encoding = first.Format.Encoding
		d.note("The header is not UTF-8, so it is read as {}. If the names look wrong, start again with --encoding.", d.Format.Encoding)
	}
	if first.Format.NoHeader {
		d.note("The first row holds numbers, so it is read as data. If it is a header, start again with --header.")
	} else if first.NumberedHeader {
		d.note("The first row holds numbers that are unlike those below, as wavelengths or years are, so it is read as the header. If it is data, start again with --header=false.")
	}
}

var serial = text.Pattern(`^(.+?)\s*[(\[#].*\d`)

// commonName returns the job's name for a column of the first input, or else an input that lacks it.
// Headers that differ in a serial number, as "Temp (S/N: 111)" does, go by what comes before that.
func (d *Draft) commonName(name string, taken map[*input][]int) (string, *input) {
	lacking := func(spelled string, inputs []*input) *input {
		for _, in := range inputs {
			i, ok := slices.Index(in.outline.Names, spelled), true
			if i < 0 {
				i, ok = table.Locate(spelled, in.outline.Names)
			}
			if !ok {
				return in
			}
			taken[in] = append(taken[in], i)
		}
		return nil
	}
	for common, spelled := range d.Format.Rename {
		if spelled == name {
			return common, nil
		}
	}
	in := lacking(name, d.inputs[1:])
	if match := serial().FindStringSubmatch(name); in != nil && match != nil && lacking(match[1]+"*", d.inputs) == nil {
		d.Format.Rename[match[1]] = match[1] + "*"
		return match[1], nil
	}
	return name, in
}

// resolve spells the columns that the user has named as the data does.
func (d *Draft) resolve(all []string) error {
	for flag, column := range map[string]*string{"id": &d.ID, "target": &d.Target} {
		if i, ok := table.Locate(*column, all); ok && *column != "" {
			*column = all[i]
		} else if *column != "" {
			return unknownColumn(flag, *column, all)
		}
	}
	var err error
	if d.Exclude, err = expand("exclude", d.Exclude, all); err == nil {
		d.Include, err = expand("include", d.Include, all)
	}
	if err != nil {
		return err
	}
	return d.resolveMarkers(all)
}

func unknownColumn(flag, name string, all []string) error {
	return fmt.Errorf("--%s: the data has no column %q, but %s.%s", flag, name, text.Names(all), text.Suggest(name, all))
}

// expand takes patterns, and lists with commas where no column has such a name.
func expand(flag string, given, all []string) (columns []string, err error) {
	for _, name := range given {
		matching := slices.DeleteFunc(slices.Clone(all), func(column string) bool {
			_, ok := table.Locate(name, []string{column})
			return !ok
		})
		switch {
		case slices.Contains(all, name):
			matching = []string{name}
		case len(matching) == 0 && strings.Contains(name, ","):
			if matching, err = expand(flag, strings.Split(name, ","), all); err != nil {
				return nil, err
			}
		case len(matching) == 0:
			return nil, unknownColumn(flag, name, all)
		}
		columns = append(columns, matching...)
	}
	return columns, nil
}
