package cells

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Workbook reads one sheet of an Excel workbook: the named one, or else the only one that shows numbers.
// Cells give their stored numbers whatever their format shows, unless that is a date or a time of day.
func Workbook(path, named string, asked Asked) (io.ReadCloser, error) {
	archive, err := openArchive(path)
	if err != nil {
		return nil, err
	}
	rows, err := (&book{archive: archive}).rows(named, asked)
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

func (b *book) rows(named string, asked Asked) (*sheetRows, error) {
	if err := b.readIndex(); err != nil {
		return nil, err
	}
	chosen, err := b.chooseSheet(named, asked.Strict)
	if err != nil {
		return nil, err
	}
	var whole overview
	if !asked.Strict { // a merged cell is one row's value in others
		whole, err = b.skim(chosen.part)
		if err != nil {
			return nil, err
		}
	}
	p, err := b.open(chosen.part)
	if err != nil {
		return nil, err
	}
	rows := &sheetRows{sheet: sheet{part: p, book: b}, from1904: b.from1904}
	// XlsxWriter saves 0 for every formula, and asks that they be worked out when the workbook is opened.
	rows.uncomputed = b.stale && whole.formulas > 0 && whole.zeros == whole.formulas
	if err := rows.readHead(whole.merges, asked); err != nil {
		_ = p.file.Close()
		return nil, err
	}
	return rows, nil
}

func (b *book) chooseSheet(named string, strict bool) (none bookSheet, err error) {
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
	case strict:
		return none, fmt.Errorf("it has several sheets, and under privacy their rows may not choose one; set the source's sheet to one of %s", names(b.sheets))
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
	s, numeric := sheet{part: p, book: b}, 0
	for s.number < 200 && numeric < 3 {
		line, err := s.row()
		if err != nil {
			return !errors.Is(err, io.EOF)
		}
		if line.count(cell.isValue) > 0 {
			numeric++
		}
	}
	return numeric == 3
}
