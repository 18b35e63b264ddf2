package table

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// timesOf reads a column of times as a source's, and returns each record's in milliseconds.
func timesOf(format Format, rules Rules, cells ...string) (times []int64, err error) {
	content := "at;t;h\n"
	for _, cell := range cells {
		content += cell + ";1;2\n"
	}
	if format.Clock.OfDay != "" {
		content = "day;" + content
	}
	if format.Clock.Column == "" {
		format.Clock.Column = "at"
	}
	format.Separator = ";"
	format.Again = func() (Texts, io.Closer, error) { return One(strings.NewReader(content), "f"), io.NopCloser(nil), nil }
	rules.Columns = twoColumns.Columns
	records, err := NewRecords(One(strings.NewReader(content), "dir/f"), format, rules)
	for err == nil {
		var record Record
		record, err = records.Next()
		if err == nil {
			times = append(times, record.Time)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return times, err
}

// The instants in this file are from Python's datetime and zoneinfo. This one is 2026-12-24 13:05 UTC.
const afternoon = 1798117500_000

func TestSpellingsOfTimes(t *testing.T) {
	const minute, hour = 60_000, 3600_000
	for _, c := range []struct {
		cell  string
		clock Clock
		want  int64
	}{
		{cell: "2026-12-24T13:05:00Z"}, {cell: "2026-12-24 13:05"}, {cell: "2026/12/24 13:05:00"}, {cell: "2026.12.24 13:05"},
		{cell: "24.12.2026 13:05"}, {cell: "24.12.26, 13:05"}, {cell: "24. 12. 2026 13.05.00"}, {cell: "24-12-2026 13:05"},
		{cell: "12/24/2026 1:05 PM"}, {cell: "12/24/26, 1:05\u202fpm"}, {cell: "24-Dec-2026 13:05:00"}, {cell: "24DEC2026:13:05:00"},
		{cell: "Dec 24, 2026 1:05:00 p.m."}, {cell: "Thu, 24 Dec 2026 13:05:00 GMT"}, {cell: "24 December 2026 13:05"},
		{cell: "24/Dec/2026:14:05:00 +0100"}, {cell: "2026-12-24 07:05:00-06"}, {cell: "2026-12-24T18:35:00+05:30"},
		{cell: "2026-12-24 14:05:00 +0100 CET"}, {cell: "2026-12-24 14:05 UTC+1"}, {cell: "20261224T130500Z"}, {cell: "20261224130500"},
		{cell: "1798117500"}, {cell: "1798117500000"}, {cell: "1798117500000000000"}, {cell: "1.7981175e9"},
		{cell: "2026-12-24 13:05:00,25", want: 250}, {cell: "2026-12-24 13:05:00.123456789", want: 123},
		{cell: "24/12/26 13", want: -5 * minute}, {cell: "2026/12/24", want: -13*hour - 5*minute}, {cell: "2026-12-23 24:00", want: -13*hour - 5*minute},
		{cell: "12/24/2026 12:05 AM", want: -13 * hour}, {cell: "12/24/2026 12:05 PM", want: -hour},
		{cell: "1:05:00 PM", want: 946731900_000 - afternoon},
		{cell: "24.12.2026 13:05", clock: Clock{Zone: "Europe/Berlin"}, want: 1798113900_000 - afternoon},
		{cell: "1.7.2026 12:00", clock: Clock{Zone: "Europe/Berlin"}, want: 1782900000_000 - afternoon},
		{cell: "2026-12-24 13:05", clock: Clock{Zone: "America/Chicago"}, want: 1798139100_000 - afternoon},
		{cell: "2026-12-24 13:05", clock: Clock{Zone: "+05:30"}, want: 1798097700_000 - afternoon},
		{cell: "2026-10-25 02:30 CET", clock: Clock{Zone: "Europe/Berlin"}, want: 1792891800_000 - afternoon},
		{cell: "2026-03-29 02:00", clock: Clock{Zone: "Europe/Berlin"}, want: 1774746000_000 - afternoon},
		{cell: "2026-12-24T13:05:00Z", clock: Clock{Zone: "Asia/Tokyo"}},
		{cell: "26/12/24 13:05", clock: Clock{Spelling: "%y/%m/%d %R"}},
		{cell: "2026年12月24日 13時05分", clock: Clock{Spelling: "%Y年%m月%d日 %H時%M分"}},
		{cell: "Thu Dec 24 13:05:00 2026", clock: Clock{Spelling: "%a %b %e %T %Y"}},
		{cell: "2026-358 1305", clock: Clock{Spelling: "%Y-%j %H%M"}},
		{cell: "12/24/2026 1:05:00.5 PM", clock: Clock{Spelling: "%m/%d/%Y %I:%M:%S %p"}, want: 500},
		{cell: "12/24/2026", clock: Clock{Spelling: "%m/%d/%Y %I:%M %p"}, want: -13*hour - 5*minute},
		{cell: "2461399.045138889", clock: Clock{Spelling: "%J"}},
		{cell: "24.12.2026;13:05", clock: Clock{Column: "day", OfDay: "at"}},
	} {
		got, err := timesOf(Format{Clock: c.clock}, Rules{}, c.cell)
		if err != nil || !slices.Equal(got, []int64{afternoon + c.want}) {
			t.Errorf("%q under %+v: got %v, %v; want %d", c.cell, c.clock, got, err, afternoon+c.want)
		}
	}
	for cell, format := range map[string]Format{"2461399.045138889": {Julian: true}, "46380.5451388889": {Days: true}} {
		if got, err := timesOf(format, Rules{}, cell); err != nil || got[0] != afternoon {
			t.Errorf("%s: got %v, %v", cell, got, err)
		}
	}
}

func TestATimeThatCannotBeReadNamesItsPlaceAndTheFix(t *testing.T) {
	for _, c := range []struct {
		cell, want string
		clock      Clock
	}{
		{cell: "soon", want: "time_format"}, {cell: "2026-02-30", want: "does not exist"}, {cell: "2026-12-24 25:00", want: "time_format"},
		{cell: "2026-12-24 13.5", want: "time_format"}, {cell: "12/24/2026 13:05 PM", want: "time_format"}, {cell: "", want: "on_missing"},
		{cell: "03/04/2026", want: "either way round"}, {cell: "2026-12-24 13:05 CST", want: "time_zone"},
		{cell: "2026-03-29 02:30", clock: Clock{Zone: "Europe/Berlin"}, want: "skips this time"},
		{cell: "2026-24-12", clock: Clock{Spelling: "%F"}, want: `time_format "%F"`},
	} {
		_, err := timesOf(Format{Clock: c.clock}, Rules{}, "2026-01-01", c.cell)
		if !strings.Contains(fmt.Sprint(err), `dir/f, row 2 (line 3), column "at": `) || !strings.Contains(err.Error(), c.want) ||
			c.cell != "" && strings.Contains(err.Error(), c.cell) {
			t.Errorf("%q: got %v", c.cell, err)
		}
		for _, strict := range []bool{false, true} {
			got, err := timesOf(Format{Clock: c.clock, Strict: strict}, Rules{Voids: true}, "2026-01-01", c.cell)
			if err != nil || len(got) != 2 || got[1] != 0 {
				t.Errorf("%q under privacy: got %v, %v", c.cell, got, err)
			}
		}
	}
}

func TestTheWholeFileSettlesDayAndMonth(t *testing.T) {
	for cells, want := range map[string]string{
		"03/04/2026|03/13/2026":                              "2026-03-04",
		"03/04/2026|13/04/2026":                              "2026-04-03",
		"06/01/14 22|06/01/14 23|07/01/14 00":                "2014-01-06",
		"06/01/14 22|06/01/14 23|06/02/14 00":                "2014-06-01",
		"06/01/14 22|06/01/14 23|06/01/15 00":                "2006-01-14",
		"04/04/2026 10:00|04/04/2026 11:00":                  "2026-04-04",
		"01/03/2026|01/04/2026|01/05/2026":                   "either way round",
		"01/03/2026 22:00|01/04/2026 08:00":                  "either way round",
		"26/12/01|26/12/02|26/12/03":                         "either way round",
		"13/04/2026|04/13/2026":                              "another order than the other rows",
		"03/04/2026 10:00|03/04/2026 11:00|05/04/2026 11:00": "either way round",
	} {
		times, err := timesOf(Format{}, Rules{}, strings.Split(cells, "|")...)
		got := fmt.Sprint(err)
		if err == nil {
			got = time.UnixMilli(times[0]).UTC().Format(time.DateOnly)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", cells, got, want)
		}
	}
	// No row may bear on how another is read.
	if got, _ := timesOf(Format{Strict: true}, Rules{Voids: true}, "13/04/2026", "03/04/2026"); !slices.Equal(got, []int64{0, 0}) {
		t.Errorf("under Strict: got %v", got)
	}
}

// A logger writes its local time through the night on which summer time ends, and each instant must come back.
func TestTheRepeatedHourIsKept(t *testing.T) {
	random := rand.New(rand.NewPCG(22, 1))
	for name, twice := range map[string][2]int64{
		"Europe/Berlin": {1792888200, 1792891800}, "America/New_York": {1793511000, 1793514600},
		"America/Santiago": {1775356200, 1775359800}, "Australia/Lord_Howe": {1775313900, 1775315700},
	} {
		zone, _ := LoadZone(name)
		local := func(s int64) string { return time.Unix(s, 0).In(zone).Format(time.DateTime) }
		if local(twice[0]) != local(twice[1]) {
			t.Fatalf("%s does not repeat %s", name, local(twice[0]))
		}
		for _, step := range []int64{60, 300, 900, 1800, twice[1] - twice[0]} {
			for _, manner := range []string{"plain", "newest first", "three rows each", "jitter", "sensor after sensor"} {
				var want []int64
				for at := twice[0] - 3*3600 + 30; at < twice[1]+3*3600; at += step {
					switch manner {
					case "three rows each":
						want = append(want, at, at, at)
					case "jitter":
						want = append(want, at+random.Int64N(25), at+random.Int64N(25))
					default:
						want = append(want, at)
					}
				}
				switch manner {
				case "newest first":
					slices.Reverse(want)
				case "sensor after sensor":
					want = slices.Repeat(want, 2)
				}
				var cells []string
				for i := range want {
					cells = append(cells, local(want[i]))
					want[i] *= 1000
				}
				if got, err := timesOf(Format{Clock: Clock{Zone: name}}, Rules{}, cells...); !slices.Equal(got, want) {
					t.Errorf("%s, every %d s, %s: got other times, and %v", name, step, manner, err)
				}
			}
		}
	}
}

func TestWithNoZoneTheRepeatedHourIsNamed(t *testing.T) {
	long := "key,v,at\n"
	for i, at := range []string{"01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00"} {
		long += fmt.Sprintf("t,%d,2026-10-25 %s\nh,9,2026-10-25 %[2]s\n", i, at)
	}
	pivot := Format{Shape: Shape{Key: "key", Value: "v", Time: "at"}}
	if got := show(pivot, twoColumns, long); !strings.Contains(got, `f, row 9, column "t"`) || !strings.Contains(got, "time_zone") {
		t.Errorf("pivot: got %s", got)
	}
	aligned := pivot
	aligned.Align, aligned.Every = true, 30*time.Minute
	census, err := Count(One(strings.NewReader(long), "f"), aligned, twoColumns)
	if err != nil || census.Rows != 5 || len(census.Cautions) != 1 || !strings.Contains(census.Cautions[0], "at row 9") {
		t.Errorf("align: got %+v, %v", census, err)
	}
	for _, format := range []Format{pivot, aligned} {
		format.Clock.Zone = "Europe/Berlin"
		if got := show(format, twoColumns, long); got != "[0 9] [1 9] [2 9] [3 9] [4 9] [5 9] [6 9]" {
			t.Errorf("with a zone: got %s", got)
		}
	}
}

func TestIntervalsGoByTheZonesClocks(t *testing.T) {
	format := Format{Clock: Clock{Zone: "Europe/Berlin"}, Shape: Shape{Align: true, Every: 24 * time.Hour}}
	got, err := timesOf(format, Rules{}, "2026-10-25 00:30", "2026-10-25 23:30", "2026-10-26 00:30")
	if !slices.Equal(got, []int64{1792879200_000, 1792969200_000}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTimesOfDayPassMidnight(t *testing.T) {
	got, err := timesOf(Format{}, Rules{}, "23:58", "23:59:30", "00:01", "23:59:59", "17:00", "08:00")
	var seconds []int64
	for _, at := range got {
		seconds = append(seconds, (at-got[0])/1000)
	}
	if !slices.Equal(seconds, []int64{0, 90, 180, 119, 17*3600 + 120, 32*3600 + 120}) {
		t.Errorf("got %v, %v", seconds, err)
	}
	format := Format{Clock: Clock{Column: "at"}, Shape: Shape{Key: "key", Value: "v"}}
	if got := show(format, twoColumns, "key,v,at\nt,1,22:00\nt,2,02:00\nh,3,22:00\nh,4,02:00\n"); got != "[1 3] [2 4]" {
		t.Errorf("sensor after sensor: got %s", got)
	}
}

func TestRecordsHaveTheirTimeAndFile(t *testing.T) {
	for name, c := range map[string]struct {
		format        Format
		first, second string
	}{
		"plain": {Format{Clock: Clock{Column: "at"}}, "t,at,h\n1,2026-12-24 13:05,2\n", "at,t,h\n\"2026-12-24 13:06\",3,4\n"},
		"JSON":  {Format{Clock: Clock{Column: "m.at"}}, `{"t":1,"h":2,"m":{"at":1798117500}}`, `{"t":3,"h":4,"m":{"at":1798117560}}`},
		"pivot": {Format{Shape: Shape{Key: "k", Value: "v", Time: "at"}}, "k,v,at\nt,1,24/12/2026 13:05\nh,2,24/12/2026 13:05\n", "k,v,at\nt,3,24/12/2026 13:06\nh,4,24/12/2026 13:06\n"},
		"align": {Format{Shape: Shape{Align: true, Every: time.Minute, Time: "at"}}, "t,h,at\n1,,1798117510\n,2,1798117520\n3,,1798117570\n", "t,h,at\n,4,1798117580\n"},
	} {
		files := []string{c.first, c.second}
		records, err := NewRecords(func() (io.Reader, string, error) {
			if len(files) == 0 {
				return nil, "", io.EOF
			}
			content := files[0]
			files = files[1:]
			return strings.NewReader(content), fmt.Sprint("logs/left", len(files)), nil
		}, c.format, twoColumns)
		got := ""
		for err == nil {
			var record Record
			record, err = records.Next()
			if err == nil {
				got += fmt.Sprint(record.File, " ", record.Time-afternoon, " ")
			}
		}
		if got != "left1 0 left0 60000 " || !errors.Is(err, io.EOF) {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestATimeCostsNoAllocation(t *testing.T) {
	content := "at,t,h\n" + strings.Repeat("24.12.2026 13:05:00,1,2\n", 5000)
	records, _ := NewRecords(One(strings.NewReader(content), "f"), Format{Clock: Clock{Column: "at", Zone: "Europe/Berlin"}}, twoColumns)
	var record Record
	if n := testing.AllocsPerRun(4000, func() { record, _ = records.Next() }); n > 0 || record.Time != 1798113900_000 {
		t.Errorf("%v allocations for each row, and the time %d", n, record.Time)
	}
}

func TestTimeFormatsAreChecked(t *testing.T) {
	for format, want := range map[string]string{
		"%d/%m/%y %H": "<nil>", "%T": "<nil>", "%s": "<nil>", "%FT%T%:z": "<nil>", "dd/MM/yyyy": "neither a date", "%Q": `"%Q" is none`, "%F %": `"%" is none`,
		"%Y-%M-%d": "needs its year and its month", "%F %H:%m": "%m twice", "%F %I:%M": "go together", "%F %s": "stand alone",
	} {
		if got := fmt.Sprint(CheckTimeFormat(format)); !strings.Contains(got, want) {
			t.Errorf("%s: got %s", format, got)
		}
	}
}

func TestFormatsOfSpellings(t *testing.T) {
	for cell, want := range map[string]string{
		"24/12/26 13": "%d/%m/%y %H", "24/12/2026 1:05:07.25 PM": "%d/%m/%Y %I:%M:%S %p", "24-12-2026T13:05Z": "%d-%m-%YT%H:%M%z",
		"Thu, 24-Dec-26 13:05:00,5 +01:00": "%a, %d-%b-%y %H:%M:%S,%f %z", "24/12/26, 1:05\u202fp.m. UTC": "%d/%m/%y, %I:%M %p %z",
	} {
		got := formatOf([]byte(cell), dayFirst)
		if _, fits := follow(got, []byte(cell)); got != want || !fits {
			t.Errorf("%s: got %s, which fits: %t", cell, got, fits)
		}
	}
}

// The format that init writes for a spelling must not read it as another time.
func FuzzTimes(f *testing.F) {
	for _, seed := range []string{
		"24/12/26 13", "12/24/2026 1:05:07.25 PM", "Thu, 24-Dec-26 13:05:00,5 +01:00", "24.12.26 13.05", "12-24-2026T13:05Z", "12/24/26, 1:05\u202fp.m. UTC", "1e30", "13:05",
	} {
		f.Add(seed, "%d/%m/%y %H")
	}
	f.Fuzz(func(t *testing.T, cell, format string) {
		_, _ = newClock(&Format{Clock: Clock{Spelling: format, Zone: "Europe/Berlin"}}).read([]byte(cell), false)
		s, ok := spell([]byte(cell))
		for _, o := range orders {
			want, exists := s.wall(o)
			if !ok || !s.open() || !exists {
				continue
			}
			written := formatOf([]byte(cell), o)
			again, fits := follow(written, []byte(cell))
			if got, _ := again.wall(yearFirst); fits && CheckTimeFormat(written) == nil && (got != want || again.offset != s.offset) {
				t.Fatalf("%q reads %q as another time", written, cell)
			}
		}
	})
}
