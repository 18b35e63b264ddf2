package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/spellings"
)

var testRules = Rules{Columns: []Column{{Name: "température", Min: -50_000, Max: 50_000, Decimals: 2}, {Name: "air flow", Max: 9_000_000, Decimals: 1}}}

var cleanValues = [][]uint64{{52150, 12000}, {49675, 450005}, {50000, 70}}

func readAll(r io.Reader, format Format, rules Rules, general bool) (all [][]uint64, tally Tally, err error) {
	records, err := NewRecords(One(r, "f.csv"), format, rules)
	if err != nil {
		return nil, tally, err
	}
	if general {
		records.layout = records.reader.layouts // so that it makes no quick reader
	}
	for {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return all, records.Tally(), nil
		} else if err != nil {
			return all, tally, err
		}
		all = append(all, slices.Clone(record.Values))
	}
}

func readFile(t *testing.T, content string, format Format, rules Rules) ([][]uint64, Tally, error) {
	file, err := Open(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content))
	if err != nil {
		return nil, Tally{}, err
	}
	defer func() { _ = file.Close() }()
	return readAll(file, format, rules, false)
}

func TestFilesAsPeopleHaveThem(t *testing.T) {
	for name, content := range spellings.Files {
		if got, _, err := readFile(t, content, Format{}, testRules); err != nil || !reflect.DeepEqual(got, cleanValues) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestMissingValuesHoweverSpelled(t *testing.T) {
	skipping := testRules
	skipping.SkipMissing = true
	for _, marker := range []string{"-200", "-200,0", "-200.00"} {
		for _, cell := range []string{"", "NA", "nan", "#N/A", `""`, "-200", "-200,0", "-2e2", "ERR"} {
			content, format := spellings.Replaced(",", ";", ".", ",")+cell+";1\n", Format{Missing: []string{marker, "err"}}
			if got, tally, err := readFile(t, content, format, skipping); err != nil || tally.Skipped != 1 || !reflect.DeepEqual(got, cleanValues) {
				t.Errorf("%q with the marker %q: got %v, %v", cell, marker, got, err)
			}
			if _, _, err := readFile(t, content, format, testRules); !errors.Is(err, ErrMissing) {
				t.Errorf("%q with the marker %q, not skipped: got %v", cell, marker, err)
			}
		}
	}
}

// Every file here has the value 31337, which no error may quote.
func TestRefusalsNameThePlaceAndTheFix(t *testing.T) {
	const header = "température,air flow\n"
	for content, words := range map[string]string{
		spellings.Clean + "31337,1\n":                          `row 4 (line 5), column "température": the value is outside the range -500 to 500; widen`,
		spellings.Clean + "-Inf,31337\n":                       "infinite",
		spellings.Clean + "1,31337kg\n":                        `column "air flow": the value is not a number`,
		spellings.Clean + "1,31337,5\n":                        "it has 3 fields where 2 are expected",
		header + "1,20,5\n2,21,5\n3,31337,5\n":                 "it has 3 fields where 2 are expected",
		spellings.Clean + "31337\n":                            "it has 1 fields",
		spellings.Clean + "1,\"31337\n":                        "never closed",
		spellings.Clean + "1,\"31337,5\"\n":                    "another decimal mark",
		"température;air flow\n1;31.337\n":                     "set the source's decimal",
		"température\tair flow\n1\t31.337\n2\t850\n3\t1.200\n": "set the source's decimal",
		"température,air flow\n1,\"31,337\"\n":                 "set the source's decimal",
		"température,air flows\n1,31337\n":                     `no column "air flow". Did you mean "air flows"?`,
		"1,31337\n2,31337\n":                                   "set header = false",
		"température,air flow,air flow\n1,31337,2\n":           "twice",
		"":                "empty",
		"PK\x03\x0431337": "Excel workbook",
		spellings.Zipped(spellings.Clean + "1,31337\n")[:40]: "damaged or cut short",
		`[{"température": 31337}]`:                           "one whole object on each line",
		header + strings.Repeat("31337", 1<<20):              "longer than 4.19 MB",
		spellings.Clean + strings.Repeat("31337,", 70_000):   "more than 65,536 fields",
	} {
		if _, _, err := readFile(t, content, Format{}, testRules); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "31337") || strings.Contains(err.Error(), "31.337") {
			t.Errorf("%.60q: got %v, want %q", content, err, words)
		}
	}
}

func TestAFieldWithNoHeaderIsNotGuessedAt(t *testing.T) {
	for content, rowNames := range spellings.WithRowNames {
		if got, _, err := readFile(t, content, Format{}, testRules); err == nil || !strings.Contains(err.Error(), "row_names") {
			t.Errorf("%q: got %v, %v", content, got, err)
		}
		if got, _, err := readFile(t, content, Format{RowNames: rowNames}, testRules); err != nil || !reflect.DeepEqual(got, cleanValues) {
			t.Errorf("%q with row_names = %s: got %v, %v", content, rowNames, got, err)
		}
	}
}

func TestAGzipBombIsRefused(t *testing.T) {
	file, err := Open(plain.Write(t, filepath.Join(t.TempDir(), "f.gz"), strings.Repeat(spellings.Zipped(strings.Repeat("\n", 1<<24)), limits.InflatedBytes>>24+1)))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	if _, err := io.Copy(io.Discard, file); err == nil || !strings.Contains(err.Error(), "unzip it first") {
		t.Errorf("got %v", err)
	}
}

func TestRatings(t *testing.T) {
	rules := Rules{Columns: []Column{{Name: "a", Max: 50, Decimals: 1}, {Name: "b", Max: 50, Decimals: 1}, {Name: "c", Max: 50, Decimals: 1}}, Shard: 1, Shards: 2}
	ratings, err := NewRatings(One(strings.NewReader("who,what,stars\nu,a,5\nv,a,1\nw,z,3\nu,c,3\nu,a,0\n"), "f.csv"), Format{}, rules, RatingColumns{"who", "what", "stars"})
	if err != nil {
		t.Fatal(err)
	}
	// 0 is a rating, the later one stands, and w has rated no item of the job.
	got, _ := ratings.Next()
	if _, err := ratings.Next(); !errors.Is(err, io.EOF) || ratings.Tally().Skipped != 2 ||
		!reflect.DeepEqual(got, Record{Row: 1, ID: "u", Key: got.Key, Values: []uint64{0, 15, 30}, Rated: []bool{true, false, true}}) {
		t.Errorf("got %+v", got)
	}
}

// The one-pass reader must do exactly what the general one does, and values stay in range.
func FuzzRecords(f *testing.F) {
	for _, content := range spellings.Files {
		f.Add([]byte(content), uint8(0))
	}
	f.Add([]byte(spellings.Clean+"1.,2\n-0,900000\n1.234,5\n501,1\n,\n1,2,\n00000000000000000001,2\n"), uint8(6))
	f.Add([]byte("1;2,5\n3;4\n"), uint8(1))
	f.Fuzz(func(t *testing.T, content []byte, options uint8) {
		format, rules := Format{NoHeader: options&1 != 0}, testRules
		rules.SkipMissing, rules.Clips, rules.Shard, rules.Shards = options&2 != 0, options&4 != 0, 1, int64(options>>3&3)
		got, tally, err := readAll(bytes.NewReader(content), format, rules, false)
		want, wantTally, wantErr := readAll(bytes.NewReader(content), format, rules, true)
		if fmt.Sprint(got, tally, err) != fmt.Sprint(want, wantTally, wantErr) {
			t.Fatalf("in one pass: %v %v %v\nin general: %v %v %v", got, tally, err, want, wantTally, wantErr)
		}
		for _, values := range got {
			if values[0] > 100_000 || values[1] > 9_000_000 {
				t.Fatalf("%v is out of range", values)
			}
		}
	})
}
