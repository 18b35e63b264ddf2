package neighbours

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// radius is Q, the norm that the clip stands for.
const radius = 1<<20 - 1

// member is a device's reading of its offer under one private job.
type member struct {
	t *testing.T
	source.Reading
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newMember(t *testing.T, shape Shape, settings string) member {
	dir := t.TempDir()
	if strings.Contains(settings, "window") {
		shape.Settings += "\nfollow = true"
	}
	file := fmt.Sprintf("fog \"gateway\" { layer = 1 }\nfog \"core\" {\ncount = 3\nlayer = 2\n}\ndevice \"d\" {\n%s}\njob \"j\" {\n%s\n}\n",
		shape.Source(filepath.Join(dir, "offer")), settings)
	job, err := spec.Load(plain.Write(t, filepath.Join(dir, "job.hcl"), file), spec.Inputs{})
	must(t, err)
	s := job.Encode()
	s.Federation = "a federation"
	s.ValueBits = int32(terms.ValueBits(s))
	device := job.Nodes[slices.IndexFunc(job.Nodes, func(n spec.Node) bool { return n.Source != nil })]
	return member{t, source.Reading{Settings: s, Source: translate.Source(job, device)}}
}

// view is what a device sends, with the shares added up.
type view struct {
	// public is all that no noise covers.
	public         string
	usable         int64
	sums, products []float64
}

func (m member) read(text string) view {
	must(m.t, os.WriteFile(m.Source.GetPath(), []byte(text), 0o600))
	found, err := new(source.Inspector).Inspect(m.Reading)
	must(m.t, err)
	summary := app.NewSummary(m.Settings)
	records := 0
	m.each(func(record table.Record) {
		summary.Add(record.Values)
		records++
	})
	if m.Settings.PerDevice() {
		records = 1
	}
	v := view{public: fmt.Sprint(records, found.GetRows(), found.GetExpectedRecords(), found.GetSize(), found.GetCautions()), usable: summary.Usable()}
	// The Gram matrix is of q + Q. These are the sums and products of q/Q.
	gram := summary.Gram()
	for j := range m.Settings.GetColumns() {
		v.sums = append(v.sums, gram.Sums.At(j, 0).Float()/radius-float64(records))
		for i := range j + 1 {
			v.products = append(v.products, gram.Products.At(ring.Triangle(j)+i, 0).Float()/radius/radius-v.sums[i]-v.sums[j]-float64(records))
		}
	}
	return v
}

func (m member) each(visit func(table.Record)) {
	if m.Settings.Live() {
		m.follow(visit)
		return
	}
	records, err := series.Open(m.Reading)
	must(m.t, err)
	defer func() { _ = records.Close() }()
	for {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		must(m.t, err)
		visit(record)
	}
}

func (m member) follow(visit func(table.Record)) {
	info, err := os.Stat(m.Source.GetPath())
	must(m.t, err)
	joiner, reading := series.New(m.Reading)
	feed, err := reading.Follow(nil, m.Settings.GetApp() == spec.AppAnomaly)
	must(m.t, err)
	defer feed.Close()
	for offset := int64(0); offset < info.Size(); {
		group := feed.Next(m.t.Context())
		if group.Waiting != "" || group.Caution != "" || group.Cursor == nil {
			m.t.Fatalf("the feed stalls: %+v", group)
		}
		for _, row := range group.Records {
			if record, whole := joiner.Join(row); whole && !record.Outside {
				visit(record)
			}
		}
		offset = group.Cursor.GetOffset()
	}
}

func distance(a, b []float64) (d float64) {
	for i := range a {
		d = math.Hypot(d, a[i]-b[i])
	}
	return d
}

// compare holds two views to the sensitivities of a row that is in so many records.
func compare(t *testing.T, what string, a, b view, reach int) {
	t.Helper()
	most := float64(reach) * (1 + 1e-9)
	sums, products, count := distance(a.sums, b.sums), distance(a.products, b.products), math.Abs(float64(a.usable-b.usable))
	if a.public != b.public || sums > 2*most || products > math.Sqrt2*most || count > most {
		t.Errorf("with %.40q, %q becomes %q; the sums move by %g, the products by %g and the count by %g", what, a.public, b.public, sums, products, count)
	}
}

func drawJob(random *rand.Rand, shape Shape, live bool) (settings string, lags int) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	settings = fmt.Sprintf("privacy { epsilon = 1 }\non_missing = %q\non_out_of_range = %q\n", pick("error", "skip", "center"), pick("error", "skip", "clip"))
	if shape.Kind == spec.SourceRatings {
		return settings + "app = \"recommend\"\nrank = 1\n" + Columns(false), 0
	}
	if live {
		settings += "window { records = 100 }\n"
	}
	lags = random.IntN(3)
	settings += pick("app = \"anomaly\"\nrank = 1", "app = \"regress\"\ntarget = \"x1\"", "")
	return settings + fmt.Sprintf("\nlags = %d\n", lags) + Columns(random.IntN(3) > 0), lags
}

func TestOneRowChangesNothingButTheSumsWithinTheirSensitivities(t *testing.T) {
	const rows, jobs = 24, 6
	for i, shape := range Shapes {
		t.Run(shape.Name, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(21, uint64(i)))
			for job := range jobs {
				settings, lags := drawJob(random, shape, job%2 == 1)
				m, offer := newMember(t, shape, settings), New(random, rows)
				base := m.read(shape.Text(offer))
				if least := int64(rows - lags - 1); base.usable < least { // a live record of one time waits for a later time
					t.Fatalf("only %d records are usable under\n%s", base.usable, settings)
				}
				// The first row is what a reader would guess from, and the last what it might take for a footer.
				for _, row := range []int{0, 1 + random.IntN(rows-2), rows - 1} {
					for _, cell := range Cells {
						compare(t, cell, base, m.read(shape.Text(offer.With(row, random.IntN(3), cell))), lags+1)
					}
					for _, line := range Lines {
						if !shape.Keyed {
							compare(t, line, base, m.read(shape.TextWith(offer, row, line)), lags+1)
						}
					}
				}
			}
		})
	}
}

func TestALineThatIsTooLongIsOneRow(t *testing.T) {
	offer := New(rand.New(rand.NewPCG(21, 20)), 10)
	for _, window := range []string{"", "window { records = 100 }\n"} {
		for _, shape := range []Shape{Shapes[0], Shapes[4]} {
			m := newMember(t, shape, "privacy { epsilon = 1 }\n"+window+Columns(true))
			for _, row := range []int{0, 4, 9} {
				other := m.read(shape.Text(offer.With(row, 1, strings.Repeat("7", 2*limits.LineBytes+5))))
				compare(t, "a long line", m.read(shape.Text(offer)), other, 1)
				if other.usable != 9 {
					t.Errorf("%d rows are usable", other.usable)
				}
			}
		}
	}
}

func TestTheJobsColumnsDoNotChangeTheCount(t *testing.T) {
	offer := New(rand.New(rand.NewPCG(21, 21)), 12).With(3, 0, "").With(5, 0, "oops")
	for _, shape := range Shapes {
		settings := "privacy { epsilon = 1 }\n"
		if shape.Kind == spec.SourceRatings {
			settings += "app = \"recommend\"\nrank = 1\n"
		}
		columns := []string{Columns(false)}
		if shape.Kind != spec.SourceCSV || shape.Name == "pivot" { // no header says which columns there are
			columns = append(columns, strings.ReplaceAll(Columns(false), `"x`, `"absent`))
		}
		for _, block := range columns {
			if got := newMember(t, shape, settings+block).read(shape.Text(offer)).public; !strings.HasPrefix(got, "12 12 12 ") {
				t.Errorf("%s has the counts %s", shape.Name, got)
			}
		}
	}
}

func TestEachMessageIsOneRecord(t *testing.T) {
	m := newMember(t, Shapes[4], "privacy { epsilon = 1 }\nwindow { records = 100 }\n"+Columns(false))
	rules := table.Rules{Columns: []table.Column{{Name: "x0", Max: 100}, {Name: "x1", Max: 100}}, Voids: true, Tolerant: true}
	messages := table.NewMessages("plant", m.Format(), rules, nil)
	for i, payload := range slices.Concat([]string{`{"x0":1,"x1":2}`}, Cells, Lines) {
		must(t, messages.Add("plant/x0", []byte(payload), int64(i+1), time.Time{}))
		record, err := messages.Take()
		_, end := messages.Take()
		if err != nil || !errors.Is(end, io.EOF) || table.IsVoid(record.Values) != (i > 0) {
			t.Errorf("%q gives %v, %v, and then %v", payload, record, err, end)
		}
	}
}

func TestAllOfADevicesRowsCountAsOneRecord(t *testing.T) {
	random := rand.New(rand.NewPCG(21, 22))
	shape := Shapes[0]
	alike := func(x0, x1 string, rows int) Offer { return slices.Repeat(Offer{{x0, x1, "on"}}, rows) }
	offers := []Offer{
		nil, alike("", "", 5), alike("0", "50", 1), alike("100", "50", 70), alike("50", "0", 3), alike("0", "0", 9), alike("1e9", "1e9", 400),
		append(alike("0", "50", 6), alike("0.1", "50", 1)...), New(random, 2), New(random, 50), New(random, 900),
	}
	for _, lags := range []int{0, 2} {
		m := newMember(t, shape, fmt.Sprintf("privacy {\nepsilon = 1\nclip = 1\nunit = %q\n}\nlags = %d\n", wire.UnitDevice, lags)+Columns(false))
		var views []view
		for _, offer := range offers {
			views = append(views, m.read(shape.Text(offer)))
		}
		widest := 0.0
		for i, a := range views {
			for j, b := range views[:i] {
				compare(t, fmt.Sprint("offers ", i, " and ", j), a, b, 1)
				widest = max(widest, distance(a.sums, b.sums))
			}
		}
		if widest < 1.99 {
			t.Errorf("the sums move by %g at most, so these offers do not try the bound", widest)
		}
	}
}
