package scaffold

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// synthetic writes a header and 30 rows. In row, {i} counts, {r} is a reading, and {k} is one of three whole numbers.
func synthetic(header, row string) string {
	random := rand.New(rand.NewPCG(3, 5))
	var out strings.Builder
	out.WriteString(header)
	for i := range 30 {
		out.WriteString(regexp.MustCompile(`\{\w\}`).ReplaceAllStringFunc(row, func(kind string) string {
			return map[string]string{"{i}": fmt.Sprintf("%02d", i), "{r}": fmt.Sprintf("%.2f", 10+9*random.Float64()), "{k}": fmt.Sprint(random.IntN(3))}[kind]
		}))
	}
	return out.String()
}

func ratings(header, separator string) string {
	for i := range 60 {
		if i%7 != 0 {
			header += strings.Join([]string{fmt.Sprint(1 + i/5), fmt.Sprint(11 + i%5), fmt.Sprint(1 + i*i%5)}, separator) + "\n"
		}
	}
	return header
}

func wide(columns int, name func(int) string) string {
	var header []string
	for i := range columns {
		header = append(header, name(i))
	}
	return synthetic("sample,"+strings.Join(header, ",")+"\n", "s{i}"+strings.Repeat(",{r}", columns)+"\n")
}

// Each job must be valid and short, and its devices must read the records that were announced.
func TestDrafts(t *testing.T) {
	for name, c := range map[string]struct {
		files   []string
		options Options
		columns string
		records int64
		says    string
	}{
		"no readings": {
			files:   []string{synthetic("n,node_id,when,excel,year,a,b,class\n", "{i},{k},19300000{i}000,47910.{i},2031,{r},{r},{k}\n")},
			columns: "[a b]", records: 30, says: "a spreadsheet's time",
		},
		"overruled":      {files: []string{synthetic("n,a1,a2,b\n", "{i},{r},{r},{r}\n")}, options: Options{Include: []string{"N"}, Exclude: []string{"a*"}}, columns: "[n b]", records: 30},
		"unsure":         {files: []string{synthetic("a,b,c\n", "{r},{r},{k}\n")}, columns: "[a b c]", records: 30, says: `"c" is used, but it may be a class label`},
		"a target":       {files: []string{synthetic("a,b,class\n", "{r},{r},{k}\n")}, options: Options{Target: "class"}, columns: "[a b class]", records: 30, says: `"regress"`},
		"sentinels":      {files: []string{synthetic("a,b\n-200,11\n12,9999\n", "{r},{r}\n")}, columns: "[a b]", records: 30, says: `["-200", "9999"]`},
		"an odd marker":  {files: []string{synthetic("a,b\n-555,11\n", "{r},{r}\n")}, columns: "[a b]", records: 31, says: "-555 lies far"},
		"a gappy column": {files: []string{synthetic("a,b,c\n1,2,3\n", "{r},{r},\n")}, columns: "[a b]", records: 31, says: `"c" is missing in 30 of 31 rows`},
		"units":          {files: []string{synthetic("time,a,b\nUTC,°C,hPa\n", "10:{i},{r},{r}\n")}, columns: "[a b]", records: 30},
		"no header":      {files: []string{synthetic("", "x{i},{r},{i},{r}\n")}, options: Options{ID: "column1"}, columns: "[column2 column4]", records: 30},
		"several files": {
			files:   []string{synthetic("T (S/N 1),b,only\n", "{r},{r},{r}\n"), synthetic("B;T (S/N 2)\n", "{r};{r}\n")},
			columns: "[T b]", records: 60, says: `"T" = "T*"`,
		},
		"long":            {files: []string{synthetic("time,sensor,value\n", "2031-01-01 10:{i},a,{r}\n2031-01-01 10:{i},b,{r}\n")}, columns: "[a b]", records: 30, says: "pivot {"},
		"long, by number": {files: []string{synthetic("time,channel,value\n", "2031-01-01 10:{i},1,{r}\n2031-01-01 10:{i},2,{r}\n")}, columns: "[1 2]", records: 30},
		"long and apart": {
			files:   []string{synthetic("entity_id,state,last_changed\n", "a,{r},2031-01-01T10:{i}:0{k}Z\nb,on,2031-01-01T10:{i}:31Z\nsun,up,2031-01-01T10:{i}:00Z\n")},
			columns: "[a b]", records: 30, says: `every = "1m"`,
		},
		"InfluxDB": {
			files: []string{synthetic("#group,false,false,true,false,false,true,true\n,result,table,_start,_time,_value,_field,host\n",
				",,0,2031-01-01T00:00:00Z,2031-01-01T10:{i}:00Z,{r},a,x\n,,1,2031-01-01T00:00:00Z,2031-01-01T10:{i}:00Z,{r},b,x\n"+
					",,2,2031-01-01T00:00:00Z,2031-01-01T10:{i}:00Z,{r},a,y\n,,3,2031-01-01T00:00:00Z,2031-01-01T10:{i}:00Z,{r},b,y\n")},
			columns: "[a b]", records: 60, says: `"host"`,
		},
		"ratings":         {files: []string{ratings("userId,movieId,rating\n", ",")}, columns: "[11 12 13 14 15]", records: 12, says: `"recommend"`},
		"ratings with ::": {files: []string{ratings("", "::")}, columns: "[11 12 13 14 15]", records: 12, says: "51 ratings"},
		"a spectrum":      {files: []string{wide(700, func(i int) string { return fmt.Sprint(1100 + 2*i) })}, columns: "[1100 1102 1104", records: 30, says: "range(1100, 2500, 2)"},
		"very wide":       {files: []string{wide(2000, func(i int) string { return fmt.Sprintf("g%x", i*7919) })}, columns: "[g0 g1eef", records: 30},
		"a broker's objects": {
			options: Options{Heard: []byte(synthetic("tele/a/LWT\tOnline\n", "tele/p{k}/SENSOR\t{\"E\":{\"P\":{r},\"V\":{r}}}\ntele/p1/STATE\t{\"Load\":{r}}\n"))},
			columns: "[E.P E.V]", says: `["tele/p0/SENSOR", "tele/p1/SENSOR", "tele/p2/SENSOR"]`,
		},
		"a broker's values": {options: Options{Heard: []byte("n/sensor/a/state\t1.5\nn/status\tonline\nn/sensor/b/state\tON\n")}, columns: "[a b]", says: "align {}"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for i, content := range c.files {
				c.options.From = append(c.options.From, plain.Write(t, filepath.Join(dir, fmt.Sprint(i, ".csv")), content))
			}
			if c.files == nil {
				c.options.Broker = &wire.Broker{Url: "mqtt://127.0.0.1:1", Topic: "#"}
			}
			draft, err := Examine(c.options)
			if err != nil {
				t.Fatal(err)
			}
			written, err := draft.Job("synthetic", func(path string) string { return path })
			said := fmt.Sprint(draft.Decisions, draft.Warnings, string(written))
			if err != nil || !strings.HasPrefix(fmt.Sprint(names(draft.Columns)), c.columns) || !strings.Contains(said, c.says) || bytes.Count(written, []byte{'\n'}) > 80 {
				t.Fatalf("got %v, %.3000s", err, said)
			}
			job, err := spec.Load(plain.Write(t, filepath.Join(dir, "job.hcl"), string(written)), spec.Inputs{})
			if err != nil {
				t.Fatalf("%v\n%.3000s", err, written)
			}
			if c.files != nil {
				if read := count(t, job); read != c.records || draft.Records != read {
					t.Errorf("%d records are announced, and %d read; want %d", draft.Records, read, c.records)
				}
			}
		})
	}
}

func count(t *testing.T, job *spec.Job) (read int64) {
	settings := &wire.Settings{OnMissing: job.OnMissing, Missing: job.Missing}
	for _, c := range job.Columns {
		settings.Columns = append(settings.Columns, &wire.Column{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: int32(c.Decimals), Missing: c.Missing})
	}
	for _, node := range job.Nodes {
		if node.Source == nil {
			continue
		}
		records, err := source.Reading{Settings: settings, Source: translate.Source(job, node)}.Open()
		for ; err == nil; read++ {
			_, err = records.Next()
		}
		if read--; !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		_ = records.Close()
	}
	return read
}
