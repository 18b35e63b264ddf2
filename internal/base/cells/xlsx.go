package cells

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Workbook reads one sheet of an Excel workbook: the named one, or else the only one that shows numbers.
// Cells give their stored values, whatever their format shows.
func Workbook(path, named string) (io.ReadCloser, error) {
	archive, err := openArchive(path)
	if err != nil {
		return nil, err
	}
	rows, err := (&book{archive: archive}).rows(named)
	if err != nil {
		_ = archive.Close()
		return nil, err
	}
	return &stream{more: rows.more, close: func() error { return errors.Join(rows.file.Close(), archive.Close()) }}, nil
}

var errNoWorkbook = errors.New("it is a zip archive, and no whole .xlsx workbook; unzip it, or save it as .xlsx")

// openArchive goes by the sizes in the archive's directory, which unzipping holds it to.
func openArchive(path string) (*zip.ReadCloser, error) {
	if startsWith(path, "\xd0\xcf\x11\xe0") {
		return nil, errors.New("it is a workbook of the old kind, or has a password; save it as .xlsx with none")
	}
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if info.Size() > limits.WorkbookBytes {
		return nil, fmt.Errorf("it is larger than %s; save it as CSV", text.Bytes(limits.WorkbookBytes))
	}
	archive, err := zip.OpenReader(path)
	if err != nil {
		return nil, errors.New("it is not an .xlsx workbook, or is cut short; check the kind of the source")
	}
	var size uint64
	for _, file := range archive.File {
		size += min(file.UncompressedSize64, 1<<40)
	}
	if size > limits.UnzippedBytes {
		_ = archive.Close()
		return nil, fmt.Errorf("it unzips to over %s; save it as CSV", text.Bytes(limits.UnzippedBytes))
	}
	return archive, nil
}

func (b *book) rows(named string) (*sheetRows, error) {
	if err := b.readIndex(); err != nil {
		return nil, err
	}
	chosen, err := b.chooseSheet(named)
	if err != nil {
		return nil, err
	}
	p, err := b.open(chosen.part)
	return &sheetRows{sheet: sheet{part: p, shared: &b.shared}}, err
}

func (b *book) chooseSheet(named string) (none bookSheet, err error) {
	names := func(sheets []bookSheet) string {
		var all []string
		for _, s := range sheets {
			all = append(all, s.Name)
		}
		return text.Names(all)
	}
	switch i := slices.IndexFunc(b.sheets, func(s bookSheet) bool { return strings.EqualFold(s.Name, named) }); {
	case len(b.sheets) == 0:
		return none, errDamaged
	case named != "" && i >= 0:
		return b.sheets[i], nil
	case named != "":
		return none, fmt.Errorf("it has no sheet %q, but %s; check the source's sheet", named, names(b.sheets))
	case len(b.sheets) == 1:
		return b.sheets[0], nil
	}
	tables := slices.DeleteFunc(slices.Clone(b.sheets), func(s bookSheet) bool { return !b.showsNumbers(s) })
	switch len(tables) {
	case 0:
		return none, fmt.Errorf("none of its sheets shows a table of numbers; set the source's sheet to one of %s", names(b.sheets))
	case 1:
		return tables[0], nil
	}
	return none, fmt.Errorf("several of its sheets have numbers; set the source's sheet to one of %s", names(tables))
}

// showsNumbers tells a table from a cover or a page of notes. A damaged sheet may be a table.
func (b *book) showsNumbers(candidate bookSheet) bool {
	if candidate.State != "" && candidate.State != "visible" || candidate.part == "" {
		return false
	}
	p, err := b.open(candidate.part)
	if err != nil {
		return true
	}
	defer func() { _ = p.file.Close() }()
	s, numeric := sheet{part: p, shared: &b.shared}, 0
	for s.number < 200 && numeric < 3 {
		cells, err := s.row()
		if err != nil {
			return !errors.Is(err, io.EOF)
		}
		if slices.ContainsFunc(cells, func(cell string) bool {
			_, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(cell), ",", ".", 1), 64)
			return err == nil
		}) {
			numeric++
		}
	}
	return numeric == 3
}

type sheetRows struct {
	sheet
	// width is that of the widest row so far. A sheet leaves out the empty cells at a row's end.
	width  int
	commas bool
}

var (
	withComma     = text.Pattern(`^-?[\d.]+,\d+$`)
	threeDecimals = text.Pattern(`^-?\d{1,3}\.\d\d[1-9]$`)
)

func (s *sheetRows) more(r *row) error {
	before := s.number
	cells, err := s.row()
	if err != nil {
		return err
	}
	for range s.number - before - 1 { // so that lines are numbered as the rows are
		r.end()
	}
	for _, cell := range cells {
		// Excel stores 18.9 as 18.899999999999999.
		if x, err := strconv.ParseFloat(cell, 64); err == nil && len(cell) > 16 && strings.Contains(cell, ".") {
			cell = strconv.FormatFloat(x, 'g', 15, 64)
		}
		// Among texts with a decimal comma, the stored number 1.234 must not pass for thousands.
		if s.commas = s.commas || strings.Contains(cell, ",") && withComma().MatchString(cell); s.commas && threeDecimals().MatchString(cell) {
			cell += "0"
		}
		r.text(cell)
	}
	for s.width = max(s.width, len(cells)); r.width < s.width && len(cells) > 0; {
		r.next()
	}
	r.end()
	return nil
}
