package table

import (
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

func TestAColumnHasOneUnit(t *testing.T) {
	where := func(column, value string) Format {
		return Format{Shape: Shape{Where: map[string][]string{column: {value}}}}
	}
	for _, c := range []struct {
		format Format
		files  []string
		want   string
	}{
		{Format{}, []string{"t,h\n21 °C,40%\n22°C,41 %\n"}, "[21 40] [22 41]"},
		{Format{}, []string{"t;h\n21,0 \xb0C;1.200,0 m3/h\n"}, "[21 1200]"},
		{Format{}, []string{"t,h\n\"$1,200.00\",7 pieces\n$3,8 pieces\n"}, "[1200 7] [3 8]"},
		{Format{}, []string{`{"t":"21 °C","h":4}`}, "[21 4]"},
		{Format{Missing: []string{"-99"}}, []string{"t,h\n-99,1\n2 V,2\n-99 V,3\n"}, "[2 2] skipped 2"},
		{Format{}, []string{"t,h\n1,900 W\n2,1 kW\n"}, `row 2 (line 3), column "h": the value has another unit than its column has in f, row 1`},
		{Format{}, []string{"t,h\n1,900 W\n2,800\n"}, `row 2 (line 3), column "h": the value has no unit`},
		{Format{}, []string{"t,h\n1,9 °C\n", "t,h\n1,9 °F\n"}, `row 1 (line 2), column "h": the value has another unit`},
		{Format{}, []string{"t,h\n1,2nd\n"}, "not a number"},
		{Format{}, []string{"t,h\n1,(2)\n"}, "in brackets"},
		{Format{}, []string{"t,h\n12,0-\n"}, "[12 0]"},
		{Format{}, []string{"t,h\n1,2-\n"}, "outside the range"},
		{Format{Shape: Shape{Key: "k", Value: "v", Time: "n"}}, []string{"n,k,v\n1,t,21 °C\n1,x,3 m\n1,h,40 %\n"}, "[21 40]"},
		{Format{Shape: Shape{Key: "k", Value: "v", Time: "n"}}, []string{"n,k,v\n1,t,21 °C\n1,h,40 %\n2,t,70 °F\n"}, `row 3 (line 4), column "t"`},
		{where("k", "a"), []string{"k,t,h\nb,70 °F,1\na,21 °C,2\n"}, "[21 2]"},
		{where("h", "> 100"), []string{"t,h\n1,50 W\n2,900 W\n"}, "[2 900]"},
		{where("h", "> 100"), []string{"t,h\n1,900 W\n2,1 kW\n"}, "another unit"},
	} {
		rules := twoColumns
		rules.SkipMissing = true
		if got := show(c.format, rules, c.files...); !strings.HasPrefix(got, c.want) && (c.want[0] == '[' || !strings.Contains(got, c.want)) {
			t.Errorf("%q: got %s, want %s", c.files, got, c.want)
		}
	}
}

func TestShardsAgreeOnAUnit(t *testing.T) {
	rules := twoColumns
	rules.Shard, rules.Shards = 2, 2
	if got := show(Format{}, rules, "t,h\n1,900 W\n2,1 kW\n"); !strings.Contains(got, "row 2 (line 3)") {
		t.Errorf("got %s", got)
	}
}

func TestUnderPrivacyOnlyANameStatesAUnit(t *testing.T) {
	format := Format{Strict: true, Shape: Shape{Rename: map[string]string{"t (°C)": "t"}}}
	rules := Rules{Columns: []Column{{Name: "t (°C)", Max: 99}, {Name: "h", Max: 99}}, Voids: true, Tolerant: true}
	const void = "[18446744073709551615 18446744073709551615]"
	for first, want := range map[string]string{"1 °C,2": "[1 2]", "1,2": "[1 2]", "1 °F,2": void, "1,2 %": void} {
		if got := show(format, rules, "t,h\n"+first+"\n3 °C,4\n5,6\n"); !strings.HasPrefix(got, want+" [3 4] [5 6]") {
			t.Errorf("after %q: got %s", first, got)
		}
	}
}

func TestMessagesKeepTheirUnitsThroughARestart(t *testing.T) {
	m := NewMessages("broker", Format{}, twoColumns, nil)
	for i, c := range [][2]string{{"3 errors", "not a number"}, {"21 °C", ""}, {"70 °F", "another unit"}, {"22 °C", ""}} {
		err := m.Add("a", []byte(`{"t":"`+c[0]+`","h":1}`), int64(i), time.Time{})
		if err == nil {
			_, err = m.Take()
		}
		if (err == nil) != (c[1] == "") || err != nil && !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v", c[0], err)
		}
		m = NewMessages("broker", Format{}, twoColumns, m.Carry())
	}
}

func TestHeadersOverSeveralLinesAndBehindAMark(t *testing.T) {
	rules := Rules{Columns: []Column{{Name: "t (C)", Max: 99}, {Name: "h", Max: 99}}}
	for _, header := range []string{"\"t\n(C)\",h\n", "\"t\r\n\r\n(C)\",\"h\"\r\n", "#t(C),h\n"} {
		for _, strict := range []bool{false, true} {
			if got := show(Format{Strict: strict}, rules, header+"1,2\n3,4\n"); got != "[1 2] [3 4]" {
				t.Errorf("%q, strict %t: got %s", header, strict, got)
			}
		}
		if got := show(Format{}, rules, header+"1,2\n"+header+"3,4\n", header); got != "[1 2] [3 4]" {
			t.Errorf("%q, repeated: got %s", header, got)
		}
	}
	if got := show(Format{}, twoColumns, "#t h\n#degC pct\n1 2\n"); got != "[1 2]" {
		t.Errorf("with marked units: got %s", got)
	}
}

func TestAFileWithNoHeaderIsReadAsAWhole(t *testing.T) {
	first := Rules{Columns: []Column{{Name: "column1", Max: 99, Decimals: 1}}}
	if got := show(Format{NoHeader: true}, first, "1,5 2,5\n3,5 4,5\n"); got != "[15] [35]" {
		t.Errorf("got %s", got)
	}
	census, err := Count(One(strings.NewReader("3,1\n4,0\n"), "f"), Format{NoHeader: true}, first)
	if err != nil || len(census.Cautions) != 1 || !strings.Contains(census.Cautions[0], `(decimal = ",") or as 2 columns (separator = ",")`) {
		t.Errorf("got %+v, %v", census, err)
	}
}

func TestAnUnusedColumnCastsDoubtOnAPoint(t *testing.T) {
	rules := Rules{Columns: []Column{{Name: "t", Max: 9999, Decimals: 3}}}
	if got := show(Format{}, rules, "t\tx\n1.234\t0,5\n"); !strings.Contains(got, "set the source's decimal") {
		t.Errorf("got %s", got)
	}
}

func TestAStrayNULDoesNotMakeAFileBinary(t *testing.T) {
	if got := show(Format{}, twoColumns, "t,h,note\n1,2,a\x00b\n"); got != "[1 2]" {
		t.Errorf("got %s", got)
	}
}

func TestLimitsAreNamedWhenTheyStrike(t *testing.T) {
	wide := "t,h" + strings.Repeat(",x", limits.Fields) + "\n"
	nested := func(depth int) string { return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth) }
	deep := Format{Shape: Shape{Rename: map[string]string{"h": "a" + strings.Repeat(".a", limits.JSONDepth)}}}
	for _, c := range []struct {
		format     Format
		file, want string
	}{
		{Format{}, wide, "more than 65,536 fields"},
		{Format{Strict: true}, wide, "more than 65,536 fields"},
		{Format{NoHeader: true}, strings.Repeat("1,", limits.Fields+1), "more than 65,536 fields"},
		{Format{}, nested(limits.JSONNesting + 1), "line 1: it is nested more than 1,000 levels"},
		{Format{}, `{"t":1,"h":2}` + "\n" + nested(limits.JSONNesting+1) + "\n", "row 2 (line 2): it is nested more than 1,000 levels"},
		{deep, `{"t":1,"a":` + nested(limits.JSONDepth) + "}", "more than 16 levels deep"},
		{Format{}, `{"x":[` + strings.Repeat("0,", limits.Fields) + `0],"t":1,"y":{"h":1}}`, "limit of 65,536 fields"},
		{Format{}, "[\n{\"t\":1,\"h\":2},\n{\"t\":1,\"h\":2}\n]", "it is a JSON list"},
	} {
		if got := show(c.format, twoColumns, c.file); !strings.Contains(got, c.want) {
			t.Errorf("%.40q: got %.300s, want %s", c.file, got, c.want)
		}
	}
}
