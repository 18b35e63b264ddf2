package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

var twoColumns = Rules{Columns: []Column{{Name: "t", Max: 9999}, {Name: "h", Max: 9999}}}

// show reads files in turn, and gives their records and counts, or the error.
func show(format Format, rules Rules, files ...string) string {
	texts := func() (io.Reader, string, error) {
		if len(files) == 0 {
			return nil, "", io.EOF
		}
		first := files[0]
		files = files[1:]
		return strings.NewReader(first), "f", nil
	}
	var shown []string
	records, err := NewRecords(texts, format, rules)
	for err == nil {
		var record Record
		if record, err = records.Next(); err == nil {
			shown = append(shown, fmt.Sprint(record.ID, record.Values))
		}
	}
	if !errors.Is(err, io.EOF) {
		return err.Error()
	}
	if tally := records.Tally(); tally.Skipped > 0 || tally.Gaps != nil {
		shown = append(shown, fmt.Sprint("skipped ", tally.Skipped, " gaps ", tally.Gaps))
	}
	return strings.Join(shown, " ")
}

func TestShapes(t *testing.T) {
	const long = "key,v,at\nt,1,2031-01-01 00:00:00\nt,2,2031-01-01 00:01:10\nt,3,2031-01-01 00:09:00\nsun,up,x\nh,50,2031-01-01T01:00:00+01:00\n"
	pivot := Shape{Key: "key", Value: "v", Time: "at"}
	aligned := Shape{Key: "key", Value: "v", Time: "at", Align: true, Every: time.Minute, Hold: 5 * time.Minute}
	eight := "t,h\n" + strings.Repeat("1,1000.0\n", 8)
	for name, c := range map[string]struct {
		shape      Shape
		id         string
		file, want string
	}{
		"nested":               {shape: Shape{Rename: map[string]string{"t": "a.b", "h": "c[1].d"}}, file: `{"a":{"b":1},"c":[0,{"d":2}]}`, want: "[1 2]"},
		"switches":             {file: `{"t":true,"h":"OFF"}` + "\n" + `{"t":"On","h":false}`, want: "[1 0] [1 0]"},
		"Python's NaN":         {file: `{"t":NaN,"h":1}` + "\n" + `{"t":2,"h":3}`, want: "[2 3] skipped 1 gaps [1 0]"},
		"a pattern":            {shape: Shape{Rename: map[string]string{"t": "Temp*"}}, file: "h,\"Temp, C (S/N 1)\"\n1,2\n", want: "[2 1]"},
		"a loose pattern":      {shape: Shape{Rename: map[string]string{"t": "T*"}}, file: "h,T1,T2\n1,2,3\n", want: `f: the header has several columns that match "T*"; spell out more of the name`},
		"where":                {shape: Shape{Where: map[string][]string{"id": {"7", "a*"}}}, file: "id,t,h\n7.0,1,2\n70,x,x\nab,3,4\n", want: "[1 2] [3 4]"},
		"pivot":                {shape: pivot, file: long, want: "[1 50] skipped 2 gaps [0 2]"},
		"pivot by a name":      {shape: pivot, id: "at", file: "key;v;at\nt;1,0;b\nt;2;a\nh;3;a\nh;4;b\n", want: "b[1 4] a[2 3]"},
		"pivot in order":       {shape: Shape{Key: "key", Value: "v"}, file: "key,v\nt,1\nh,2\nh,3\nt,4\nt,5\n", want: "[1 2] [4 3] skipped 1 gaps []"},
		"pivot by device":      {shape: pivot, id: "d", file: "key,v,at,d\nt,1,5,a\nt,2,5,b\nh,3,5,a\nh,4,5,b\n", want: "a[1 3] b[2 4]"},
		"two series":           {shape: pivot, file: "key,v,at\nt,1,5\nt,2,5\nh,3,5\n", want: `f, row 2, column "t": ` + ErrTwoValues.Error()},
		"a key is lacking":     {shape: pivot, file: "key,v,at\nt,1,5\n", want: `f: no row has "h" in the column "key"; check the job's column names, and the source's rename and where`},
		"align and hold":       {shape: aligned, file: long, want: "[1 50] [2 50] skipped 1 gaps [0 1]"},
		"a sensor fails":       {shape: aligned, file: long + "h,unavailable,2031-01-01 00:00:59.5\n", want: "skipped 3 gaps [0 3]"},
		"align, wide":          {shape: Shape{Align: true, Every: time.Second, Time: "ms"}, file: "ms,t,h\n1930000000100,1,\n1930000000900,,2\n1930000001000,3,4\n", want: "[1 2] [3 4]"},
		"InfluxDB":             {shape: pivot, file: "#group,true,false,false\n#default,,,\n,key,v,at\n,t,1,5\n\n#group,true,false,false\n,key,at,v\n,h,5,2\n", want: "[1 2]"},
		"totals":               {file: "n,t,h\na,1,2\nb,3,4\n\nTotal,4,6\n\"Mean\",2,3\n", want: "[1 2] [3 4] skipped 2 gaps []"},
		"a row named Max":      {file: "n,t,h\nMax,1,2\nAnn,3,4\nMax,5,6\n", want: "[1 2] [3 4] [5 6]"},
		"a last row named Max": {file: "n,t,h\nAnn,3,4\nMax,5,6\n", want: "[3 4] [5 6]"},
		"a cut line":           {file: "t,h\n1,2\n3", want: "[1 2] skipped 1 gaps []"},
		"a cut object":         {file: `{"t":1,"h":2}` + "\n" + `{"t":1,"h":2`, want: "[1 2] skipped 1 gaps []"},
		"a cut number":         {file: eight + "1,10", want: strings.Repeat("[1 1000] ", 8) + "skipped 1 gaps []"},
		"no last newline":      {file: eight + "1,1001", want: strings.Repeat("[1 1000] ", 8) + "[1 1001]"},
	} {
		rules := twoColumns
		rules.SkipMissing, rules.ID = true, c.id
		if got := show(Format{Shape: c.shape}, rules, c.file); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestAFailedFirstRowIsNoRowOfUnits(t *testing.T) {
	for _, row := range []string{"10:00,bad,bad", "x,ERR,ERR", "x,5 kg,6 kg", "x,#REF!,#REF!"} {
		if got := show(Format{}, twoColumns, "at,t,h\n"+row+"\nx,1,2\n"); !strings.Contains(got, "row 1 (line 2)") {
			t.Errorf("%q: got %s", row, got)
		}
	}
}

func TestGaps(t *testing.T) {
	files := []string{"t,h\n1,\n2,5\n", "", "h;t\n;3\nNA;NA\n7;\n"}
	previous := twoColumns
	previous.Previous = true
	if got := show(Format{}, previous, files...); got != "[2 5] [3 5] [3 7] skipped 2 gaps [2 3]" {
		t.Errorf("previous: got %s", got)
	}
	previous.Shard, previous.Shards = 1, 2
	if got := show(Format{}, previous, files...); got != "[3 5] [3 7] skipped 1 gaps [1 2]" {
		t.Errorf("previous, in a shard: got %s", got)
	}
	mean := twoColumns
	mean.KeepsGaps, mean.Scored, mean.Unrounded = true, true, true
	records, _ := NewRecords(One(strings.NewReader("t,h\nNA,NA\n0.45,\n"), "f"), Format{}, mean)
	if record, err := records.Next(); err != nil || fmt.Sprint(record.Row, record.Values, record.Exact, record.Gaps, records.Tally().Skipped) != "2 [0 0] [0.45 NaN] [false true] 1" {
		t.Errorf("mean: got %+v, %v", record, err)
	}
}

func TestCountFindsWhatIsDoubtfulAtTheEndOfALongFile(t *testing.T) {
	rows := "n,t,h\n" + strings.Repeat("a,1,1000.0\n", 60_000)
	for end, want := range map[string]string{"Total,1,2\n": "sums up", "a,1,10": "inside a number", "a,1": "cut short", "a,1,1000": "may be cut"} {
		census, err := Count(One(strings.NewReader(rows+end), "f"), Format{}, twoColumns)
		if err != nil || census.Rows != 60_001 || len(census.Cautions) != 1 || !strings.Contains(census.Cautions[0], want) {
			t.Errorf("%q: got %+v, %v", end, census, err)
		}
	}
}

// Our parser must accept just what encoding/json does, but for Python's words, and find the same values.
func FuzzJSON(f *testing.F) {
	for _, seed := range []string{`{"a":{"b":[1,-2.5e3,{"c":null}]},"d":"x\u00e9\"","e":true}`, `{"a":NaN}`, `[[]]`, `{"a":01}`, `{"a\`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var parsed flat
		ok := parsed.parse(input)
		if python := regexp.MustCompile("NaN|nan|Infinity").Match(input); ok != json.Valid(input) && !python && len(input) < limits.JSONNesting {
			t.Fatalf("we say %t", ok)
		}
		var object map[string]json.RawMessage
		if !ok || json.Unmarshal(input, &object) != nil || !utf8.Valid(input) {
			return
		}
		keys := parsed.keys()
		for key, value := range object {
			found := false
			for i, m := range parsed.members {
				found = found || keys[i] == key && (value[0] == '"' || bytes.Equal(m.value, value))
			}
			if !found {
				t.Fatalf("%q is not among %q", key, keys)
			}
		}
	})
}

// Whatever the shape, the count bounds the records, and the shards together are the whole.
func FuzzShapes(f *testing.F) {
	for options := range uint8(16) {
		f.Add("k,v,at,t,h\nt,1,5,1,\nh,2,5,,2\nk,v,at,t,h\nt,3,2031-01-01 00:00,3,4\nTotal,1,1,1,1\n", options)
		f.Add("a/t\t1\na/h 2\nb\t{\"t\":1,\"h\":[2],\"k\":\"t\",\"v\":1,\"at\":1e9}\n", options|16)
	}
	f.Fuzz(func(t *testing.T, content string, options uint8) {
		format, rules := Format{Messages: options&16 != 0}, twoColumns
		rules.Previous, rules.SkipMissing, rules.Clips = options&8 != 0, options&8 == 0, true
		if options&1 != 0 {
			format.Key, format.Value, format.Time = "k", "v", "at"
		}
		if options&2 != 0 {
			format.Align, format.Every, format.Hold, format.Time = true, time.Second, time.Minute, "at"
		}
		if options&4 != 0 {
			format.Where = map[string][]string{"k": {"t*", "h"}}
		}
		records := func(shard, shards int64) (n int64) {
			rules.Shard, rules.Shards = shard, shards
			all, err := NewRecords(One(strings.NewReader(content), "f"), format, rules)
			for ; err == nil; n++ {
				_, err = all.Next()
			}
			if !errors.Is(err, io.EOF) {
				t.SkipNow()
			}
			return n - 1
		}
		census, err := Count(One(strings.NewReader(content), "f"), format, rules)
		mixedEnds := strings.Contains(strings.ReplaceAll(content, "\r\n", ""), "\r")
		if whole := records(1, 1); err != nil || whole > census.Rows && !mixedEnds || whole != records(1, 2)+records(2, 2) {
			t.Fatalf("%d records, and the count gives %+v, %v", whole, census, err)
		}
	})
}
