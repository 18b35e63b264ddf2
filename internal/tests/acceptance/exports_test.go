package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// sharedCase is an input of ../shared/cases, and the right result that its README gives.
type sharedCase struct {
	// from is a pattern within a format's folder. Each file of an export is a device.
	from string
	// flags go to init, and says has parts of its output.
	flags string
	says  []string
	// source is set for a fixed job on temp and hum, in place of init's. It has the kind of the source, and then its further settings.
	source []string

	records int64
	// The others are compared if they are set.
	columns                     []string
	values, means, coefficients []float64
}

func TestSharedExports(t *testing.T) {
	testenv.Arithmetic(t)
	all := []float64{9.060800, 4.126788, 2.423124}
	lessFour := []float64{8.562756, 3.825708, 2.245701}
	checkSharedCases(t, "exports", map[string]sharedCase{
		"three-digits":              {records: 36, values: []float64{6.113584, 6.064796, 5.553589}},
		"stepped-predictor":         {flags: "--app regress --target strain", records: 24, coefficients: []float64{0.430016, 0.002995441, 0.04899777}},
		"long-with-numeric-quality": {records: 36, values: all},
		"bad-quality":               {records: 32, values: lessFour},
		"site-units":                {says: []string{`"temp"`, `"degC" in`, `"degF" in`, "c.csv. Convert"}, records: 36},
		"dst-aligned":               {flags: "--time-zone Europe/Berlin", records: 36, values: all},
		"dst-pivot":                 {flags: "--time-zone Europe/Berlin", records: 36, values: all},
		"counter-reset":             {records: 36, values: all},
		"folder-compressed":         {records: 36, values: all},
		"pivot-two-machines":        {flags: "--id machine", records: 36, values: []float64{8.358970, 0.357229}},
		"names-that-end-in-at":      {records: 36, values: []float64{7.230583, 5.782526, 4.391022}},
		"short-numeric-header":      {records: 36, values: []float64{6.187719, 5.960007, 5.584841}},
		"marker-of-one-column":      {records: 32, values: []float64{8.460186, 4.043900, 2.252139}},
		"other-markers":             {says: []string{"Warning: 85 lies far"}, records: 36},
		"other-markers, told":       {flags: "--missing temp=85", records: 32, values: lessFour},
		"local-time-format":         {records: 36, values: all},
		"fields-in-turn":            {records: 36, values: all},
		"units-in-values":           {records: 36, values: all},
		"hash-header-and-units":     {records: 36, values: all},
		"state-words":               {records: 32, values: lessFour},
		"header-line-break":         {records: 36, values: []float64{6.797111, 5.929955, 4.861576}},
		"large-magnitude":           {records: 36, values: all},
		"site-without-rows":         {says: []string{"d.csv has no rows"}, records: 36, values: all},
	})
}

func TestSharedFormats(t *testing.T) {
	testenv.Arithmetic(t)
	both := []string{"temp", "hum"}
	const align = "align {\ntime = \"time\"\nevery = \"5m\"\n}"
	checkSharedCases(t, "formats", map[string]sharedCase{
		"comma.db":            {source: []string{"sqlite"}, records: 20, means: []float64{1.22355}},
		"comma.xlsx":          {source: []string{"xlsx"}, records: 20, means: []float64{1.22355}},
		"comma.parquet":       {source: []string{"parquet"}, records: 20, means: []float64{1.2152}},
		"comma-mixed.xlsx":    {source: []string{"xlsx", `decimal = ","`}, records: 20, means: []float64{1.2152}},
		"logs":                {from: "**/*.csv", records: 20},
		"spark":               {from: "**/*.parquet", records: 20},
		"index.parquet":       {records: 20, columns: both},
		"dates.xlsx":          {records: 20, columns: both},
		"map.parquet":         {says: []string{".hum used", ".temp used"}, records: 20, means: []float64{50.315, 19.845}},
		"nested-list.parquet": {records: 1, columns: []string{"p.0.0", "p.0.1", "p.1.0", "p.1.1"}},
		"merged-labels.xlsx":  {flags: "--where room=r*", records: 20},
		"merged-header.xlsx":  {says: []string{"Hall.temp"}, records: 20},
		"clock.xlsx":          {source: []string{"xlsx", align}, records: 20},
		"julian.db":           {source: []string{"sqlite", align}, records: 20},
		"empty-day":           {records: 20},
		"hive":                {says: []string{" room "}, records: 20, columns: both},
	})
}

func checkSharedCases(t *testing.T, folder string, cases map[string]sharedCase) {
	dir := testenv.Shared(t, "cases/"+folder)
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			name, _, _ := strings.Cut(name, ",")
			from := []string{filepath.Join(dir, name, c.from)}
			if folder == "exports" {
				from, _ = filepath.Glob(filepath.Join(dir, name, "*"))
			}
			if c.source != nil {
				c.writeJob(u, from[0])
			} else {
				c.init(u, from)
			}
			u.apply(".", "--dry-run")
			c.check(u)
		})
	}
}

func (c sharedCase) init(u *user, from []string) {
	args := slices.Concat([]string{"init", "--protocol", "sealed"}, strings.Fields(c.flags))
	for _, path := range from {
		args = append(args, "--from", path)
	}
	says(u.t, u.exits(0, args...), c.says...)
}

// writeJob has a range that also holds the misread values, so that they show in the means.
func (c sharedCase) writeJob(u *user, path string) {
	const job = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "sensor" {
  source %q {
    path = %q
    %s
  }
}
job "fixed" {
  protocol    = "sealed"
  normalize   = "zscore"
  min_devices = 1
  columns {
    names    = ["temp", "hum"]
    min      = 0
    max      = 100000
    decimals = 3
  }
}`
	plain.Write(u.t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(job, c.source[0], path, strings.Join(c.source[1:], "\n")))
}

func (c sharedCase) check(u *user) {
	result := u.result()
	if result.Records != c.records || c.columns != nil && !slices.Equal(result.Columns, c.columns) {
		u.t.Fatalf("got %d records of %q, want %d of %q", result.Records, result.Columns, c.records, c.columns)
	}
	compare := func(what string, got, want []float64) {
		if want != nil && !floats.EqualApprox(got, want, 1e-6) {
			u.t.Errorf("got the %s %v, want %v", what, got, want)
		}
	}
	compare("singular values", result.SingularValues, c.values)
	compare("means", result.Means[:len(c.means)], c.means)
	if c.coefficients != nil {
		compare("coefficients", coefficientsIn(u), c.coefficients)
	}
}

func coefficientsIn(u *user) []float64 {
	rows := plain.ReadCSV(u.t, filepath.Join(u.output, "coefficients.csv"), ',')
	return mat.Col(nil, 0, plain.Numbers(u.t, rows[1:], 1, 2))
}

func TestVeryLargeValuesKeepTheirUnits(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(8, 9))
	var x, y []float64
	file := "density,y\n"
	for i := range 30 {
		digits := 10000 + random.IntN(90000)
		x = append(x, float64(digits)*1e15)
		y = append(y, float64(digits/100+random.IntN(50)))
		file += fmt.Sprintf("%de15,%g\n", digits, y[i])
	}
	plain.Write(t, filepath.Join(u.dir, "synthetic.csv"), file)
	u.exits(0, "init", "--from", "synthetic.csv", "--target", "y", "--protocol", "sealed")
	job, _ := os.ReadFile(filepath.Join(u.dir, "job.hcl"))
	says(t, string(job), "decimals = -15")
	u.apply(".")
	intercept, slope := stat.LinearRegression(x, y, nil, false)
	got := coefficientsIn(u)
	if ratios := []float64{got[0] / intercept, got[1] / slope}; !floats.EqualApprox(ratios, []float64{1, 1}, 1e-9) {
		t.Errorf("got %v, want %v and %v", got, intercept, slope)
	}
	u.exits(0, "destroy", "--auto-approve")
}
