package source

import (
	"archive/zip"
	"bytes"
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func inspected(t *testing.T, s *wire.Source) Reading {
	t.Helper()
	r := Reading{Settings: twoColumns, Source: s, Device: newDevice(t)}
	var err error
	if r.Source, err = new(Inspector).Inspect(r); err != nil {
		t.Fatal(err)
	}
	return r
}

// values gives all of them, or the error.
func values(r Reading) string {
	records, err := r.Open()
	if err != nil {
		return err.Error()
	}
	defer func() { _ = records.Close() }()
	var all []uint64
	for {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return fmt.Sprint(all)
		} else if err != nil {
			return err.Error()
		}
		all = append(all, record.Values...)
	}
}

func expect(t *testing.T, r Reading, want string) {
	t.Helper()
	if got := values(r); !strings.Contains(got, want) {
		t.Errorf("got %.300s, want %s", got, want)
	}
}

func whole(s *wire.Source) Reading { return Reading{Settings: twoColumns, Source: s} }

func TestAFolderIsReadAsItWasInspected(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "site [1]")
	plain.Write(t, filepath.Join(dir, "day10.csv"), "b;a\n4;3\n")
	early := plain.Write(t, filepath.Join(dir, "day2.csv"), "\x00\x00\x00\x00\x00a,b\n1,2\n")
	plain.Write(t, filepath.Join(dir, "README.txt"), "Synthetic.\n")
	plain.Write(t, filepath.Join(dir, ".day3.csv"), "a,b\n9,9\n")
	folder, pattern := inspected(t, OfFile(dir)), inspected(t, OfFile(filepath.Join(dir, "day*.csv")))
	plain.Append(t, early, "5,6\n")
	plain.Write(t, filepath.Join(dir, "day1.csv"), "a,b\n7,8\n")
	expect(t, folder, "[1 2 3 4]")
	expect(t, pattern, "[1 2 3 4]")
	expect(t, whole(OfFile(dir)), "[7 8 1 2 5 6 3 4]")
	plain.Write(t, early, "a,b\n2,2\n")
	expect(t, folder, "was rewritten")
	expect(t, whole(OfFile(filepath.Join(dir, "*.tsv"))), "no file matches")
}

func TestFollowingAPatternWithGapsAcrossRestarts(t *testing.T) {
	dir, settings := t.TempDir(), proto.CloneOf(twoColumns)
	settings.OnMissing = "previous"
	r := Reading{Settings: settings, Source: &wire.Source{Path: filepath.Join(dir, "*.csv"), Follow: true, Shape: &wire.Shape{Key: "k", Value: "v", Time: "at"}}}
	var cursor *wire.Cursor
	var got []uint64
	for _, step := range [][3]string{
		{"1.csv", "at,k,v\n1,a,1\n", "[]"}, {"1.csv", "1,b,2\n2,a,3\nv,k,at\n", "[1 2]"}, {"1.csv", "4,a,3\n", "[1 2 3 2]"},
		{"2.csv", "k,v,at\nb,5,3\nb,6,4\nb,7,5\n", "[1 2 3 2 4 5 4 6]"},
	} {
		plain.Append(t, filepath.Join(dir, step[0]), step[1])
		for moved, deadline := true, time.Now().Add(5*time.Second); moved || fmt.Sprint(got) != step[2]; {
			feed := must(r.Follow(cursor, false))
			group := feed.Next(t.Context())
			feed.Close()
			for _, record := range group.Records {
				got = append(got, record.Values...)
			}
			if moved, cursor = group.Cursor != nil, cmp.Or(group.Cursor, cursor); time.Now().After(deadline) || group.Bad > 0 {
				t.Fatalf("after %q: got %v and %+v", step[1], got, group)
			}
		}
	}
}

func TestWorkbook(t *testing.T) {
	path, book := filepath.Join(t.TempDir(), "synthetic.xlsx"), excelize.NewFile()
	fill := func(sheet string) {
		must(book.NewSheet(sheet))
		for cell, row := range map[string][]string{"B1": {"Readings, June"}, "B3": {"a", "b", "note"}, "B4": {"°C", "%"}} {
			_ = book.SetSheetRow(sheet, cell, &row)
		}
		for i := range 3 {
			_ = book.SetSheetRow(sheet, fmt.Sprint("B", 5+i), &[]int{2 * i, 2*i + 1})
		}
		_ = book.SetCellStr(sheet, "G6", "a remark,\nfar to the right")
		_ = book.SetCellStyle(sheet, "B5", "C7", must(book.NewStyle(&excelize.Style{NumFmt: 9})))
		if err := book.SaveAs(path); err != nil {
			t.Fatal(err)
		}
	}
	fill("June")
	expect(t, inspected(t, OfFile(path)), "[0 1 2 3 4 5]")
	fill("July")
	expect(t, whole(OfFile(path)), "set the source's sheet to one of June and July")
	expect(t, whole(&wire.Source{Kind: "xlsx", Path: path, Sheet: "july"}), "[0 1 2 3 4 5]")
	expect(t, whole(&wire.Source{Kind: "csv", Path: path}), `source "xlsx"`)

	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	must(archive.Create("xl/workbook.xml"))
	must(archive.CreateRaw(&zip.FileHeader{Name: "xl/worksheets/sheet1.xml", Method: zip.Deflate, UncompressedSize64: 1 << 31}))
	_ = archive.Close()
	expect(t, whole(OfFile(plain.Write(t, path, bomb.String()))), "it unzips to over")
}

func TestParquet(t *testing.T) {
	type sensor struct {
		Level *float32 `parquet:"level,optional"`
	}
	type row struct {
		At     time.Time `parquet:"at,timestamp(millisecond)"`
		Sensor sensor    `parquet:"sensor"`
		Phases []int32   `parquet:"phases,list"`
		Price  int64     `parquet:"price,decimal(2:10)"`
		On     bool      `parquet:"on"`
		Site   string    `parquet:"site,dict,zstd"`
	}
	path := filepath.Join(t.TempDir(), "synthetic.parquet")
	rows := []row{{time.Unix(60, 0), sensor{new(float32(1))}, []int32{2, 3}, 400, true, "x,y"}, {time.Unix(0, 0), sensor{}, []int32{6, 7}, 800, false, "z"}}
	if err := parquet.WriteFile(path, rows, parquet.MaxRowsPerRowGroup(1)); err != nil {
		t.Fatal(err)
	}
	named := func(a, b string) *wire.Source {
		s := OfFile(path)
		s.Shape = &wire.Shape{Rename: []*wire.Shape_Pair{{Name: "a", Value: a}, {Name: "b", Value: b}}}
		return s
	}
	expect(t, inspected(t, named("phases.1", "price")), "[3 4 7 8]")
	expect(t, whole(named("sensor.level", "on")), `row 2 (line 3), column "a": the value is missing`)
	sorted := named("price", "on")
	sorted.Shape.Align, sorted.Shape.Time, sorted.Shape.EveryNs = true, "at", int64(time.Second)
	expect(t, whole(sorted), "[8 0 4 1]")

	// No damage may end in a panic, or in other values.
	sound := must(os.ReadFile(path))
	for i := 4; i < len(sound); i += 7 {
		damaged := slices.Clone(sound)
		damaged[i] ^= 0x55
		plain.Write(t, path, string(damaged))
		if got := values(whole(named("price", "on"))); got[0] == '[' && got != "[4 1 8 0]" && i < len(sound)/4 {
			t.Errorf("with byte %d damaged: got %s", i, got)
		}
	}
	expect(t, whole(OfFile(plain.Write(t, path, "PAR1\xff\xff\xff\x7fPAR1"))), "footer is larger")
}

func TestSQLiteWhileALoggerWrites(t *testing.T) {
	for _, journal := range []string{"delete", "wal"} {
		path := filepath.Join(t.TempDir(), "a #log?.db")
		logger := must(sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: "_pragma=synchronous(0)&_pragma=journal_mode(" + journal + ")"}).String()))
		defer func() { _ = logger.Close() }()
		run := func(statement string) { must(logger.ExecContext(t.Context(), statement)) }
		run(`CREATE TABLE "the log" (at DATETIME, a REAL, b TEXT); WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 9000)
			INSERT INTO "the log" SELECT datetime(i, 'unixepoch'), i % 50, 7 FROM n`)
		r, before := inspected(t, OfFile(path)), Stamp(OfFile(path))
		open := must(r.Open())
		must(open.Next())
		run(`INSERT INTO "the log" VALUES (NULL, 98, 99)`) // it would fail if the reader held its lock
		_ = open.Close()
		if got := values(r); r.Source.GetRows() != 9000 || !strings.HasSuffix(got, " 49 7 0 7]") || strings.Count(got, " ") != 17999 {
			t.Errorf("%s: %d rows, and got %.100s", journal, r.Source.GetRows(), got)
		}
		if journal == "wal" && Stamp(OfFile(path)) == before {
			t.Error("a new row leaves the stamp as it was")
		}
		run("CREATE TABLE other (a, b)")
		expect(t, whole(OfFile(path)), "set the source's table to one of the log and other")
		for query, want := range map[string]string{
			`SELECT b AS a, a AS b FROM "the log" WHERE a > 90;`: "[99 98]", "SELECT c FROM other": "no such column: c", "DELETE FROM other": "it must be one SELECT",
			"SELECT length(randomblob(9000000)) AS a, 1 AS b": "a value is larger than",
		} {
			expect(t, whole(&wire.Source{Kind: "sqlite", Path: path, Query: query}), want)
		}
	}
}

func newDevice(t *testing.T) *identity.Identity {
	t.Helper()
	return must(identity.New())
}
