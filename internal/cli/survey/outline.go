package survey

import (
	"bytes"
	"cmp"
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

// PeekFirst is [Peek] for the first of a source's files that has rows. If none has, its error is [ErrNoRows].
func PeekFirst(texts table.Texts, format table.Format) (*Outline, error) {
	for noRows := ErrNoRows; ; {
		r, name, err := texts()
		if errors.Is(err, io.EOF) {
			return nil, noRows
		} else if err != nil {
			return nil, err
		}
		outline, err := Peek(r, name, format)
		if !errors.Is(err, ErrNoRows) {
			return outline, err
		}
		noRows = err
	}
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
	best, err := choose(sample, o.Format)
	if err != nil {
		return err
	}
	o.Separator = sample.Spell(best.Separator)
	o.Names = best.header
	o.Numeric = best.numeric
	o.NumberedHeader = best.first == aHeader
	o.Format.NoHeader = o.Names == nil
	if o.Format.NoHeader {
		for i := range o.Numeric {
			o.Names = append(o.Names, table.ColumnName(i))
		}
	}
	return nil
}

// choose returns the one reading that explains the sample.
func choose(sample *table.Sample, format table.Format) (best guess, err error) {
	var guesses []guess
	var dialects []table.Dialect
	for _, separator := range []byte(sample.Separators) {
		if g, ok := guessLayout(sample.Lines, separator, format); ok {
			guesses = append(guesses, g)
			dialects = append(dialects, g.Dialect)
		}
	}
	if len(guesses) == 0 {
		return best, whyNoNumbers(sample)
	}
	left := table.ChooseDialect(dialects, format.Decimal)
	best = guesses[left[0]]
	switch {
	case best.header == nil && best.misfit > 1:
		return best, cmp.Or(sample.TooWide(),
			fmt.Errorf("its rows have %d fields, and its header %d; give every column a header, or pass --separator or --row-names", best.Width, best.misfit))
	case len(left) > 1:
		return best, fmt.Errorf("%s; pass one of those", table.Rivalry(best.Dialect, dialects[left[1]], asFlag))
	case best.first == eitherOne:
		return best, errors.New("its first row holds numbers that are unlike those below, so it may be a header; pass --header if it is, and else --header=false")
	}
	return best, nil
}

func asFlag(setting, value string) string { return fmt.Sprintf("--%s %q", setting, value) }

// ErrNoRows is the cause for a file that is empty, or has a header alone.
var ErrNoRows = errors.New("it has no rows; check that it is the right file")

func whyNoNumbers(sample *table.Sample) error {
	if err := sample.TooWide(); err != nil {
		return err
	}
	for _, separator := range []byte(sample.Separators) {
		rows, _ := table.SampleRows(sample.Lines, separator, 2, 3)
		if len(rows) == 1 || len(rows) == 2 && slices.ContainsFunc(rows[1], unit().Match) {
			return ErrNoRows
		}
	}
	if !slices.ContainsFunc(sample.Lines, func(line []byte) bool { return len(bytes.TrimSpace(line)) > 0 && line[0] != '#' }) {
		return ErrNoRows
	}
	return errors.New("no column of numbers was found; check that it is a table with rows")
}

func (o *Outline) peekObjects(sample *table.Sample) error {
	keys, rows, err := sample.Objects()
	o.Names = keys
	o.Numeric = numericColumns(rows, len(keys))
	return err
}

func numericColumns(rows [][][]byte, width int) []bool {
	numeric := make([]bool, width)
	for j := range numeric {
		numeric[j] = isNumeric(rows, j)
	}
	return numeric
}

// isNumeric says that most of a column's cells are readings. Codes such as 12A and 12B are none, though each could be.
func isNumeric(rows [][][]byte, column int) bool {
	values, texts, coded := 0, 0, 0
	letters := map[string]bool{}
	for _, row := range rows {
		cell := cellAt(row, column)
		if table.IsValue(cell) {
			values++
			continue
		}
		switch unit := table.UnitOf(cell); {
		case len(unit) == 1 && unit[0] >= 'A' && !bytes.ContainsAny(cell, " .,"):
			letters[unit] = true
			coded++
		case unit != "" || table.IsReading(cell):
			values++
		case !table.IsBlank(cell):
			texts++
		}
	}
	if len(letters) > 1 {
		return values > texts+coded
	}
	return values+coded > texts
}
