package cells

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The files in testdata are synthetic, and testdata/make.py shows what they hold.

func all(rows io.ReadCloser, err error) string {
	if err != nil {
		return err.Error()
	}
	lines, err := io.ReadAll(rows)
	if err = errors.Join(err, rows.Close()); err != nil {
		return err.Error()
	}
	return string(lines)
}

// expectText reads each file that a pattern matches.
func expectText(t *testing.T, pattern string, asked Asked, lines ...string) {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join("testdata", pattern))
	if len(files) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, file := range files {
		var got string
		if strings.HasSuffix(file, ".xlsx") {
			got = all(Workbook(file, "", asked))
		} else {
			got = all(Parquet(file, asked))
		}
		if want := strings.Join(lines, "\n") + "\n"; got != want {
			t.Errorf("%s with %+v: got\n%.2000s\nwant\n%.2000s", file, asked, got, want)
		}
	}
}

func TestParquetTypes(t *testing.T) {
	expectText(t, "types-*.parquet", Asked{},
		"instant,local,fine,day,clock,small,large,single,unsigned,on,words",
		`2031-03-04T05:06:07.25Z,2031-03-04 05:06:07.25,2031-03-04 05:06:07.000000001,2031-03-04,05:06:07.25,1101e-3,-123456789012345678905e-1,0.1,18446744073709551615,true,"1.101"`,
		"NA,1969-12-31 00:00:00,NA,NA,00:00:00,-2e-3,NA,NA,0,false,v1.2")
	expectText(t, "int96.parquet", Asked{}, "at,clock,p.0,p.1", "2031-03-04T05:06:07.25Z,05:06:07.25,1,2")
	got := all(Parquet("testdata/odd-duckdb.parquet", Asked{}))
	if !strings.HasPrefix(got, "id,span,nothing,a\n80000000-0000-0000-0000-00000000000a,") || !strings.HasSuffix(got, ",NA,15e-1\n") {
		t.Errorf("got %q", got)
	}
}

func TestParquetListsGoByIndex(t *testing.T) {
	expectText(t, "lists-*.parquet", Asked{},
		"p.0.0,p.0.1,p.1.0,p.1.1,p.2.0,p.2.1,phases.0.volts,phases.1.volts,phases.0.amps,phases.1.amps",
		"1.5,2,3,4,NA,NA,230,NA,2,NA",
		"1,NA,3,4,NA,NA,NA,NA,NA,NA",
		"NA,NA,NA,NA,NA,5,NA,231,NA,NA",
		"NA,NA,NA,NA,NA,NA,NA,NA,NA,NA")
	expectText(t, "lists-*.parquet", Asked{Readings: []string{"P[1][0]", "phases.volts.1", "phases.9.amps"}, Strict: true},
		"P[1][0],phases.volts.1,phases.9.amps", "3,NA,NA", "3,NA,NA", "NA,231,NA", "NA,NA,NA")
}

func TestParquetMapsGoByKey(t *testing.T) {
	expectText(t, "maps-*.parquet", Asked{},
		"m.hum,m.temp,m.co2,by.7.0,by.7.1,by.5.0,by.3.0,each.0.a,each.2.b,each.2.a,each.1.a",
		"40.5,21,NA,1,2,9,NA,1,2,3,NA",
		"NA,22,NA,NA,NA,NA,NA,NA,NA,NA,NA",
		"NA,NA,NA,NA,NA,8,NA,NA,NA,NA,4",
		"NA,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA",
		"NA,NA,600,NA,NA,NA,4,NA,NA,NA,NA")
	early := slices.Repeat([]string{"1,NA"}, 5000)
	expectText(t, "late-key.parquet", Asked{Readings: []string{"m.a", "M.B", "m.typo"}}, slices.Concat([]string{"m.a,m.b"}, early, []string{"3,2"})...)
	// Under privacy, whether any row has a key must not show in the header.
	expectText(t, "late-key.parquet", Asked{Readings: []string{"m.A", "m.typo"}, Strict: true}, slices.Concat([]string{"m.A,m.typo"}, early, []string{"3,NA"})...)
}

func TestParquetWithEmptyRowGroups(t *testing.T) {
	expectText(t, "empty-groups.parquet", Asked{}, "a,b", "1.5,3", "2.5,4")
	expectText(t, "empty-[pd]*.parquet", Asked{}, "a,b")
}

func TestParquetNamesTheIndexOfPandas(t *testing.T) {
	for file, want := range map[string]string{"index-pandas": "__index_level_0__", "index-fastparquet": "run", "comma": "", "hive-pyarrow/year=2031/room=lab/0": "year room"} {
		if got := strings.Join(ParquetIndex("testdata/"+file+".parquet"), " "); got != want {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

func TestParquetFoldersAreColumns(t *testing.T) {
	expectText(t, "hive-*/*/room=hall*/*", Asked{}, "a,b,year,room", "1,4,2031,hall 1/2")
	expectText(t, "hive-*/*/room=[_N]*/*", Asked{}, "a,b,year,room", "3,6,2031,NA")
}

func TestWorkbookDates(t *testing.T) {
	const header, at = "day,at,clock,span,fine,share,wait,on", "2031-03-04 05:06:07.25"
	expectText(t, "dates-*.xlsx", Asked{}, header, "2031-03-04,"+at+",08:10:00,1.25,"+at+",0.55,2.5,1")
	expectText(t, "dates-*.xlsx", Asked{Readings: []string{"clock", "day"}, Time: "span"}, header,
		"2031-03-04,"+at+",0.340277777777778,2000-01-02T06:00:00Z,"+at+",0.55,2.5,1")
	for code, want := range map[string]cellKind{
		"General": number, "0.00E+00": number, `#,##0 "h"`: number, `0.0\ \m\/\s`: number, "0 ms": number, "[Red]General": number, "@": number, "# ?/?": number,
		`_-* #,##0.00\ [$€-de-DE]_-`: number, `"day "General`: number, "mmm-yy": date, "[$-F800]dddd, mmmm dd, yyyy": date, "d.m.yyyy;@": date, "mmmm": date,
		`yyyy\-mm\-dd\Thh:mm:ss.000`: dateAndClock, "YYYY-MM-DD HH:MM:SS": dateAndClock, "hh:mm:ss,00": clock, "[$-F400]h:mm:ss AM/PM": clock, "[mm]:ss": duration, "m:ss.00": duration,
	} {
		if got := kindOfFormat(code); got != want {
			t.Errorf("%s: got kind %d, want %d", code, got, want)
		}
	}
}

func TestWorkbookFormulasThatWereNeverWorkedOutAreGaps(t *testing.T) {
	expectText(t, "formulas-unknown.xlsx", Asked{}, "a,b", "0,", "2,")
	expectText(t, "formulas-known.xlsx", Asked{}, "a,b", "0,0", "2,4")
}

func TestWorkbookMergedCells(t *testing.T) {
	const title = `"Readings, June"`
	expectText(t, "merged-labels.xlsx", Asked{}, title, "room,a,b", "hall,1,2", "hall,3,4", "", "lab,5,6", "lab,7,6", ",9,10")
	expectText(t, "merged-labels.xlsx", Asked{Strict: true}, title, "room,a,b", "hall,1,2", ",3,4", "", "lab,5,6", ",7,", ",9,10")
	expectText(t, "merged-header.xlsx", Asked{}, "June", "", "at,Hall.temp,Hall.hum,Lab.temp,Lab.co2", "x,1,2,3,4", "y,5,6,7,8")
	expectText(t, "merged-header.xlsx", Asked{Readings: []string{"co2", "hall.hum", "temp"}}, "June", "", "at,Hall.temp,Hall.hum,Lab.temp,co2", "x,1,2,3,4", "y,5,6,7,8")
	expectText(t, "merged-groups.xlsx", Asked{}, "Inside,,Outside", "a,b,c,d", "1,2,3,4")
	expectText(t, "merged-groups.xlsx", Asked{Readings: []string{"Outside.d", "a"}}, "", "a,Inside.b,Outside.c,Outside.d", "1,2,3,4")
	expectText(t, "merged-pandas.xlsx", Asked{}, "", "day,shift,Hall.temp,Hall.hum,Lab.temp,Lab.hum", "", "mon,am,1,2,3,4", "mon,pm,5,6,7,8")
}

func TestSQLiteTimes(t *testing.T) {
	for table, want := range map[string]string{
		"times": "at,jd,uptime,a,b\n2031-03-04 05:06:07,2031-03-04T05:06:07.25Z,10,1,2\n2031-03-04T04:06:07Z,2031-03-04T05:16:00Z,2.4630005e+06,3,4\n" +
			"2031-03-04T12:00:00Z,2031-03-04T05:26:00Z,2.4630015e+06,5,6\n",
		"latest": "at,a\n2031-03-04T12:00:00Z,5\n2031-03-04T04:06:07Z,3\n",
	} {
		if got := all(SQLite("testdata/shell.db", table, "", Asked{})); got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", table, got, want)
		}
	}
}
