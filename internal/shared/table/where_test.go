package table

import (
	"errors"
	"fmt"
	"io"
	"math/big"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"
)

// tallied is [show] with the counts of what was left out or merged.
func tallied(format Format, rules Rules, content string) string {
	records, err := NewRecords(One(strings.NewReader(content), "f"), format, rules)
	shown := ""
	for err == nil {
		var record Record
		record, err = records.Next()
		if err == nil && IsVoid(record.Values) {
			shown += "void "
		} else if err == nil {
			shown += fmt.Sprint(record.ID, record.Values[0], " ")
		}
	}
	if !errors.Is(err, io.EOF) {
		return err.Error()
	}
	tally := records.Tally()
	return fmt.Sprintf("%s-%d ~%d", shown, tally.Filtered, tally.Merged)
}

func TestComparisons(t *testing.T) {
	const file = "t;h;p\n1;1;-5\n2;1;0\n3;1;0,5\n4;1;10\n5;1;1.000,5\n6;1;\n7;1;Bad\n8;1;>65\n"
	for values, want := range map[string]string{
		"> 0": "3 4 5 -5 ~0", ">=0": "2 3 4 5 -4 ~0", "< 0.5": "1 2 -6 ~0", "<= 5e-1": "1 2 3 -5 ~0", "!= 0.0": "1 3 4 5 6 7 8 -1 ~0",
		"> 0|<= 10": "3 4 -6 ~0", "< 0|>= 10": "1 4 5 -5 ~0", ">= 0|< 1|> 100|< 2000": "2 3 5 -5 ~0", ">= 0|<= 0": "2 -7 ~0",
		">= 0|!= 10": "2 3 5 -5 ~0", "!= Bad|!= 0": "1 3 4 5 6 8 -2 ~0", "-5|> 100": "1 5 -6 ~0", ">65": "5 8 -6 ~0",
	} {
		list := strings.Split(values, "|")
		if got := tallied(Format{Shape: Shape{Where: map[string][]string{"p": list}}}, twoColumns, file); got != want || CheckWhere(list) != nil {
			t.Errorf("%s: got %s, want %s", values, got, want)
		}
	}
	doubtful := tallied(Format{Shape: Shape{Where: map[string][]string{"p": {"> 2"}}}}, twoColumns, "t;h;p\n1;1;1.500\n")
	if !strings.Contains(doubtful, `row 1 (line 2), column "p"`) || !strings.Contains(doubtful, "decimal") {
		t.Errorf("a doubtful mark: got %s", doubtful)
	}
	for _, values := range []string{"> 0|> 5", "<= 5|> 5", "=> 5", "== 5", "> 1,5", ">= 2026-01-01"} {
		if CheckWhere(strings.Split(values, "|")) == nil {
			t.Errorf("%s passes the check", values)
		}
	}
}

func TestComparisonsAgreeWithExactFractions(t *testing.T) {
	random := rand.New(rand.NewPCG(22, 2))
	draw := func() string {
		return fmt.Sprintf("%de%d", []int64{0, 1e17, -1e17}[random.IntN(3)]+random.Int64N(21)-10, random.IntN(3)-1)
	}
	for range 2000 {
		cell, edge := draw(), draw()
		a, _ := new(big.Rat).SetString(cell)
		b, _ := new(big.Rat).SetString(edge)
		order := a.Cmp(b)
		for operator, want := range map[string]bool{">": order > 0, ">=": order >= 0, "<": order < 0, "<=": order <= 0} {
			c := newCondition(0, []string{operator + edge})
			if got, err := c.holds([]byte(cell), &numbers{}, markers{}); got != want || err != nil {
				t.Fatalf("%s %s %s: got %t, %v", cell, operator, edge, got, err)
			}
		}
	}
}

func TestDisjoint(t *testing.T) {
	for pair, want := range map[string]bool{
		"a / b": true, "a* / b": false, "7 / 7.0": false, "> 0 / > 5": false, "> 0 / <= 0": true, ">= 0 / <= 0": false, "> 0|< 1 / > 0.5|< 2": false,
		"> 0|< 1 / >= 1|< 2": true, "5 / > 0": false, "5 / > 5": true, "!= 5 / 5": true, "!= 5 / != 6": false, "!= 5 / > 9": false, "> 0|< 1 / > 0|< 1": false,
	} {
		a, b, _ := strings.Cut(pair, " / ")
		if Disjoint(strings.Split(a, "|"), strings.Split(b, "|")) != want || Disjoint(strings.Split(b, "|"), strings.Split(a, "|")) != want {
			t.Errorf("%s: want %t", pair, want)
		}
	}
}

// The count of records is public under privacy, so it must not show how many readings pass.
func TestUnderPrivacyAFailedComparisonIsVoid(t *testing.T) {
	rules := twoColumns
	rules.Voids, rules.SkipMissing = true, true
	where := map[string][]string{"t": {"> 5"}, "site": {"n"}}
	for _, strict := range []bool{false, true} {
		for _, shape := range []Shape{{Where: where}, {Where: where, Align: true, Every: time.Second, Time: "at"}} {
			format := Format{Strict: strict, Shape: shape}
			const file = "at,site,t,h\n1,n,7,1\n2,n,3,1\n3,s,8,1\n4,n,x,1\n"
			census, _ := Count(One(strings.NewReader(file), "f"), format, rules)
			if got := tallied(format, rules, file); got != "7 void void -1 ~0" || census.Rows != 3 {
				t.Errorf("%+v: got %s, and a count of %d", format, got, census.Rows)
			}
		}
	}
}

func TestWhatIsMergedIsCounted(t *testing.T) {
	const wide = "at,t,h\n60,1,\n70,2,5\n80,3,6\n120,4,7\n"
	every := Format{Shape: Shape{Align: true, Every: time.Minute, Time: "at"}}
	second := twoColumns
	second.Shard, second.Shards = 2, 2
	for got, want := range map[string]string{
		tallied(every, twoColumns, wide):                             "3 4 -0 ~3",
		tallied(every, second, wide):                                 "4 -0 ~0", // the first shard counts for all
		tallied(Format{Shape: Shape{Align: true}}, twoColumns, wide): "2 3 4 -0 ~1",
		tallied(Format{Shape: Shape{Key: "k", Value: "v", Time: "at"}}, twoColumns, "k,v,at\nt,1,5\nt,1,5\nh,2,5\n"): "1 -0 ~1",
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAPivotWithNoTimeKeepsIDsApart(t *testing.T) {
	format, rules := Format{Shape: Shape{Key: "k", Value: "v"}}, twoColumns
	rules.ID = "m"
	const rows = "A,t,1\nB,t,2\nC,t,9\nA,h,3\nB,h,4\nB,h,5\nA,t,6\nB,t,7\nA,h,8\n"
	if got := show(format, rules, "m,k,v\n"+rows); got != "A[1 3] B[2 4] B[7 5] A[6 8] skipped 1 gaps []" {
		t.Errorf("a file: got %s", got)
	}
	if got := show(format, rules, "m,k,v\n1,t,1\n2,h,2\n3,t,3\n4,h,4\n"); got != "2[1 2] 4[3 4]" {
		t.Errorf("an id for each row: got %s", got)
	}
	// A followed file comes row by row, with a restart after each.
	got, last := "", NewMessages("", format, rules, nil).Records
	for row := range strings.Lines(rows) {
		records, _ := NewRecords(One(strings.NewReader("m,k,v\n"+rows), "f"), format, rules)
		records.Continue([]byte(row), 0, false, last.Carry())
		for record, err := records.Next(); err == nil; record, err = records.Next() {
			got += fmt.Sprint(record.ID, record.Values, " ")
		}
		last = records
	}
	if got != "A[1 3] B[2 4] B[7 5] A[6 8] " {
		t.Errorf("a followed file: got %s", got)
	}
}

// The limit is true if what is counted towards it is no less than what the heap holds.
func TestSortedValuesTakeWhatTheyCount(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	const times = 30_000
	for _, when := range []string{"19%08d", "sample-%d"} {
		var file strings.Builder
		file.WriteString("k,v,at\n")
		for i := range 2 * times {
			fmt.Fprintf(&file, "%c,%d,"+when+"\n", "th"[i/times], i%times%9999, i%times)
		}
		records, _ := NewRecords(One(strings.NewReader(file.String()), "f"), Format{Shape: Shape{Key: "k", Value: "v", Time: "at"}}, twoColumns)
		before := heap()
		record, err := records.Next()
		held, counted := heap()-before, records.rows.gatherer.sorted.size
		if held > counted+4*blockBytes || counted > 2*times*70 {
			t.Errorf("%s: the heap holds %d bytes, and %d are counted", when, held, counted)
		}
		for i := range uint64(times) {
			if err != nil || record.Values[0] != i%9999 || record.Values[1] != i%9999 {
				t.Fatalf("%s: record %d is %v, %v", when, i, record.Values, err)
			}
			record, err = records.Next()
		}
	}
}

func TestClassesThatLookLikeComparisonsMatchAsText(t *testing.T) {
	const file = "t;h;p\n1;1;<5\n2;1;<10\n3;1;7\n4;1;<0,5\n5;1;=5\n6;1;<2020-01-01\n7;1;<=50K\n"
	for values, want := range map[string]string{"<5|<10": "1 2 -5 ~0", "<0,5|7": "3 4 -5 ~0", "=5": "5 -6 ~0", "<2020-01-01": "6 -6 ~0", "<=50K": "7 -6 ~0"} {
		list := strings.Split(values, "|")
		if got := tallied(Format{Shape: Shape{Where: map[string][]string{"p": list}}}, twoColumns, file); got != want || !MayBeClasses(list) {
			t.Errorf("%s: got %s, want %s", values, got, want)
		}
	}
	for _, values := range []string{"< 5|< 10", ">>0", "=>5", "> 1,5", ">= 2026-01-01"} {
		if MayBeClasses(strings.Split(values, "|")) {
			t.Errorf("%s passes for classes", values)
		}
	}
}

func TestAStoredDateMatchesInEachOfItsSpellings(t *testing.T) {
	const file = "t,h,p\n1,1,2024-01-01\n2,1,2024-01-01 12:00:00\n3,1,2024-01-02 08:10:00.25\n"
	for _, c := range []struct {
		value, want string
		format      Format
	}{
		{"2024-01-01T*", "1 2 -1 ~0", Format{Grid: true}},
		{"2024-01-02T08:10:00.25Z", "3 -2 ~0", Format{Grid: true}},
		{"2024-01-01 *", "2 -2 ~0", Format{Grid: true}},
		{"45292", "1 -2 ~0", Format{Grid: true, Days: true}},
		{"45292.5", "2 -2 ~0", Format{Grid: true, Days: true}},
		{"45292", "-3 ~0", Format{Grid: true}},
		{"2024-01-01T*", "-3 ~0", Format{}},
	} {
		c.format.Where = map[string][]string{"p": {c.value}}
		if got := tallied(c.format, twoColumns, file); got != c.want {
			t.Errorf("%s: got %s, want %s", c.value, got, c.want)
		}
	}
}

func TestAComparisonThatIsAlsoATextIsWarnedOf(t *testing.T) {
	const file = "t,h,p\n1,1,<5\n2,1,3\n3,1,>65\n4,1,!=x\n"
	for value, want := range map[string]string{"<5": "2 1", "!=x": "4 1", "*<5": "1 0", "*!=x": "1 0", ">65": "1 0", "< 5": "1 0", "!= 3": "3 0"} {
		census, err := Count(One(strings.NewReader(file), "f"), Format{Shape: Shape{Where: map[string][]string{"p": {value}}}}, twoColumns)
		if got := fmt.Sprint(census.Rows, len(census.Cautions)); got != want || err != nil {
			t.Errorf("%s: got %+v and %v, want rows and warnings %s", value, census, err, want)
		}
	}
}
