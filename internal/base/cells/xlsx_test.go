package cells

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func readBook(path string) (string, error) {
	book, err := Workbook(path, "", Asked{})
	if err != nil {
		return "", err
	}
	lines, err := io.ReadAll(book)
	return string(lines), errors.Join(err, book.Close())
}

// bookWith writes a workbook of one sheet, whose parts lie where only its relationships say.
func bookWith(t *testing.T, sheet, shared string) string {
	t.Helper()
	const kinds = "http://purl.oclc.org/ooxml/officeDocument/relationships"
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, part := range [][2]string{
		{"_rels/.rels", `<Relationships><Relationship Id="a" Type="` + kinds + `/officeDocument" Target="/xl/workbook.xml"/></Relationships>`},
		{"xl/workbook.xml", "\ufeff" + `<x:workbook xmlns:x="x" xmlns:r="` + kinds + `"><x:sheets><x:sheet name="Log" sheetId="7" r:id="b"/></x:sheets></x:workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="b" Type="` + kinds + `/worksheet" Target="worksheets/Sheet.xml"/>` +
			`<Relationship Id="c" Type="` + kinds + `/sharedStrings" Target="/xl/sharedStrings.xml"/></Relationships>`},
		{`xl\worksheets\sheet.xml`, sheet},
		{"xl/sharedStrings.xml", "<sst>" + shared + "</sst>"},
	} {
		w, _ := archive.CreateHeader(&zip.FileHeader{Name: part[0]})
		_, _ = io.WriteString(w, part[1])
	}
	path := filepath.Join(t.TempDir(), "synthetic.xlsx")
	if err := errors.Join(archive.Close(), os.WriteFile(path, file.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func sheetOf(rows string) string {
	return "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
}

func TestWorkbooksOfOtherWriters(t *testing.T) {
	const shared = `<si><t>a</t></si><si><r><rPr/><t>b</t></r> <r><t xml:space="preserve"> c</t></r><rPh><t>sound</t></rPh></si><si><t>_x0041__x005F_x0041_</t></si><si/>`
	for sheet, want := range map[string]string{
		sheetOf(`<row><c t="s"><v>0</v></c><c t="s"><v> 1 </v></c><c t="s"><v>2</v></c><c t="s"><v>3</v></c></row>`):       "a,b c,A_x0041_\n",
		sheetOf(`<row r="2"><c r="B2"><v>1</v></c><c><v>2</v></c><c r="F2" s="1"/></row><row/><row><c><v>3</v></c></row>`): "\n,1,2\n\n3,,\n",
		sheetOf(`<row><c r="c1"><v>3</v></c><c r="$A$1"><f>1+1</f><v>18.899999999999999</v></c></row>`):                    "18.9,,3\n",
		sheetOf(`<row><c t="inlineStr"><v>12</v><is><t>12</t></is></c><c t="inlineStr"><v>5</v></c></row>`):                "12,5\n",
		sheetOf(`<row><c t="b"><v>1</v></c><c t="e"><v>#N/A</v></c><c t="d"><v>2031-03-04</v></c><c><f>A1</f></c></row>`):  "1,\"#N/A\",2031-03-04,\n",
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + sheetOf("<row><c t=\"str\"><v>\xb0C</v></c></row>"):                "°C\n",
	} {
		if got, err := readBook(bookWith(t, sheet, shared)); got != want || err != nil {
			t.Errorf("%s: got %q (%v), want %q", sheet, got, err, want)
		}
	}
}

func TestADamagedSheetIsNotAShorterOne(t *testing.T) {
	const row = `<row><c><v>1</v></c></row>`
	sheets := []string{
		sheetOf(row + "<row><c><v>2</c></row>" + row),
		sheetOf(`<row><c t="s"><v>1</v></c></row>`),
		sheetOf(`<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>`),
		sheetOf(`<row><c r="XFE1"><v>1</v></c></row>`),
		sheetOf(`<row r="1048577"/>`),
		sheetOf(`<row r="2"/><row r="2"/>`),
	}
	whole := sheetOf(row + row)
	for end := range len(whole) {
		sheets = append(sheets, whole[:end])
	}
	for _, sheet := range sheets {
		if got, err := readBook(bookWith(t, sheet, "<si><t>a</t></si>")); !errors.Is(err, errDamaged) {
			t.Errorf("%.100s: got %.20q (%v)", sheet, got, err)
		}
	}

	path := bookWith(t, whole, "")
	sound, _ := os.ReadFile(path)
	for i := range sound {
		damaged := slices.Clone(sound)
		damaged[i] ^= 2
		if err := os.WriteFile(path, damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := readBook(path); err == nil && got != "1\n1\n" {
			t.Errorf("with byte %d damaged: got %q", i, got)
		}
	}
}

func TestTooLongARowNamesTheLimit(t *testing.T) {
	const row = `<row><c><v>1</v></c></row>`
	long := strings.Repeat("1", 17<<20)
	for place, path := range map[string]string{
		"row 2":                   bookWith(t, sheetOf(row+"<row><c><v>"+long+"</v></c></row>"), ""),
		"what comes before row 2": bookWith(t, sheetOf(row+long+row), ""),
		`sharedStrings.xml"`:      bookWith(t, sheetOf(row), "<si><t>"+long+"</t></si>"),
	} {
		if _, err := readBook(path); err == nil || !strings.Contains(err.Error(), place+" has over 16") {
			t.Errorf("%s: got %v", place, err)
		}
	}
}

func TestWorkbooksReadAsInExcelize(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 1))
	for range 20 {
		path, book := filepath.Join(t.TempDir(), "synthetic.xlsx"), excelize.NewFile()
		dates := map[string]string{}
		for _, place := range random.Perm(60 * 30)[:200] {
			cell, _ := excelize.CoordinatesToCellName(1+place%60, 1+place/60)
			switch n := random.IntN(2000) - 1000; random.IntN(6) {
			case 0:
				_ = book.SetCellInt("Sheet1", cell, int64(n))
			case 1:
				_ = book.SetCellFloat("Sheet1", cell, float64(n)/8, -1, 64)
			case 2:
				_ = book.SetCellStr("Sheet1", cell, fmt.Sprintf(` <"é&%d>, _x0041_`, n%9))
			case 3:
				_ = book.SetCellBool("Sheet1", cell, n > 0)
			case 4:
				at := time.Date(2031, 3, n, 6, 0, 0, 0, time.UTC)
				_ = book.SetCellValue("Sheet1", cell, at)
				dates[cell] = at.Format(time.DateTime)
			default:
				_ = book.SetCellRichText("Sheet1", cell, []excelize.RichTextRun{{Text: "m", Font: &excelize.Font{Bold: true}}, {Text: fmt.Sprint(n)}})
			}
		}
		saving := book.SaveAs(path)
		want, theirs := book.GetRows("Sheet1", excelize.Options{RawCellValue: true})
		lines, ours := readBook(path)
		if err := errors.Join(saving, theirs, ours); err != nil || strings.Count(lines, "\n") != len(want) {
			t.Fatalf("%d rows for %d (%v)", strings.Count(lines, "\n"), len(want), err)
		}
		for cell, date := range dates {
			column, row, _ := excelize.CellNameToCoordinates(cell)
			want[row-1][column-1] = date
		}
		for i, line := range slices.Collect(strings.Lines(lines)) {
			got, _ := csv.NewReader(strings.NewReader(line)).Read()
			if strings.TrimRight(strings.Join(got, "|"), "|") != strings.Join(want[i], "|") {
				t.Errorf("row %d: got %q, want %q", i+1, got, want[i])
			}
		}
	}
}

func TestAGroupOfOneColumnBesideAMergedOne(t *testing.T) {
	row := func(texts ...string) (xml string) {
		for _, text := range texts {
			xml += `<c t="str"><v>` + text + `</v></c>`
		}
		return "<row>" + xml + "</row>"
	}
	for want, rows := range map[string]string{
		"Hall.t,Hall.h,Lab.t": row("Hall", "", "Lab") + row("t", "h", "t"),
		"Hall.h,Hall.t,Lab.t": row("Hall", "", "Lab") + row("h", "t", "t"),
	} {
		sheet := "<worksheet><sheetData>" + rows + row("1", "2", "3") + `</sheetData><mergeCells><mergeCell ref="A1:B1"/></mergeCells></worksheet>`
		if got, err := readBook(bookWith(t, sheet, "")); got != "\n"+want+"\n1,2,3\n" || err != nil {
			t.Errorf("got %q (%v), want the header %s", got, err, want)
		}
	}
}

func TestNoRowChoosesTheSheetOfAPrivateRun(t *testing.T) {
	book, path := excelize.NewFile(), filepath.Join(t.TempDir(), "book.xlsx")
	_, err := book.NewSheet("Notes")
	for row := range 9 {
		err = errors.Join(err, book.SetSheetRow("Sheet1", fmt.Sprint("A", row+1), &[]int{row, 2 * row}))
	}
	if err := errors.Join(err, book.SaveAs(path)); err != nil {
		t.Fatal(err)
	}
	if got := all(Workbook(path, "", Asked{})); !strings.Contains(got, "8,16") {
		t.Errorf("an exact run reads %q", got)
	}
	if got := all(Workbook(path, "", Asked{Strict: true})); !strings.Contains(got, "set the source's sheet") {
		t.Errorf("a private run reads %q", got)
	}
}
