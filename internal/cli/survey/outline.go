package survey

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// Outline is what the first lines of a file show.
type Outline struct {
	// Format has what had to be guessed, beside what was stated.
	Format table.Format
	Names  []string
	// Separator is the one that fits best.
	Separator string
	// Numeric marks the columns that mostly hold numbers.
	Numeric []bool
	// JSON says that it is JSON Lines, and NumberedHeader that the names were taken for such although they are numbers.
	JSON, NumberedHeader bool
}

// Peek finds the columns of an unknown file. What format leaves empty is detected.
func Peek(r io.Reader, name string, format table.Format) (*Outline, error) {
	o := &Outline{Format: format}
	if err := o.peek(r); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	// The code page decides only how the columns are spelled, so the commonest is taken, and reported.
	if format.Encoding == "" && slices.ContainsFunc(o.Names, func(name string) bool { return !utf8.ValidString(name) }) {
		o.Format.Encoding = "windows-1252"
		for i, name := range o.Names {
			o.Names[i], _ = charmap.Windows1252.NewDecoder().String(name)
		}
	}
	return o, nil
}

func (o *Outline) peek(r io.Reader) error {
	sample, err := table.ReadSample(r, o.Format)
	if err != nil {
		return err
	}
	o.JSON = sample.JSON
	if o.JSON {
		return o.peekObjects(sample)
	}
	var best guess
	ahead := joinQuoted(sample.Lines)
	for _, separator := range []byte(sample.Separators) {
		if g := guessHeader(ahead, separator, o.Format); g.score > best.score {
			best = g
			o.Separator = sample.Spell(separator)
		}
	}
	switch {
	case best.score == 0:
		return errors.New("no column of numbers was found; check that it is a table with rows")
	case best.header == nil && best.misfit > 1:
		return fmt.Errorf("its rows have %d fields, and its header %d; give every column a header, or pass --separator or --row-names", len(best.numeric), best.misfit)
	}
	o.Names = best.header
	o.Numeric = best.numeric
	o.NumberedHeader = best.numbered
	o.Format.NoHeader = o.Names == nil
	if o.Format.NoHeader {
		for i := range o.Numeric {
			o.Names = append(o.Names, table.ColumnName(i))
		}
	}
	return nil
}

func (o *Outline) peekObjects(sample *table.Sample) error {
	keys, rows, err := sample.Objects()
	o.Names = keys
	o.Numeric = numericColumns(rows, len(keys))
	return err
}

// joinQuoted makes one line of a row whose quoted field goes on over several.
func joinQuoted(lines [][]byte) (joined [][]byte) {
	odd := func(line []byte) bool { return bytes.Count(line, []byte{'"'})%2 == 1 }
	for len(lines) > 0 {
		end := 1
		if odd(lines[0]) && bytes.ContainsAny(lines[0], "\t;|,") {
			end += 1 + slices.IndexFunc(lines[1:min(len(lines), 20)], odd)
		}
		joined = append(joined, bytes.Join(lines[:end], []byte{'\n'}))
		lines = lines[end:]
	}
	return joined
}

func numericColumns(rows [][][]byte, width int) []bool {
	numeric := make([]bool, width)
	for j := range numeric {
		balance := 0
		for _, row := range rows {
			if j < len(row) && table.IsValue(row[j]) {
				balance++
			} else if j < len(row) && !table.IsBlank(row[j]) {
				balance--
			}
		}
		numeric[j] = balance > 0
	}
	return numeric
}
