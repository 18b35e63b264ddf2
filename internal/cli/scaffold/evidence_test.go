package scaffold

import (
	"archive/tar"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// rows writes a header and 40 synthetic rows. In a row, {t} is its time and {r} a reading.
func rows(header string, row func(i int) string) string {
	random := rand.New(rand.NewPCG(7, uint64(len(header))))
	for i := range 40 {
		line := strings.ReplaceAll(row(i), "{t}", fmt.Sprintf("2031-01-01 10:%02d:00", i))
		for strings.Contains(line, "{r}") {
			line = strings.Replace(line, "{r}", fmt.Sprintf("%.2f", 10+9*random.Float64()), 1)
		}
		header += "\n" + line
	}
	return header + "\n"
}

func all(row string) func(int) string { return func(int) string { return row } }

// mostly has odd in 4 rows of the 40, and usual in the others.
func mostly(usual, odd string) func(int) string {
	return func(i int) string {
		if i%10 == 5 {
			return odd
		}
		return usual
	}
}

// historian is a long table of the tags a and b, whose rows end in good, but for 4 of b's.
func historian(header, good, bad string) string {
	const a = "a,{t},{r},"
	return rows("TagName,DateTime,Value,"+header, mostly(a+good+"\nb,{t},{r},"+good, a+good+"\nb,{t},0,"+bad))
}

func stepped(header string, first, step int) string {
	return rows(header, func(i int) string { return fmt.Sprint(first+i*step, ",{r},{r}") })
}

// meter has a reset every so many rows.
func meter(name string, every int) string {
	return rows("a,b,"+name, func(i int) string { return fmt.Sprintf("{r},{r},%.1f", float64(i%every*70+i*i%50)+0.5) })
}

type evidence struct {
	// files go into one folder if they have names, and are else each a device's.
	files   []string
	named   map[string]string
	options Options
	columns string
	records int64
	// warnings has a part of each. There must be no others.
	warnings []string
	job      string
}

func one(file string) []string { return []string{file} }

func (c evidence) write(t *testing.T) Options {
	dir := t.TempDir()
	for i, content := range c.files {
		c.options.From = append(c.options.From, plain.Write(t, filepath.Join(dir, fmt.Sprint(i, ".csv")), content))
	}
	for name, content := range c.named {
		plain.Write(t, filepath.Join(dir, name), content)
		c.options.From = []string{dir}
	}
	return c.options
}

func checkEvidence(t *testing.T, cases map[string]evidence) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			options := c.write(t)
			draft, err := Examine(options)
			if err != nil {
				t.Fatal(err)
			}
			written, err := draft.Job("synthetic", func(path string) string { return path })
			if got := strings.Join(names(draft.Columns), " "); err != nil || got != c.columns {
				t.Fatalf("got the columns %q and %v, want %q: %v", got, err, c.columns, draft.Decisions)
			}
			if !strings.Contains(strings.Join(strings.Fields(string(written)), " "), c.job) {
				t.Errorf("the job lacks %q:\n%s", c.job, written)
			}
			folder := strings.TrimSuffix(options.From[0], "/0.csv") + "/"
			says := func(warning, part string) bool {
				return strings.Contains(strings.ReplaceAll(warning, folder, ""), part)
			}
			if !slices.EqualFunc(draft.Warnings, c.warnings, says) {
				t.Errorf("got the warnings %q, want %q", draft.Warnings, c.warnings)
			}
			job, err := spec.Load(plain.Write(t, filepath.Join(t.TempDir(), "job.hcl"), string(written)), spec.Inputs{})
			if err != nil {
				t.Fatalf("%v\n%s", err, written)
			}
			if read := count(t, job); read != c.records || draft.Records != read {
				t.Errorf("%d records are announced, and %d read; want %d", draft.Records, read, c.records)
			}
		})
	}
}

func TestWhatIsNoReading(t *testing.T) {
	regress := Options{Target: "y"}
	checkEvidence(t, map[string]evidence{
		"a stepped load":         {files: one(stepped("load_n,a,y", 250, 250)), options: regress, columns: "load_n a y", records: 40},
		"a dose by ones":         {files: one(stepped("dose,a,y", 1, 1)), options: regress, columns: "dose a y", records: 40},
		"a sweep like a time":    {files: one(stepped("frequency,a,y", 1e9, 1e6)), options: regress, columns: "frequency a y", records: 40},
		"a stepped unknown":      {files: one(stepped("x,a,y", 5, 5)), options: regress, columns: "x a y", records: 40, warnings: []string{`"x" is used, but`}},
		"steps in no regression": {files: one(stepped("x,a,y", 5, 5)), columns: "a y", records: 40, warnings: []string{`"x" (a counter) is left out`}},
		"a counter":              {files: one(stepped("n,a,y", 1, 1)), columns: "a y", records: 40},
		"the only predictor": {
			files:   one(rows("x,y", func(i int) string { return fmt.Sprint(i, ",{r}") })),
			options: regress, columns: "x y", records: 40, warnings: []string{`"x" is used, but`},
		},
		"predictors left out": {
			files:   one(rows("time,n,year,sex,a,y", func(i int) string { return fmt.Sprintf("{t},%d,%d,%c,{r},{r}", i, 2000+i*i%7, "fm"[i%2]) })),
			options: regress, columns: "a y", records: 40, warnings: []string{`"n" and "year" are left out of the predictors`, `"sex" is text`},
		},
		"one reset":             {files: one(meter("total_wh", 25)), columns: "a b", records: 40},
		"a reset each day":      {files: one(meter("rain total", 8)), columns: "a b", records: 40},
		"a meter":               {files: one(meter("Energy (kWh)", 25)), columns: "a b", records: 40, warnings: []string{"(a running total) is left out"}},
		"a nameless meter":      {files: one(meter("c", 25)), columns: "a b c", records: 40, warnings: []string{`"c" is used, but it may be a time or a running total`}},
		"meters of two devices": {files: []string{meter("total", 99), meter("total", 99)}, columns: "a b", records: 80},
		"a total that is none":  {files: one(rows("a,total sulfur,energy", all("{r},{r},{r}"))), columns: "a total sulfur energy", records: 40},
		"a total in a long table": {
			files:   one(rows("time,tag,value", func(i int) string { return fmt.Sprint("{t},a,{r}\n{t},b,{r}\n{t},e_total,", i%30*9+i%4) })),
			columns: "a b", records: 40,
		},
		"names that end in at": {
			files:   one(rows("created_at,probe_at,loss at", func(i int) string { return fmt.Sprintf("%d,-{r},0.%d", 1930000000+i*i, 10+i*i%37) })),
			columns: "probe_at loss at", records: 40,
		},
		"a buoy's date": {
			files:   one(rows("YY MM DD hh mm WSPD GST", func(i int) string { return fmt.Sprintf("2031 03 %02d %02d 50 {r} {r}", 1+i/24, i%24) })),
			columns: "WSPD GST", records: 40,
		},
		"rain and a pulse": {
			files:   one(rows("yr,mo,dy,mm,hr,a", func(i int) string { return fmt.Sprintf("31,3,%d,%d,%d,{r}", 1+i/2, i*i%23, 60+i*i%29) })),
			columns: "mm hr a", records: 40,
		},
		"a date with no names": {
			files:   one(rows("2031,3,1,23,11.5,12.5", func(i int) string { return fmt.Sprintf("2031,3,%d,%d,{r},{r}", 2+i/24, i%24) })),
			columns: "column5 column6", records: 41, warnings: []string{"column1, column2, column3, column4 look like the parts of a date"},
		},
		"an index that is a reading": {
			files:   one(rows("index,a,b", func(i int) string { return fmt.Sprint(i*i%41, ",{r},{r}") })),
			columns: "a b", records: 40, warnings: []string{`"index" (a counter) is left out`},
		},
		"very large values": {files: one(rows("a,b", all("{r},{r}e20"))), columns: "a b", records: 40, job: "decimals = -16"},
		"large values":      {files: one(rows("a,b", all("{r},-{r}e17"))), columns: "a b", records: 40, job: "decimals = -15"},
	})
}

func TestQualityColumns(t *testing.T) {
	marks := []string{"marks 4 rows"}
	checkEvidence(t, map[string]evidence{
		"all good":             {files: one(historian("Quality", "192", "216")), columns: "a b", records: 40},
		"OPC DA":               {files: one(historian("Quality", "192", "24")), columns: "a b", records: 36, warnings: marks, job: `"Quality" = ["192"]`},
		"OPC HDA":              {files: one(historian("Quality", "262336", "262144")), columns: "a b", records: 36, warnings: marks},
		"OPC UA":               {files: one(historian("StatusCode", "0", "2150694912")), columns: "a b", records: 36, warnings: marks},
		"words":                {files: one(historian("Status", "Good", "Uncertain_LastUsable")), columns: "a b", records: 36, warnings: marks},
		"only faults":          {files: one(historian("Quality", "", "Bad")), columns: "a b", records: 36, warnings: marks},
		"true or false":        {files: one(historian("Valid", "true", "false")), columns: "a b", records: 36, warnings: marks},
		"two codes":            {files: one(historian("Quality,QualityDetail,Resolution", "0,192,1000", "1,24,1000")), columns: "a b", records: 36, warnings: marks},
		"a code by its values": {files: one(historian("integrity", "192", "0")), columns: "a b", records: 36, warnings: marks},
		"a copy and a key": {
			files:   one(rows("DateTime,TagName,Value,vValue,wwTagKey", func(i int) string { return fmt.Sprintf("{t},a,%d.5,%[1]d.5,7\n{t},b,%d.5,%[2]d.5,8", i*i%13, i*i%17) })),
			columns: "a b", records: 40,
		},
		"an unknown code": {
			files:   one(historian("Flag", "1", "4")),
			columns: "a b", records: 40, warnings: []string{`"Flag" may be a quality code, with the values "1" and "4"`},
		},
		"overruled": {files: one(historian("Quality", "Good", "Bad")), options: where("Quality", "*"), columns: "a b", records: 40},
		"a further number": {
			files:   one(historian("Limit", "{r}", "{r}")),
			columns: "Value Limit", records: 80, warnings: []string{`"Value" pools the values of every "TagName"`},
		},
		"one for each reading": {
			files:   one(rows("T1.Value,T1.Quality,T2.Value,T2.Quality", mostly("{r},192,{r},192", "{r},192,0,0"))),
			columns: "T1.Value T2.Value", records: 36, warnings: []string{`"T2.Quality" marks 4 rows`},
		},
		"that of an excluded reading": {
			files:   one(rows("a,b,c,c_quality", mostly("{r},{r},{r},Good", "{r},{r},0,Bad"))),
			options: Options{Exclude: []string{"c"}}, columns: "a b", records: 40,
		},
		"a station's flags": {
			files:   one(rows("a,a_qc,b,b_qc", mostly("{r},1,{r},1", "{r},4,{r},3"))),
			columns: "a b", records: 40, warnings: []string{`"a_qc" has "1" and "4"; "b_qc" has "1" and "3"`},
		},
		"one for the row":    {files: one(rows("time,a,b,Quality", mostly("{t},{r},{r},Good", "{t},0,0,Bad"))), columns: "a b", records: 36, warnings: marks},
		"that of an apple":   {files: one(rows("a,b,Quality", mostly("{r},{r},good", "{r},{r},bad"))), columns: "a b", records: 40, warnings: []string{"may be a quality code"}},
		"a machine's status": {files: one(rows("time,a,b,status", mostly("{t},{r},{r},OK", "{t},{r},{r},Fault"))), columns: "a b", records: 40, warnings: []string{"may be a quality code"}},
		"that of a wine":     {files: one(rows("quality,a,b", mostly("5,{r},{r}", "7,{r},{r}"))), columns: "quality a b", records: 40},
		"a pump's status":    {files: one(rows("pump_status,pump,b", mostly("1,{r},{r}", "0,{r},{r}"))), columns: "pump_status pump b", records: 40},
	})
}

func where(column, value string) (options Options) {
	options.Format.Where = map[string][]string{column: {value}}
	return options
}

func missing(markers ...string) (options Options) {
	options.Format.Missing = markers
	return options
}

func TestMarkers(t *testing.T) {
	power := func(i int) string { return fmt.Sprint(mostly("{r}", "999")(i), ",", 995+i*i%11) }
	probe := rows("temp,hum", func(i int) string { return fmt.Sprint(mostly("{r}", "85")(i), ",", 80+i*i%13) })
	checkEvidence(t, map[string]evidence{
		"of one column": {
			files:   one(rows("temp,power", power)),
			columns: "temp power", records: 36, warnings: []string{`999 lies far from the other values of "temp", so`}, job: `decimals = 2 missing = ["999"] }`,
		},
		"of all columns": {
			files:   one(rows("a,b,c", mostly("{r},{r},{r}", "-6999,-6999,{r}"))),
			columns: "a b c", records: 36, warnings: []string{`-6999 lies far from the other values of "a" and "b"`}, job: `"skip" missing = ["-6999"]`,
		},
		"a buoy's": {
			files:   one(rows("WSPD,PRES,VIS,TIDE", mostly("{r},10{r},99.0,99.00", "99.0,9999.0,99.0,99.00"))),
			columns: "WSPD PRES", records: 36, warnings: []string{`99 in "WSPD", "VIS" and "TIDE"; 9999 in "PRES"`},
		},
		"netCDF's":        {files: one(rows("a,b", mostly("{r},{r}", "9.96921e+36,{r}"))), columns: "a b", records: 36, warnings: []string{"9.96921e+36 lies far"}},
		"a full battery":  {files: one(rows("a,b,c", all("99,{r},{r}"))), columns: "a b c", records: 40},
		"a probe's start": {files: one(probe), columns: "temp hum", records: 40, warnings: []string{`85 lies far from the other values of "temp", and widens`}},
		"as it is told":   {files: one(probe), options: missing("temp=85"), columns: "temp hum", records: 36},
		"odd ones": {
			files:   one(rows("a,b", mostly("{r},{r}", "77,-555"))),
			columns: "a b", records: 40, warnings: []string{`77 in "a"; -555 in "b"`},
		},
		"states": {
			files:   one(rows("time,a,b,c", mostly("{t},{r},{r},{r}", "{t},Unit Down,[-11059] No Good Data,-INF"))),
			columns: "a b c", records: 36, warnings: []string{`"Unit Down", "[-11059] No Good Data" and "-INF" stand among numbers`},
		},
		"more states than numbers": {
			files:   one(rows("time,a,b,c", func(i int) string { return "{t},{r},{r}," + []string{"{r}", "Pt Created", "Bad"}[i%3] })),
			columns: "a b", records: 40, warnings: []string{"stand among numbers", `"c" is missing in 26 of 40 rows`},
		},
		"a state in columns that take turns": {
			files: one(rows("time,a,b", func(i int) string {
				return fmt.Sprintf("{t},{r},\n2031-01-01 10:%02d:20,,%s", i, mostly("{r}", "Bad")(i))
			})),
			columns: "a b", records: 36, warnings: []string{`"Bad" stands among numbers`, "come at different times"},
		},
		"a state that reads as 0": {files: one(rows("a,b", mostly("{r},{r}", "{r},Off"))), columns: "a b", records: 40, warnings: []string{"read as 1 and 0"}},
		"states in a long table": {
			files:   one(rows("time,tag,value", mostly("{t},a,{r}\n{t},b,{r}\n{t},tv,off", "{t},a,{r}\n{t},b,Scan Off\n{t},tv,playing"))),
			columns: "a b", records: 36, warnings: []string{`"Scan Off" stands among numbers`},
		},
		"a bad number in a long table": {
			files:   one(rows("time,tag,value", mostly("{t},a,{r}\n{t},b,{r}\n{t},c,{r}", "{t},a,{r}\n{t},b,{r}\n{t},c,<5"))),
			columns: "a b", records: 40, warnings: []string{`"c" is left out, though`},
		},
		"told for a long table": {
			files:   one(rows("time,tag,value", mostly("{t},a,{r}\n{t},b,{r}", "{t},a,{r}\n{t},b,<5"))),
			options: missing("<5"), columns: "a b", records: 36,
		},
	})
}

func TestFilesThatDiffer(t *testing.T) {
	usual := rows("a,b", all("{r},{r}"))
	const logger = "TOA5,mast,CR1000,1234\nTIMESTAMP,a,b\nTS,V,m\n,,Avg\n"
	withUnits := func(units string) string { return rows("a,b\n"+units, all("{r},{r}")) }
	long := func(unit string) string { return rows("time,tag,value,unit", all("{t},a,{r},"+unit+"\n{t},b,{r},W")) }
	checkEvidence(t, map[string]evidence{
		"rows of units": {
			files:   []string{withUnits("degC,W"), withUnits("°C,Watts"), withUnits("degF,W")},
			columns: "a b", records: 120, warnings: []string{`"degC" in 0.csv and 1.csv, and "degF" in 2.csv`},
		},
		"milli and mega": {
			named:   map[string]string{"0.csv": withUnits("C,mW"), "1.csv": withUnits("c,MW")},
			columns: "a b", records: 80, warnings: []string{`"b" has more than one unit`},
		},
		"units beside serial numbers": {
			files:   []string{rows("a,Flow (m3/h)", all("{r},{r}")), rows("a,Flow (m3/min)", all("{r},{r}"))},
			columns: "a Flow", records: 80, warnings: []string{`"m3/h" in 0.csv and "m3/min" in 1.csv`},
		},
		"units in names": {
			files:   []string{rows("a,b,temp_c", all("{r},{r},{r}")), rows("a,b,temp_f", all("{r},{r},{r}"))},
			columns: "a b", records: 80, warnings: []string{`1.csv lacks "temp_c" (it has "temp_f")`},
		},
		"a column of units": {files: []string{long("bar"), long("psi")}, columns: "a b", records: 80, warnings: []string{`"bar" in 0.csv and "psi" in 1.csv`}},
		"ranges apart":      {files: []string{usual, rows("a,b", all("1{r},{r}")), usual}, columns: "a b", records: 120, warnings: []string{"in 0.csv and 2.csv, and 11"}},
		"watts and kilowatts": {
			files:   []string{rows("a,b", mostly("{r},{r}", "0,{r}")), rows("a,b", mostly("{r}e3,{r}", "0,{r}"))},
			columns: "a b", records: 80, warnings: []string{`"a" differs much between files`},
		},
		"each site's height": {files: []string{rows("h,a,b", all("5,{r},{r}")), rows("h,a,b", all("70,{r},{r}"))}, columns: "h a b", records: 80},
		"sites without rows": {files: []string{"a,b\n", usual, "", usual, "a,b\nm,s\n"}, columns: "a b", records: 80, warnings: []string{"0.csv, 2.csv and 4.csv have no rows"}},
		"a logger without rows": {
			files:   []string{logger, logger + strings.TrimPrefix(rows("", all("{t},{r},{r}")), "\n")},
			columns: "a b", records: 40, warnings: []string{"0.csv has no rows"},
		},
		"a day without rows": {named: map[string]string{"0.csv": "a,b\n", "1.csv": usual}, columns: "a b", records: 40},
		"files passed over": {
			named:   map[string]string{"0.csv": usual, "1.csv.bak": usual, "old/2.csv": usual, ".DS_Store": "", "_SUCCESS": ""},
			columns: "a b", records: 40, warnings: []string{"1.csv.bak and old/ are passed over"},
		},
		"one doubt of many files": {
			files:   []string{usual + "3", usual + "4"},
			columns: "a b", records: 80, warnings: []string{"Each of 0.csv and 1.csv: its last line is cut short"},
		},
	})
}

func TestAllFaultsComeInOneRun(t *testing.T) {
	usual := rows("a,b", all("{r},{r}"))
	for want, c := range map[string]evidence{
		`column "a"|column "c"|"<5" and ">90"`: {files: one(rows("a,b,c", mostly("{r},{r},{r}", "1.2.3,{r},<5")) + "1,2,>90\n")},
		"1.csv: |2.csv: ":                      {files: []string{usual, "a,b\nx,y\nz,w\nx,w\nz,y\nx,x\n", "a,b\nx,y\nz,w\nx,w\nz,y\ny,y\n"}},
		`--missing: the data has no column`:    {files: one(usual), options: missing("tmep=85")},
		"pass --missing with the value alone":  {files: one(ratings("user,item,rating\n", ",")), options: missing("rating=1")},
		`"a" and "b" reach past 1e+30`:         {files: one(rows("a,b", all("{r}e40,{r}e50")))},
	} {
		draft, err := Examine(c.write(t))
		if err == nil {
			_, err = draft.Job("synthetic", filepath.Base)
		}
		for part := range strings.SplitSeq(want, "|") {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("got %v, want %q", err, part)
			}
		}
	}
}

func TestAnOfferDeclaresMarkersButNoRareWord(t *testing.T) {
	file := rows("temp,power", func(i int) string { return fmt.Sprint(mostly("{r}", "999")(i), ",", 995+i*i%11) })
	offer, err := ExamineOffer(evidence{files: one(file + "12,Bad\n")}.write(t), nil, true)
	if err != nil {
		t.Fatal(err)
	}
	temp, power, _ := strings.Cut(string(offer.Declared), "power")
	if !strings.Contains(temp, `= ["999"]`) || !strings.Contains(power, `= ["Bad"]`) {
		t.Errorf("got %s", offer.Declared)
	}
	if offer, err = ExamineOffer(evidence{files: one(file + "12,pregnant\n")}.write(t), nil, true); err == nil {
		t.Errorf("a word of one record is declared: %s", offer.Declared)
	}
}

func TestLongTablesWhoseSeriesGoByNumbers(t *testing.T) {
	coded := func(header string) []string { return one(rows(header, all("7,{t},{r}\n12,{t},{r}"))) }
	checkEvidence(t, map[string]evidence{
		"a tag's id":    {files: coded("tagid,t_stamp,floatvalue"), columns: "7 12", records: 40, job: `key = "tagid"`},
		"an item's id":  {files: coded("itemid,clock,value"), columns: "7 12", records: 40},
		"a register":    {files: coded("register,time,value"), columns: "7 12", records: 40},
		"a device's id": {files: coded("device_id,Zeit,Messwert"), columns: "7 12", records: 40},
		"beside a counter and a quality": {
			files:   one(rows("state_id,metadata_id,time,state,integrity", func(i int) string { return fmt.Sprintf("%d,7,{t},{r},192\n%d,12,{t},{r},192", 2*i, 2*i+1) })),
			columns: "7 12", records: 40,
		},
		"a panel's log":       {files: one(rows("VarName,TimeString,VarValue,Validity", all("a,{t},{r},1\nb,{t},{r},1"))), columns: "a b", records: 40},
		"an id that is named": {files: coded("tagid,time,value"), options: Options{ID: "tagid"}, columns: "value", records: 80},
		"a wide table":        {files: one(rows("device_id,time,value,b", all("7,{t},{r},{r}\n12,{t},{r},{r}"))), columns: "value b", records: 80},
	})
}

func TestWhatMayChangeTheAnswerIsWarnedOf(t *testing.T) {
	usual := rows("a,b", all("{r},{r}"))
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, usual)
	_ = w.Close()
	const element = `{"key":"%s","value":{r}}`
	list := func(first, second string) string {
		return fmt.Sprintf(`{"time":"{t}","m":[`+element+","+element+"]}", first, second)
	}
	checkEvidence(t, map[string]evidence{
		"a gzip copy": {
			named:   map[string]string{"0.csv": usual, "0.csv.gz": packed.String()},
			columns: "a b", records: 80, warnings: []string{"0.csv.gz is read as well"},
		},
		"groups above names": {files: one(rows("Hall,,Lab\nt,h,t", all("{r},{r},{r}"))), columns: "Hall Lab", records: 40, warnings: []string{"Field 2 has numbers and no name"}},
		"an index":           {files: one(rows(",a,b", all("{r},{r},{r}"))), columns: "a b", records: 40},
		"statistics below": {
			files:   one(rows("n,a,b", all("x,{r},{r}")) + "mean,14,14\nmin,10,10\n50%,14,14\nmax,19,19\n"),
			columns: "a b", records: 44, warnings: []string{"remove them if they sum up the others"},
		},
		"a column of later files": {
			named:   map[string]string{"0.csv": usual, "1.csv": rows("A,b,c", all("{r},{r},{r}"))},
			columns: "a b", records: 80, warnings: []string{`"c" is left out, since only the later rows`},
		},
		"a key of later objects": {
			files:   one(strings.Repeat(rows("", all(`{"a":{r},"b":{r}}`))[1:], 100) + rows("", all(`{"a":{r},"b":{r},"c":{r}}`))[1:]),
			columns: "a b", records: 4040, warnings: []string{`"c" is left out, since only the later rows`},
		},
		"numbered qualities": {
			files:   one(rows("time,a,Quality,b,Quality.1", mostly("{t},{r},Good,{r},Good", "{t},{r},Good,{r},Bad"))),
			columns: "a b", records: 36, warnings: []string{`"Quality.1" marks 4 rows`},
		},
		"a verdict in a wide table": {
			files:   one(rows("time,a,b,health", mostly("{t},{r},{r},Good", "{t},{r},{r},Bad"))),
			columns: "a b", records: 40, warnings: []string{`"health" may be a quality code`},
		},
		"a verdict in a long table": {
			files:   one(rows("time,tag,value,health", mostly("{t},a,{r},Good\n{t},b,{r},Good", "{t},a,{r},Good\n{t},b,{r},Bad"))),
			columns: "a b", records: 40, warnings: []string{`"health" may be a quality code`},
		},
		"keys in a list": {
			files:   one(rows("", mostly(list("a", "b"), list("b", "a")))),
			columns: "m.0.value m.1.value", records: 40, warnings: []string{"a list is read by position"},
		},
	})
}

func TestRefusalsNameTheirCause(t *testing.T) {
	var archive strings.Builder
	w := tar.NewWriter(&archive)
	_ = w.WriteHeader(&tar.Header{Name: "day1.csv"})
	_ = w.Close()
	for content, want := range map[string]string{archive.String(): "a tar archive; unpack it", rows("a,b,a,b", all("{r},{r},{r},{r}")): "side by side"} {
		_, err := Examine(evidence{files: one(content)}.write(t))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnOfferOfAgreedColumnsKeepsItsTimes(t *testing.T) {
	options := evidence{files: one(rows("at,a,b", all("24/03/2031 10:00,{r},{r}")))}.write(t)
	options.Clock = table.Clock{Column: "at", Zone: "Europe/Berlin"}
	offer, err := ExamineOffer(options, nil, false)
	if err != nil {
		t.Fatal(err)
	}
	const want = `time = "at" time_format = "%d/%m/%Y %H:%M" time_zone = "Europe/Berlin"`
	if block := string(offer.Block("p", "0.csv", "agreed.hcl")); !strings.Contains(strings.Join(strings.Fields(block), " "), want) {
		t.Errorf("the offer lacks its times:\n%s", block)
	}
	options.Clock.Column = ""
	if _, err := ExamineOffer(options, nil, false); err == nil || !strings.Contains(err.Error(), "--time") {
		t.Errorf("a zone alone: got %v", err)
	}
}
