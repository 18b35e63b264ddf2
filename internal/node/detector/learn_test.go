package detector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

const plantColumns = 4

// plant is one synthetic device, and a left node whose window has the device's latest shared records.
type plant struct {
	t        *testing.T
	settings *wire.Settings
	store    *store.Memory
	detector *Detector
	draft    *wire.Draft
	random   *rand.Rand
	load     float64
	rows     plain.Rows
}

func newPlant(t *testing.T) *plant {
	s := &wire.Settings{App: "anomaly", Normalize: "zscore", ValueBits: 18, Window: &wire.Windowing{Records: 100, Panes: 10}, Options: []*wire.Option{
		{Name: "smooth", Number: 5}, {Name: "flag_on", Text: "distance"}, {Name: "limits", Text: "held_out"}, {Name: "learn", Text: "unflagged"},
	}}
	for _, name := range []string{"a", "b", "c", "d"} {
		s.Columns = append(s.Columns, &wire.Column{Name: name, Min: -100_000, Max: 100_000, Decimals: 3})
	}
	p := &plant{t: t, settings: s, store: &store.Memory{}, draft: &wire.Draft{}, random: rand.New(rand.NewPCG(23, 8))}
	p.restart()
	return p
}

func (p *plant) restart() {
	var err error
	p.detector, err = Open(Config{Store: p.store, TookOver: func(error) {}, Announces: func() bool { return false }})
	if err != nil {
		p.t.Fatal(err)
	}
}

// read enters records whose last column is off by fault, and returns their alerts.
func (p *plant) read(count int, fault float64) []*wire.Score {
	var records []table.Record
	for range count {
		p.load = 0.9*p.load + 0.4*p.random.NormFloat64()
		record := table.Record{Row: int64(len(p.rows) + 1)}
		for j := range plantColumns {
			steps := math.Round(1000 * (p.load*float64(j+1) + 0.3*p.random.ExpFloat64() + fault*float64(j/3)))
			record.Values = append(record.Values, uint64(steps+100_000))
			record.Exact = append(record.Exact, steps/1000)
		}
		records = append(records, record)
		p.rows = append(p.rows, record.Exact)
	}
	alerts, err := p.detector.Enter(p.t.Context(), p.draft, slices.Values(records))
	if err != nil {
		p.t.Fatal(err)
	}
	return alerts
}

// closePane gives the device a model of its latest shared records, of that many at most.
func (p *plant) closePane(window int) {
	shared := len(p.draft.GetValues()) / plantColumns
	first := max(0, shared-window)
	summary := app.NewSummary(p.settings)
	for values := range slices.Chunk(p.draft.GetValues()[first*plantColumns:], plantColumns) {
		summary.Add(values)
	}
	span := &wire.Span{Before: int64(first), Records: int64(shared - first)}
	outcome, err := app.Decompose(p.settings, app.Sums{Gram: summary.Gram(), Records: span.GetRecords(), Cohorts: 1})
	if err == nil {
		err = p.detector.Adopt(p.settings, outcome.GetDetector(), span)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

func TestLiveHeldOutLimitsEqualThePlainMethodAndOutlastARestart(t *testing.T) {
	p := newPlant(t)
	p.read(800, 0)
	p.closePane(500)
	// The first block has left the window, and so has half of the second.
	recent, ridges := p.rows, p.rows.Ridges()
	var held []float64
	for block := range 4 {
		first, end := plain.Quarter(800, block)
		held = append(held, recent[first:end].Distances(t, slices.Concat(recent[300:max(300, first)], recent[max(300, end):]), ridges, 0.001)...)
	}
	want := plain.Quantile(plain.Medians(held, 5), 0.99)
	for _, when := range []string{"at first", "after a restart"} {
		alert := p.read(1, 50)[0]
		if got := alert.GetDistance() / alert.GetExcess(); math.Abs(got/want-1) > 1e-9 {
			t.Errorf("%s the limit is %g, want %g", when, got, want)
		}
		p.restart()
		p.closePane(500)
	}
}

func TestLiveHeldOutLimitsNeitherShrinkNorLearnAFault(t *testing.T) {
	p := newPlant(t)
	share := func(panes int, fault float64) float64 {
		flagged := 0
		for range panes {
			flagged += len(p.read(250, fault))
			p.closePane(1000)
		}
		return float64(flagged) / float64(250*panes)
	}
	early, _, late := share(4, 0), share(60, 0), share(20, 0)
	during, after := share(12, 5), share(12, 0)
	t.Logf("flagged: %.4f at first, %.4f later, %.4f in a fault, and %.4f after it", early, late, during, after)
	if early > 0.02 || late > 0.025 || during < 0.99 || after > 0.025 {
		t.Fail()
	}
}

func TestFrozenReadingsAreNotLearnt(t *testing.T) {
	p := newPlant(t)
	p.read(300, 0)
	p.closePane(300)
	frozen := &wire.Episode{First: &wire.Score{Kind: app.Frozen}}
	p.draft.Lookout = &wire.Lookout{Frozen: &wire.Lapse{Episode: frozen}}
	p.read(100, 0)
	if shared, recent := len(p.draft.GetValues())/plantColumns, len(p.detector.recent.rows); shared != 300 || recent != 300 {
		t.Errorf("of 300 healthy records and 100 in a frozen episode, %d are shared and %d remembered", shared, recent)
	}
}

func TestScoresFromBeforeADriftWasFoundRaiseNoAlert(t *testing.T) {
	p := newPlant(t)
	p.read(800, 0)
	p.closePane(800)
	if alerts := p.read(10, 0); len(alerts) > 0 {
		t.Fatalf("healthy records have the alerts %v", alerts)
	}
	// Once all columns drift, distances are some thousand times less, and so is their limit.
	learnt := p.detector.learnt
	learnt.Drift = slices.Repeat([]float64{0.99}, plantColumns)
	learnt.Limits.Distance /= 1000
	p.closePane(800)
	if alerts := p.read(10, 0); len(alerts) > 0 {
		t.Errorf("a healthy record is at %.0f times its limit", alerts[0].GetExcess())
	}
	if alerts := p.read(5, 90); len(alerts) != 3 {
		t.Errorf("a gross fault of five records has %d alerts, want 3", len(alerts))
	}
}
