package source

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func TestLevelsAndCentersInEachKindOfFile(t *testing.T) {
	settings := &wire.Settings{OnMissing: "center"}
	settings.Columns = layout.New(settings, []layout.Reading{
		{Name: "mode", Levels: []string{"off", "heat, high", "cool"}}, {Name: "door", Levels: []string{"false", "true"}},
		{Name: "stage", Levels: []string{"5", "7"}}, {Name: "x", Min: -10, Max: 10, Center: 3},
	}, 0).Encode()
	in := func(name string) string { return filepath.Join(t.TempDir(), name) }

	type row struct {
		Mode  *string `parquet:"mode,optional"`
		Door  bool    `parquet:"door"`
		Stage float64 `parquet:"stage"`
		X     *int32  `parquet:"x,optional"`
	}
	columnar := in("synthetic.parquet")
	rows := []row{{new("heat, high"), true, 7, new(int32(1))}, {new("cool"), false, 5, nil}, {nil, true, 7, new(int32(2))}}
	if err := parquet.WriteFile(columnar, rows); err != nil {
		t.Fatal(err)
	}

	workbook, book := in("synthetic.xlsx"), excelize.NewFile()
	for i, cells := range [][]any{{"mode", "door", "stage", "x"}, {"heat, high", true, 7, 1}, {"cool", false, 5}, {nil, true, 7, 2}} {
		_ = book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &cells)
	}
	if err := book.SaveAs(workbook); err != nil {
		t.Fatal(err)
	}

	database := in("synthetic.db")
	logger := must(sql.Open("sqlite", database))
	defer func() { _ = logger.Close() }()
	must(logger.ExecContext(t.Context(), `CREATE TABLE log (mode TEXT, door BOOLEAN, stage REAL, x);
		INSERT INTO log VALUES ('heat, high', 1, 7, 1), ('cool', 0, 5, NULL), (NULL, 1, 7, 2)`))

	delimited := plain.Write(t, in("synthetic.csv"), "mode,door,stage,x\n\"heat, high\",TRUE,7,1\ncool,False,5.0,\n,true,7,2\n")
	for _, path := range []string{columnar, workbook, database, delimited} {
		r := Reading{Settings: settings, Source: OfFile(path), Device: newDevice(t)}
		r.Source = must(new(Inspector).Inspect(r))
		expect(t, r, "[1 1 1 11 2 0 0 13 0 1 1 12]")
	}
}
