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

	"github.com/xuri/excelize/v2"

	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/text"
)

// Workbook reads one sheet of an Excel workbook: the named one, or else the only one that shows numbers.
// Cells give their stored values, whatever their format shows.
func Workbook(path, sheet string) (io.ReadCloser, error) {
	if err := checkWorkbook(path); err != nil {
		return nil, err
	}
	var book *excelize.File
	var rows *excelize.Rows
	err := guard(func() (err error) {
		// Larger parts are unzipped to a temporary file.
		if book, err = excelize.OpenFile(path, excelize.Options{UnzipSizeLimit: limits.SheetBytes + limits.WorkbookRestBytes, UnzipXMLSizeLimit: 4 << 20}); err != nil {
			return errDamaged
		}
		if sheet, err = chooseSheet(book, sheet); err != nil {
			return err
		}
		if rows, err = book.Rows(sheet); err != nil {
			return errDamaged
		}
		return nil
	})
	if err != nil {
		if book != nil {
			_ = book.Close()
		}
		return nil, err
	}
	s := &sheetRows{rows: rows}
	return &stream{more: s.more, close: func() error { return errors.Join(rows.Close(), book.Close()) }}, nil
}

// checkWorkbook goes by the sizes in the archive's directory, which unzipping holds it to.
func checkWorkbook(path string) error {
	if startsWith(path, "\xd0\xcf\x11\xe0") {
		return errors.New("it is a workbook of the old kind, or has a password; save it as .xlsx with none")
	}
	if info, err := os.Stat(path); err != nil {
		return err
	} else if info.Size() > limits.WorkbookBytes {
		return fmt.Errorf("it is larger than %s; save it as CSV", text.Bytes(limits.WorkbookBytes))
	}
	archive, err := zip.OpenReader(path)
	if err != nil {
		return errors.New("it is not an .xlsx workbook, or is cut short; check the kind of the source")
	}
	defer func() { _ = archive.Close() }()
	var sheets, rest uint64
	isBook := false
	for _, part := range archive.File {
		name, size := strings.ToLower(part.Name), min(part.UncompressedSize64, 1<<40)
		isBook = isBook || strings.HasSuffix(name, "workbook.xml")
		if strings.HasPrefix(name, "xl/worksheets/sheet") || name == "xl/sharedstrings.xml" {
			sheets += size
		} else {
			rest += size
		}
	}
	switch {
	case !isBook:
		return errors.New("it is a zip archive, and no .xlsx workbook; unzip it, or save it as .xlsx")
	case sheets > limits.SheetBytes || rest > limits.WorkbookRestBytes:
		return fmt.Errorf("it unzips to over %s of cells, or %s of styles and pictures; save it as CSV", text.Bytes(limits.SheetBytes), text.Bytes(limits.WorkbookRestBytes))
	}
	return nil
}

func chooseSheet(book *excelize.File, named string) (string, error) {
	all := book.GetSheetList()
	if named != "" {
		if i := slices.IndexFunc(all, func(name string) bool { return strings.EqualFold(name, named) }); i >= 0 {
			return all[i], nil
		}
		return "", fmt.Errorf("it has no sheet %q, but %s; check the source's sheet", named, text.Names(all))
	}
	if len(all) == 1 {
		return all[0], nil
	}
	tables := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return !showsNumbers(book, name) })
	switch len(tables) {
	case 0:
		return "", fmt.Errorf("none of its sheets shows a table of numbers; set the source's sheet to one of %s", text.Names(all))
	case 1:
		return tables[0], nil
	}
	return "", fmt.Errorf("several of its sheets have numbers; set the source's sheet to one of %s", text.Names(tables))
}

// showsNumbers tells a table from a cover or a page of notes.
func showsNumbers(book *excelize.File, sheet string) bool {
	if visible, _ := book.GetSheetVisible(sheet); !visible {
		return false
	}
	rows, err := book.Rows(sheet)
	if err != nil {
		return false
	}
	defer func() { _ = rows.Close() }()
	numeric := 0
	for i := 0; i < 200 && numeric < 3 && rows.Next(); i++ {
		cells, _ := rows.Columns(excelize.Options{RawCellValue: true})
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
	rows *excelize.Rows
	// width is that of the widest row so far. A sheet leaves out the empty cells at a row's end.
	width, number int
	commas        bool
}

var (
	withComma     = text.Pattern(`^-?[\d.]+,\d+$`)
	threeDecimals = text.Pattern(`^-?\d{1,3}\.\d\d[1-9]$`)
)

func (s *sheetRows) more(r *row) error {
	if !s.rows.Next() {
		if s.rows.Error() != nil {
			return errDamaged
		}
		return io.EOF
	}
	cells, err := s.rows.Columns(excelize.Options{RawCellValue: true})
	if s.number++; err != nil || s.number > excelize.TotalRows || len(cells) > excelize.MaxColumns {
		return errDamaged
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
