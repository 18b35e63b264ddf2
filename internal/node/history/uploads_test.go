package history

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func settingsOf(columns int) *wire.Settings {
	s := &wire.Settings{Edition: wire.Edition}
	for j := range columns {
		s.Columns = append(s.Columns, &wire.Column{Name: fmt.Sprint("x", j), Max: 9999})
	}
	return s
}

func synthetic(seed uint64, rows, columns int) (records []table.Record) {
	random := rand.New(rand.NewPCG(seed, 21))
	for i := range rows {
		record := table.Record{Row: int64(i + 1), Key: random.Uint64()}
		for range columns {
			record.Values = append(record.Values, random.Uint64N(10000))
		}
		records = append(records, record)
	}
	return records
}

func member(t *testing.T) History { return History{Store: store.At(t.TempDir()), KeepsAll: true} }

func upload(t *testing.T, h History, terms string, s *wire.Settings, records []table.Record) Report {
	t.Helper()
	c, err := h.Compare(terms, s, table.Format{}, "file")
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records {
		c.Add(record)
	}
	differences, err := c.Finish()
	if err != nil || !Sound(differences, len(s.GetColumns())) {
		t.Fatalf("the differences are %v, with %v", differences, err)
	}
	return Report{Device: fmt.Sprint(h.Store), Rows: int64(len(records)), Differences: differences}
}

// Layer 2 must refuse whenever a plain count finds a column that differs in a few values, however the changes are spread.
func TestNoColumnThatDiffersInAFewValuesPasses(t *testing.T) {
	const columns, rows, devices = 8, 60, 3
	random, s := rand.New(rand.NewPCG(1, 21)), settingsOf(columns)
	refused, passed := 0, 0
	for trial := range uint64(60) {
		var reports []Report
		changed := make([]int64, columns)
		touched := 1 + random.IntN(columns)
		for device := range uint64(devices) {
			h, records := member(t), synthetic(trial*devices+device, rows, columns)
			upload(t, h, "first", s, records)
			for j := range touched {
				count := []int{0, 2, rows}[random.IntN(3)]
				for i := range count {
					records[i].Values[j]++
				}
				changed[j] += 2 * int64(count)
			}
			reports = append(reports, upload(t, h, "second", s, records))
		}
		few := slices.ContainsFunc(changed, func(values int64) bool { return values > 0 && values < Bound(s) })
		near, err := member(t).Nearest(reports, Bound(s))
		// With more columns than a device can name, layer 2 may refuse a run that is harmless.
		if err != nil || few && near == nil || !few && near != nil && touched <= NamedColumns {
			t.Errorf("the columns differ by %v, and layer 2 finds %+v, with %v", changed, near, err)
		}
		if near != nil {
			refused++
		} else {
			passed++
		}
	}
	if refused < 10 || passed < 10 {
		t.Errorf("%d trials were refused, and %d passed", refused, passed)
	}
}

func TestNoFloodHidesARun(t *testing.T) {
	s := settingsOf(4)
	for name, flood := range map[string]func(records []table.Record, i int) []table.Record{
		"identical to the next": func(records []table.Record, _ int) []table.Record { return records[:101] },
		"as near on one device": func(records []table.Record, i int) []table.Record { return append(records[:101:101], records[101+i]) },
	} {
		t.Run(name, func(t *testing.T) {
			target, other := member(t), member(t)
			records, still := synthetic(1, 300, 4), synthetic(2, 100, 4)
			upload(t, target, "first", s, records[:98])
			upload(t, other, "first", s, still)
			for i := range NamedRuns + 5 {
				upload(t, target, fmt.Sprint(i), s, flood(records, i))
				if name == "identical to the next" {
					upload(t, other, fmt.Sprint(i), s, still)
				}
			}
			reports := []Report{upload(t, target, "last", s, records[:101]), upload(t, other, "last", s, still)}
			if near, err := member(t).Nearest(reports, Bound(s)); near == nil {
				t.Errorf("layer 2 finds nothing, with %v", err)
			}
		})
	}
}

func TestManyIdenticalRunsPassAndShareOneSmallImprint(t *testing.T) {
	h, s, records := member(t), settingsOf(2048), synthetic(3, 50, 2048)
	var report Report
	for i := range 3 {
		report = upload(t, h, fmt.Sprint(i), s, records)
	}
	keys, _ := h.Store.Keys(imprintPrefix)
	if stored, _ := h.Store.Get(keys[0]); len(keys) != 1 || len(stored) > 200_000 {
		t.Errorf("%d imprints are kept, of %d bytes", len(keys), len(stored))
	}
	s, records = settingsOf(2), synthetic(4, 50, 2)
	for i := range NamedRuns + 5 {
		report = upload(t, h, fmt.Sprint("narrow ", i), s, records)
	}
	if near, err := member(t).Nearest([]Report{report}, Bound(s)); near != nil || err != nil {
		t.Errorf("layer 2 finds %+v, with %v", near, err)
	}
}

func TestADeployedAgentKeepsItsLatestRuns(t *testing.T) {
	h := History{Store: store.At(t.TempDir())}
	for i := range uint64(ComparedRuns + 5) {
		upload(t, h, fmt.Sprint(i), settingsOf(2), synthetic(i, 20, 2))
	}
	if keys, _ := h.Store.Keys(""); len(keys) != 2*(ComparedRuns+1) {
		t.Errorf("it keeps %d entries", len(keys))
	}
}

func TestASketchOfEdition0IsComparedInItsOwnOrder(t *testing.T) {
	h, s, records := member(t), settingsOf(3), synthetic(5, 101, 3)
	sketch := NewSketch("old", "another file", s.GetColumns())
	for _, record := range records[:100] {
		sketch.Add(record.Row, record.Values)
	}
	if _, err := h.CompareRecords(sketch, 12); err != nil {
		t.Fatal(err)
	}
	slices.Reverse(s.Columns)
	for _, record := range records {
		slices.Reverse(record.Values)
	}
	if near, err := member(t).Nearest([]Report{upload(t, h, "new", s, records)}, Bound(s)); near == nil || near.Rows != 1 {
		t.Errorf("layer 2 finds %+v, with %v", near, err)
	}
}

func TestAResumedImprintIsTheSame(t *testing.T) {
	s, records := settingsOf(5), synthetic(6, 100, 5)
	whole, resumed := NewImprint(s, table.Format{}), NewImprint(s, table.Format{})
	for i, record := range records {
		if i == 40 {
			resumed.Resume(whole.Sums())
		}
		whole.Add(record)
		resumed.Add(record)
	}
	if !proto.Equal(whole.Sums(), resumed.Sums()) {
		t.Error("the imprints differ")
	}
}

// BenchmarkReading reads synthetic rows of 32 columns as a device does: alone, with the sketch of edition 0, and with an imprint.
func BenchmarkReading(b *testing.B) {
	const rows, columns = 100_000, 32
	s := settingsOf(columns)
	var rules table.Rules
	var names []string
	for _, column := range s.GetColumns() {
		rules.Columns = append(rules.Columns, table.Column{Name: column.GetName(), Max: column.GetMax()})
		names = append(names, column.GetName())
	}
	lines := []string{strings.Join(names, ",")}
	for _, record := range synthetic(7, rows, columns) {
		lines = append(lines, strings.ReplaceAll(strings.Trim(fmt.Sprint(record.Values), "[]"), " ", ","))
	}
	text := strings.Join(lines, "\n") + "\n"
	sketch := NewSketch("", "", s.GetColumns())
	for name, add := range map[string]func(table.Record){
		"alone":   func(table.Record) {},
		"sketch":  func(record table.Record) { sketch.Add(record.Row, record.Values) },
		"imprint": NewImprint(s, table.Format{}).Add,
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				records, err := table.NewRecords(table.One(strings.NewReader(text), "rows.csv"), table.Format{}, rules)
				for err == nil {
					var record table.Record
					if record, err = records.Next(); err == nil {
						add(record)
					}
				}
				if !errors.Is(err, io.EOF) {
					b.Fatal(err)
				}
			}
		})
	}
}
