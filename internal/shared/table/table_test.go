package table

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

var testRules = Rules{Columns: []Column{{Name: "température", Min: -50_000, Max: 50_000, Decimals: 2}, {Name: "air flow", Max: 9_000_000, Decimals: 1}}}

const clean = "température,air flow\n21.5,1200\n-3.25,45000.5\n0,7\n"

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

func encode(e encoding.Encoding, s string) string {
	encoded, _ := e.NewEncoder().String(s)
	return encoded
}

func zipped(s string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, s)
	_ = w.Close()
	return b.String()
}

func replaced(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

var asPeopleHaveThem = map[string]string{
	"clean":                      clean,
	"a BOM":                      "\ufeff" + clean,
	"UTF-16":                     encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), replaced(",", "\t", "\n", "\r\n")),
	"UTF-16 with no mark":        encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
	"Windows-1252":               encode(charmap.Windows1252, clean),
	"decomposed accents":         replaced("é", "e\u0301"),
	"gzip":                       zipped(clean),
	"CRLF":                       replaced("\n", "\r\n"),
	"CR":                         replaced("\n", "\r"),
	"no last newline":            strings.TrimSuffix(clean, "\n"),
	"Ctrl-Z":                     clean + "\x1a",
	"semicolons":                 replaced(",", ";"),
	"Excel's sep line":           "sep=;\n" + replaced(",", ";"),
	"tabs":                       replaced(",", "\t"),
	"bars":                       replaced(",", "|"),
	"aligned with spaces":        "température  \"air flow\"\n  21.5     1200\n -3.25  45000.5\n     0        7\n",
	"decimal commas":             replaced(",", ";", ".", ","),
	"quoted decimal commas":      "température,air flow\n\"21,5\",1200\n\"-3,25\",\"45000,5\"\n0,7\n",
	"thousands commas":           replaced("1200", `"1,200"`, "45000.5", `"45,000.5"`),
	"thousands points":           "température;air flow\n21,5;1.200\n-3,25;45.000,5\n0;7\n",
	"three decimals":             "température\tair flow\n21.500\t1200\n-3.250\t45000.5\n0\t7\n",
	"thousands spaces":           "température;air flow\n21,5;1\u00a0200\n−3,25;45 000,5\n0;7\n",
	"quoted and padded":          "\"température\" , \"air flow\"\n \"21.5\" , 1200\n-3.25\t,\" 45000.5 \"\n+0,007\n",
	"exponents":                  replaced("21.5", "2.15E+01", "1200", "1.2e3", "-3.25", "-325e-2"),
	"titles and comments":        "Air flow and température, week 3\n# logger 7, v2\n\n" + replaced("0,7", "# a pause\n0,7"),
	"a remark below the header":  replaced("flow\n", "flow,\n# logger 7\n"),
	"numpy's header":             "# " + clean,
	"empty rows and columns":     "température,air flow,,\n\n21.5,1200,,\n,,,\n-3.25,45000.5,,\n  \n0,7,,\n,,,\n\n",
	"another case and order":     "AIR_FLOW , Température\n1200,21.5\n45000.5,-3.25\n7,0\n",
	"extra text columns":         "site,température,note,air flow\nnorth,21.5,\"a, \"\"b\"\"\nc\",1200\n#2,-3.25,,45000.5\nx,0,1,7\n",
	"R's row names":              "\"température\",\"air flow\"\n\"140\",21.5,1200\n\"141\",-3.25,45000.5\n\"142\",0,7\n",
	"bare row names":             "day,température,air flow\n140,Mo,21.5,1200\n141,Tu,-3.25,45000.5\n143,We,0,7\n",
	"a counter and a last comma": "n,température,air flow\n1,21.5,1200,\n2,-3.25,45000.5,\n3,0,7,\n",
	"row names and a last comma": "température,air flow,\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n",
	"pandas's index":             ",température,air flow\n0,21.5,1200\n1,-3.25,45000.5\n2,0,7\n",
	"units below the header":     replaced("flow\n", "flow\n°C,m3/h\n,Avg\n"),
	"a header that comes again":  replaced("0,7", "température,air flow\n0,7"),
	"a header that changes":      replaced("0,7", "Air Flow,Température\nm3/h,°C\n7,0"),
	"JSON Lines":                 `{"température":21.5,"air flow":1200}` + "\r\n\n" + `{"Air_Flow":"45000.5","x":[1],"temp\u00e9rature":-325e-2}` + "\n" + `{"température":0,"air flow":7}`,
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
	for name, content := range asPeopleHaveThem {
		if got, _, err := readFile(t, content, Format{}, testRules); err != nil || !reflect.DeepEqual(got, cleanValues) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestEachIsInferredToo(t *testing.T) {
	for name, content := range asPeopleHaveThem {
		survey, err := inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), Format{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		extents := fmt.Sprint(survey.Columns)
		if survey.Rows != 3 || !strings.Contains(extents, "rature -3.25 21.5 2}") || !strings.Contains(extents, " 7 45000.5 1}") {
			t.Errorf("%s: got %+v", name, survey)
		}
	}
}

func TestMissingValuesHoweverSpelled(t *testing.T) {
	skipping := testRules
	skipping.SkipMissing = true
	for _, marker := range []string{"-200", "-200,0", "-200.00"} {
		for _, cell := range []string{"", "NA", "nan", "#N/A", `""`, "-200", "-200,0", "-2e2", "ERR"} {
			content, format := replaced(",", ";", ".", ",")+cell+";1\n", Format{Missing: []string{marker, "err"}}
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
		clean + "31337,1\n":                                    `row 4 (line 5), column "température": the value is outside the range -500 to 500; widen`,
		clean + "-Inf,31337\n":                                 "infinite",
		clean + "1,31337kg\n":                                  `column "air flow": the value is not a number`,
		clean + "1,31337,5\n":                                  "it has 3 fields where 2 are expected",
		header + "1,20,5\n2,21,5\n3,31337,5\n":                 "it has 3 fields where 2 are expected",
		clean + "31337\n":                                      "it has 1 fields",
		clean + "1,\"31337\n":                                  "never closed",
		clean + "1,\"31337,5\"\n":                              "another decimal mark",
		"température;air flow\n1;31.337\n":                     "set the source's decimal",
		"température\tair flow\n1\t31.337\n2\t850\n3\t1.200\n": "set the source's decimal",
		"température,air flow\n1,\"31,337\"\n":                 "set the source's decimal",
		"température,air flows\n1,31337\n":                     `no column "air flow". Did you mean "air flows"?`,
		"1,31337\n2,31337\n":                                   "set header = false",
		"température,air flow,air flow\n1,31337,2\n":           "twice",
		"":                                       "empty",
		"PK\x03\x0431337":                        "Excel workbook",
		zipped(clean + "1,31337\n")[:40]:         "damaged or cut short",
		`[{"température": 31337}]`:               "one whole object on each line",
		header + strings.Repeat("31337", 1<<20):  "longer than 4.19 MB",
		clean + strings.Repeat("31337,", 70_000): "more than 65,536 fields",
	} {
		if _, _, err := readFile(t, content, Format{}, testRules); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "31337") || strings.Contains(err.Error(), "31.337") {
			t.Errorf("%.60q: got %v, want %q", content, err, words)
		}
	}
}

func TestAFieldWithNoHeaderIsNotGuessedAt(t *testing.T) {
	for content, rowNames := range map[string]string{
		"température,air flow\n140,21.5,1200\n141,-3.25,45000.5\n143,0,7\n":            "true",
		"température,air flow\n1.0,21.5,1200\n2.0,-3.25,45000.5\n3.0,0,7\n":            "true",
		"température,air flow,x\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n": "true",
		"n,température,air flow\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n": "false",
	} {
		if got, _, err := readFile(t, content, Format{}, testRules); err == nil || !strings.Contains(err.Error(), "row_names") {
			t.Errorf("%q: got %v, %v", content, got, err)
		}
		if got, _, err := readFile(t, content, Format{RowNames: rowNames}, testRules); err != nil || !reflect.DeepEqual(got, cleanValues) {
			t.Errorf("%q with row_names = %s: got %v, %v", content, rowNames, got, err)
		}
		survey, err := inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), Format{RowNames: rowNames})
		if err != nil || !strings.Contains(fmt.Sprint(survey.Columns), "{température -3.25 21.5 2} {air flow 7 45000.5 1}") {
			t.Errorf("%q with row_names = %s: inferred %+v, %v", content, rowNames, survey, err)
		}
	}
}

func TestAGzipBombIsRefused(t *testing.T) {
	file, err := Open(plain.Write(t, filepath.Join(t.TempDir(), "f.gz"), strings.Repeat(zipped(strings.Repeat("\n", 1<<24)), limits.InflatedBytes>>24+1)))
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
		!reflect.DeepEqual(got, Record{Row: 1, ID: "u", Values: []uint64{0, 15, 30}, Rated: []bool{true, false, true}}) {
		t.Errorf("got %+v", got)
	}
}

// The one-pass reader must do exactly what the general one does, and values stay in range.
func FuzzRecords(f *testing.F) {
	for _, content := range asPeopleHaveThem {
		f.Add([]byte(content), uint8(0))
	}
	f.Add([]byte(clean+"1.,2\n-0,900000\n1.234,5\n501,1\n,\n1,2,\n00000000000000000001,2\n"), uint8(6))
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

func FuzzInfer(f *testing.F) {
	for _, content := range asPeopleHaveThem {
		f.Add(content)
	}
	path := filepath.Join(f.TempDir(), "f.csv")
	f.Fuzz(func(t *testing.T, content string) {
		if survey, err := inferFile(plain.Write(t, path, content), Format{}); err == nil && (survey.Rows == 0 || !(survey.Columns[0].Min <= survey.Columns[0].Max)) {
			t.Fatalf("got %+v", survey)
		}
	})
}

func TestInferenceNeverTakesARowForTheHeader(t *testing.T) {
	infer := func(content string, format Format) (*inferred, error) {
		return inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), format)
	}
	const rest = ",2,3\n4,5,6\n7,8,9\n1,5,9\n"
	for _, cell := range []string{"inf", "#DIV/0!", "about 3", "７"} {
		if survey, err := infer("a,b,c\n"+cell+rest, Format{}); err == nil || !strings.Contains(err.Error(), `row 1 (line 2), column "a"`) {
			t.Errorf("%q in the first row gives %+v, %v", cell, survey, err)
		}
	}
	for _, units := range []string{"m,m,s", "°C,%,hPa", "[furlong],[pood],[jiffy]", "V,A,W\nAvg,Smp,Max"} {
		if survey, err := infer("a,b,c\n"+units+"\n1"+rest, Format{}); err != nil || survey.Rows != 4 || survey.Columns[0].Name != "a" {
			t.Errorf("the units %q give %+v, %v", units, survey, err)
		}
	}
	for headed, rows := range map[bool]int64{false: 4, true: 3} {
		if survey, err := infer("1"+rest, Format{Headed: headed}); err != nil || survey.Rows != rows || survey.Format.NoHeader == headed {
			t.Errorf("with a header of numbers, stated %t: got %+v, %v", headed, survey, err)
		}
	}
}

type extent struct {
	Name     string
	Min, Max float64
	Decimals int
}

type inferred struct {
	Format  Format
	Rows    int64
	Columns []extent
}

// inferFile takes the steps that init does, and uses every column of numbers.
func inferFile(path string, format Format) (*inferred, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	outline, err := Peek(bytes.NewReader(content), path, format)
	if err != nil {
		return nil, err
	}
	var numeric []string
	for i, name := range outline.Names {
		if outline.Numeric[i] && name != "" && !slices.Contains(numeric, name) {
			numeric = append(numeric, name)
		}
	}
	if numeric == nil {
		return nil, errors.New("no column has numbers")
	}
	survey := NewSurvey(numeric, nil)
	err = survey.Read(One(bytes.NewReader(content), path), outline.Format)
	found := &inferred{Format: outline.Format, Rows: survey.Rows}
	for _, p := range survey.Columns {
		err, found.Columns = cmp.Or(err, p.Fault), append(found.Columns, extent{p.Name, p.Min, p.Max, p.Decimals})
	}
	if err == nil && survey.Complete == 0 {
		err = errors.New("no row is complete")
	}
	return found, err
}
