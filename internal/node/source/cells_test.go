package source

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// typedFile is one of the synthetic files that other writers have made for package cells.
func typedFile(name string) *wire.Source {
	return OfFile(must(filepath.Abs(filepath.Join("../../base/cells/testdata", name))))
}

// thousandths reads a and b to three decimals.
func thousandths(s *wire.Source) Reading {
	settings := proto.CloneOf(twoColumns)
	for _, column := range settings.GetColumns() {
		column.Decimals, column.Max = 3, 2e6
	}
	return Reading{Settings: settings, Source: s}
}

func TestStoredNumbersKeepTheirValueInParquetWorkbookAndSQLite(t *testing.T) {
	const right = "[1101 40500 2500 1234000 3125 41000]"
	for _, name := range []string{"comma.parquet", "comma.xlsx", "shell.db"} {
		s := typedFile(name)
		s.Table = "comma"
		expect(t, thousandths(s), right)
		s.Decimal = "."
		expect(t, thousandths(s), "another decimal mark")
		s.Decimal = ","
		expect(t, thousandths(s), right)

		private := thousandths(s)
		private.Settings.Privacy = &wire.Privacy{Epsilon: 1}
		private.Settings.Edition, private.Settings.Federation = 1, "synthetic"
		if !private.Format().Strict {
			t.Fatal("the reading is not strict")
		}
		expect(t, private, right)

		s.Shape = &wire.Shape{Align: true}
		expect(t, thousandths(s), right)
		s.Shape = &wire.Shape{Where: []*wire.Shape_Pair{{Name: "a", Value: "1.101"}, {Name: "b", Value: "40.5"}}}
		expect(t, thousandths(s), "[1101 40500]")
		s.Shape = &wire.Shape{Where: []*wire.Shape_Pair{{Name: "a", Value: "< 3"}, {Name: "b", Value: "> 50"}}}
		expect(t, thousandths(s), "[2500 1234000]")
	}
}

func TestAStoredFractionDoesNotSettleTheMarkOfAWorkbooksTexts(t *testing.T) {
	path, book := filepath.Join(t.TempDir(), "synthetic.xlsx"), excelize.NewFile()
	_ = book.SetSheetRow("Sheet1", "A1", &[]string{"a", "b"})
	_ = book.SetSheetRow("Sheet1", "A2", &[]float64{1.5, 2.5})
	_ = book.SetSheetRow("Sheet1", "A3", &[]string{"7", "1,234"})
	if err := book.SaveAs(path); err != nil {
		t.Fatal(err)
	}
	s := OfFile(path)
	expect(t, thousandths(s), "the file does not show which")
	s.Decimal = ","
	expect(t, thousandths(s), "[1500 2500 7000 1234]")
}

func TestParquetPartitions(t *testing.T) {
	for _, name := range []string{"hive-pyarrow", "hive-duckdb"} {
		s := typedFile(name)
		expect(t, inspected(t, s), "[3 6 1 4 2 5]")
		s.Shape = &wire.Shape{Where: []*wire.Shape_Pair{{Name: "room", Value: "lab"}, {Name: "year", Value: "2031"}}}
		expect(t, whole(s), "[2 5]")
	}
	dir, rows := t.TempDir(), string(must(os.ReadFile(typedFile("index-pandas.parquet").GetPath())))
	for _, folder := range []string{"a=9", "_temporary/a=9", ".staging=1", "copies"} {
		plain.Write(t, filepath.Join(dir, folder, "0.parquet"), rows)
	}
	expect(t, thousandths(OfFile(dir)), "[1500 3000 2500 4000]")
	plain.Write(t, filepath.Join(dir, "_delta_log", "0.json"), "{}")
	expect(t, whole(&wire.Source{Kind: "parquet", Path: dir}), "a Delta table")
}

func TestJulianDaysAlignInSQLite(t *testing.T) {
	s := typedFile("shell.db")
	s.Table = "times"
	s.Shape = &wire.Shape{Align: true, Time: "jd", EveryNs: int64(5 * time.Minute)}
	expect(t, whole(s), "[1 2 3 4 5 6]")
}

func TestSecondsInAWorkbookDoNotTurnIntoDays(t *testing.T) {
	path, book := filepath.Join(t.TempDir(), "synthetic.xlsx"), excelize.NewFile()
	_ = book.SetSheetRow("Sheet1", "A1", &[]string{"at", "a", "b"})
	_ = book.SetSheetRow("Sheet1", "A2", &[]int{19990, 1, 2})
	_ = book.SetSheetRow("Sheet1", "A3", &[]int{20010, 3, 4})
	_ = book.SetSheetRow("Sheet1", "A4", &[]int{22000, 5, 6})
	if err := book.SaveAs(path); err != nil {
		t.Fatal(err)
	}
	s := OfFile(path)
	s.Shape = &wire.Shape{Align: true, Time: "at", EveryNs: int64(time.Hour)}
	expect(t, whole(s), "[3 4 5 6]")
}

func TestAWorkbooksGroupIsSuggested(t *testing.T) {
	s := typedFile("merged-header.xlsx")
	s.Shape = &wire.Shape{Rename: []*wire.Shape_Pair{{Name: "a", Value: "temp"}, {Name: "b", Value: "co2"}}}
	expect(t, whole(s), `Did you mean "Hall.temp"?`)
}

func TestWhereMatchesEitherFormOfAnAccent(t *testing.T) {
	s := OfFile(plain.Write(t, filepath.Join(t.TempDir(), "synthetic.csv"), "room,a,b\nB\u00fcro,1,2\nBu\u0308ro,3,4\nBuro,5,6\n"))
	for _, room := range []string{"B\u00fcro", "Bu\u0308*"} {
		s.Shape = &wire.Shape{Where: []*wire.Shape_Pair{{Name: "room", Value: room}}}
		expect(t, whole(s), "[1 2 3 4]")
	}
}

func TestAWorkbooksDateIsACountOfDaysInARangeThatHoldsThose(t *testing.T) {
	path, book := filepath.Join(t.TempDir(), "synthetic.xlsx"), excelize.NewFile()
	_ = book.SetSheetRow("Sheet1", "A1", &[]string{"a", "b"})
	_ = book.SetCellValue("Sheet1", "A2", time.Date(2024, 1, 1, 12, 0, 0, 0, time.UTC))
	_ = book.SetCellValue("Sheet1", "B2", 2)
	if err := book.SaveAs(path); err != nil {
		t.Fatal(err)
	}
	r := thousandths(OfFile(path))
	expect(t, r, "the value is not a number")
	r.Settings.Columns[0].Max = 5e7
	expect(t, r, "[45292500 2000]")
}
