package scaffold

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// warnOfPassedOver names what a folder holds beside the files that are read. A pattern says for itself what it wants.
func (d *Draft) warnOfPassedOver(folder string, files []string) {
	read := map[string]bool{}
	for _, file := range files {
		for path := file; !read[path]; path = filepath.Dir(path) {
			read[path] = true
		}
	}
	if len(files) > 0 {
		d.warnOfOthers(folder, read)
	}
}

func (d *Draft) warnOfOthers(folder string, read map[string]bool) {
	entries, _ := os.ReadDir(folder) // a file or a pattern has none
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		switch {
		case isLitter(entry.Name()):
		case entry.IsDir() && read[path]:
			d.warnOfOthers(path, read)
		case entry.IsDir():
			d.gather(passedOver, path+string(filepath.Separator))
		case !read[path]:
			d.gather(passedOver, path)
		}
	}
}

// warnOfCopies names the gzip files that are read beside a plain one of their name.
func (d *Draft) warnOfCopies(files []string) {
	listed := map[string]bool{}
	for _, file := range files {
		listed[file] = true
	}
	for _, file := range files {
		if table.IsGzip(file) && listed[table.Unpacked(file)] {
			d.gather(mayBeCopy, file)
		}
	}
}

// warnOfLateColumns names the numbers that an input has at its end and not at its start, as when a sensor was added.
func (d *Draft) warnOfLateColumns(in *input) {
	last := d.peekLast(in)
	if last == nil || last.Format.NoHeader {
		return
	}
	var late []string
	shared := false
	for i, name := range last.Names {
		switch {
		case name == "":
		case hasColumn(in.outline, name):
			shared = true
		case last.Numeric[i]:
			late = append(late, name)
		}
	}
	if !shared { // another line, such as that of the units, has been taken for the header
		return
	}
	for _, name := range late {
		d.gather(comesLate, strconv.Quote(name))
	}
}

func hasColumn(outline *survey.Outline, name string) bool {
	if slices.Contains(outline.Names, name) {
		return true
	}
	_, found := table.Locate(name, outline.Names)
	return found
}

// peekLast outlines an input's last file, or its last objects. It leaves any error for the survey to meet.
func (d *Draft) peekLast(in *input) *survey.Outline {
	if len(in.files) == 0 || len(in.files) == 1 && !in.outline.JSON {
		return nil
	}
	texts, closer, err := in.open()
	if err != nil {
		return nil
	}
	defer func() { _ = closer.Close() }()
	var file io.Reader
	for range in.files {
		file, _, err = texts()
		if err != nil {
			return nil
		}
	}
	if in.outline.JSON {
		file = lastLines(file)
	}
	outline, _ := survey.Peek(file, in.name, d.format(in))
	return outline
}

func lastLines(r io.Reader) io.Reader {
	const half, most = 32 << 10, 100
	var before []byte
	for {
		piece, err := io.ReadAll(io.LimitReader(r, half))
		if err != nil || len(piece) < half {
			lines := bytes.SplitAfter(append(before, piece...), []byte{'\n'})
			return bytes.NewReader(slices.Concat(lines[max(1, len(lines)-most):]...)) // the first may be cut
		}
		before = piece
	}
}

// isLitter knows what editors, desktops and Spark leave beside the data.
func isLitter(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") ||
		slices.Contains([]string{"_SUCCESS", "_temporary", "_metadata", "_common_metadata", "Thumbs.db", "desktop.ini"}, name)
}

// peekAll outlines the inputs, and leaves out those that have no rows. It reports the faults of all the others at once.
func (d *Draft) peekAll() error {
	faults := map[*input]error{}
	var model *survey.Outline
	for _, in := range d.inputs {
		faults[in] = d.peek(in)
		if model == nil && faults[in] == nil {
			model = in.outline
		}
	}
	var all []error
	for _, in := range slices.Clone(d.inputs) {
		switch {
		case faults[in] == nil:
		case model != nil && (errors.Is(faults[in], survey.ErrNoRows) || d.hasNoRows(in, model)):
			d.gather(withoutRows, in.name)
			d.inputs = slices.DeleteFunc(d.inputs, func(other *input) bool { return other == in })
			d.From = slices.DeleteFunc(slices.Clone(d.From), func(path string) bool { return path == in.name })
		default:
			all = append(all, faults[in])
		}
	}
	return together(all)
}

// hasNoRows says that an input has the header of the model and nothing below it, however many lines that header takes.
func (d *Draft) hasNoRows(in *input, model *survey.Outline) bool {
	texts, closer, err := in.open()
	if err != nil {
		return false
	}
	defer func() { _ = closer.Close() }()
	format := d.format(in)
	format.NoHeader = model.Format.NoHeader
	format.Encoding = model.Format.Encoding
	format.Shape = table.Shape{}
	var numeric []string
	for i, name := range model.Names {
		if model.Numeric[i] && name != "" && !slices.Contains(model.Names[:i], name) && !slices.Contains(model.Names[i+1:], name) {
			numeric = append(numeric, name)
		}
	}
	found := survey.New(numeric, nil)
	err = found.Read(texts, format)
	return err == nil && found.Rows == 0
}

// warnOfLack also names the input's own spelling of the column, which often differs in the unit.
func (d *Draft) warnOfLack(column string, lacking *input) {
	detail := strconv.Quote(column)
	if own := namesake(column, lacking.outline.Names); own != "" {
		detail += " (it has " + strconv.Quote(own) + ")"
	}
	d.gatherUnder(notInEveryFile, lacking.name, detail)
}

// namesake returns the one of names that differs from name only in a unit at its end, or "".
func namesake(name string, names []string) string {
	own := stem(name)
	for _, other := range names {
		if own != "" && strings.HasPrefix(strings.ToLower(other), own) && stem(other) == own {
			return other
		}
	}
	return ""
}

func stem(name string) string {
	name = strings.ToLower(name)
	if i := strings.IndexAny(name, "([,"); i > 0 {
		return strings.TrimRight(name[:i], " _")
	}
	if i := strings.LastIndexAny(name, " _"); i > 0 && len(name)-i <= len("_degc") && !strings.ContainsAny(name[i:], "0123456789") {
		return name[:i]
	}
	return name
}
