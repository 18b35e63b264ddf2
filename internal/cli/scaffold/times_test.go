package scaffold

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

func TestInitWritesTimes(t *testing.T) {
	anomaly := Options{App: spec.AppAnomaly}
	apart := func(date string) string { return date + " 10:{i}:01,a,{r}\n" + date + " 10:{i}:3{k},b,{r}\n" }
	for name, c := range map[string]struct {
		file    string
		options Options
		records int64
		// says has parts of the job and its warnings, apart by "|". One that starts with "!" must not be there.
		says string
	}{
		"not needed":  {synthetic("at,a,b\n", "2031-01-01 10:{i},{r},{r}\n"), Options{}, 30, "!time ="},
		"ISO":         {synthetic("at,a,b\n", "2031-01-01 10:{i},{r},{r}\n"), anomaly, 30, `time = "at"|!time_format`},
		"month names": {synthetic("at,a,b\n", "4-Mar-2031 10:{i},{r},{r}\n"), anomaly, 30, `time = "at"|!time_format`},
		"a stopwatch": {synthetic("time,a,b\n", "{i},{r},{r}\n"), anomaly, 30, "!time ="},
		"settled late": {
			synthetic("at,a,b\n", "06/01/14 10:{i},{r},{r}\n") + "06/13/14 00:00,11,12\n", anomaly, 31, `time_format = "%m/%d/%y %H:%M"|!is a guess`,
		},
		"not settled": {synthetic("at,a,b\n", "06/01/2014 10:{i},{r},{r}\n"), anomaly, 30, `"%d/%m/%Y %H:%M" is a guess|--time-format '%m/%d/%Y %H:%M'`},
		"two columns": {synthetic("Time,Date,a,b\n", "1:{i} PM,12/24/2026,{r},{r}\n"), anomaly, 30, `time = ["Date", "Time"]|"%m/%d/%Y %I:%M %p"`},
		"a bad time":  {synthetic("at,a,b\n", "2031-01-01 10:{i},{r},{r}\n") + "2031-02-30,11,12\n", anomaly, 31, "!time =|row 31"},
		"stated":      {synthetic("n,a,b\n", "203110{i},{r},{r}\n"), Options{Clock: table.Clock{Column: "N", Spelling: "%Y%m%d"}}, 0, `row 1 (line 2), column "n"|--time-format`},
		"autumn": {
			synthetic("at,sensor,value\n", "2026-11-01 01:{i},a,{r}\n2026-11-01 01:{i},b,{r}\n") + synthetic("", "2026-11-01 01:{i},a,{r}\n2026-11-01 01:{i},b,{r}\n"),
			Options{}, 60, `time_zone = "America/New_York"|--time-zone`,
		},
		"two columns, long": {
			synthetic("date,time,sensor,value\n", apart("24.12.2026,")) + synthetic("", apart("25.12.2026,")), Options{}, 60, `time = ["date", "time"]|every = "1m"`,
		},
		"asked": {
			synthetic("at,sensor,value\n", apart("03/04/2031")) + synthetic("", apart("03/06/2031")), Options{}, 0,
			"--time-format '%d/%m/%Y %H:%M:%S' or --time-format '%m/%d/%Y %H:%M:%S'",
		},
		"in turn":  {synthetic("at,a,b,c\n", "2031-01-01 10:{i}:01,{r},{r},\n2031-01-01 10:{i}:21,,,{r}\n"), Options{}, 30, `time = "at"|every = "1m"`},
		"machines": {synthetic("machine,key,value\n", "A,f,{r}\nB,f,{r}\nA,h,{r}\nB,h,{r}\n"), Options{}, 60, `id = "machine"|!time =`},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			c.options.From = []string{plain.Write(t, filepath.Join(dir, "synthetic.csv"), c.file)}
			draft, err := Examine(c.options)
			said := fmt.Sprint(err)
			read := int64(0)
			if err == nil {
				written, _ := draft.Job("synthetic", func(path string) string { return path })
				said = strings.Join(strings.Fields(fmt.Sprint(draft.Warnings, string(written))), " ")
				job, err := spec.Load(plain.Write(t, filepath.Join(dir, "job.hcl"), string(written)), spec.Inputs{})
				if err != nil {
					t.Fatalf("%v\n%s", err, written)
				}
				read = count(t, job)
			}
			for part := range strings.SplitSeq(c.says, "|") {
				if words, absent := strings.CutPrefix(part, "!"); strings.Contains(said, words) == absent || read != c.records {
					t.Fatalf("want %s and %d records; got %d, and %s", part, c.records, read, said)
				}
			}
		})
	}
}

func TestWhereFlags(t *testing.T) {
	for flags, want := range map[string]string{
		"id=7|id=8": "map[id:[7 8]]", "power>0|power <= 5": "map[power:[> 0 <= 5]]", "power=> 0": "map[power:[> 0]]", "state!=off": "map[state:[!= off]]",
		"size<2.5um=a=b": "map[size<2.5um:[a=b]]", "note=a>b": "map[note:[a>b]]", "power>x": "no number", "power": "takes a column", "p>0|p>1": "overlap",
	} {
		if got := fmt.Sprint(ParseWhere(strings.Split(flags, "|"))); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", flags, got, want)
		}
	}
}
