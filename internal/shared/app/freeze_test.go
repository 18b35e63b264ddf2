package app

import (
	"context"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// readings are a synthetic device's rows.
type readings struct {
	rows [][]float64
	read int
}

// vary adds readings that each last from one row to longest.
func (r *readings) vary(count, longest int) *readings {
	random := rand.New(rand.NewPCG(uint64(len(r.rows)), 7))
	for range count {
		r.hold(1+random.IntN(longest), random.Float64(), 1)
	}
	return r
}

func (r *readings) hold(rows int, values ...float64) *readings {
	r.rows = append(r.rows, slices.Repeat([][]float64{values}, rows)...)
	return r
}

func (r *readings) Next() (table.Record, error) {
	if r.read == len(r.rows) {
		return table.Record{}, io.EOF
	}
	r.read++
	exact := r.rows[r.read-1]
	return table.Record{Row: int64(r.read), Values: make([]uint64, len(exact)), Exact: exact}, nil
}

func (*readings) Tally() table.Tally { return table.Tally{} }

func (*readings) Close() error { return nil }

func (r *readings) open() (table.Source, error) { return &readings{rows: r.rows}, nil }

// frozenIn returns the number of repeats in each frozen episode of scored.
func frozenIn(t *testing.T, healthy, scored *readings) (lengths []int64) {
	t.Helper()
	settings := &wire.Settings{Options: []*wire.Option{{Name: "limits", Text: "held_out"}}}
	frozen, err := newFrozenPages(context.Background(), settings, Own{Training: healthy.open})
	if err != nil {
		t.Fatal(err)
	}
	page := &wire.Scores{}
	records, _ := scored.open()
	for record, err := records.Next(); err == nil; record, err = records.Next() {
		frozen.next(page, record)
	}
	frozen.end(page)
	for _, episode := range page.GetFrozen() {
		if rows := episode.GetLast().GetRow() - episode.GetFirst().GetRow() + 1; rows != episode.GetRecords() {
			t.Errorf("an episode of %d rows has %d records", rows, episode.GetRecords())
		}
		lengths = append(lengths, episode.GetRecords())
	}
	return lengths
}

func TestFrozenReadings(t *testing.T) {
	lively := func() *readings { return new(readings).vary(200, 1) }
	sluggish := func() *readings { return new(readings).vary(200, 20) }
	nights := sluggish().hold(801, 0, 0).vary(100, 20).hold(901, 0, 0).vary(100, 20).hold(851, 0, 0).vary(5, 1)
	oneStuck := lively()
	for i := range 500 {
		oneStuck.hold(1, float64(i), 7)
	}
	once := sluggish().hold(501, 3, 3).vary(9, 1)
	for name, c := range map[string]struct {
		healthy, scored *readings
		want            []int64
	}{
		"a short stop":                      {scored: lively().hold(30, 3, 3).vary(9, 1)},
		"a freeze, each time":               {scored: lively().hold(31, 3, 3).vary(9, 1).hold(41, 3, 3).vary(9, 1).hold(36, 3, 3), want: []int64{30, 40, 35}},
		"a freeze with a gap":               {scored: lively().hold(51, 3, math.NaN()), want: []int64{50}},
		"one reading that moves":            {scored: oneStuck},
		"a device that never moved":         {scored: new(readings).hold(5000, 1, 1)},
		"a short history":                   {scored: new(readings).vary(19, 1).hold(100, 3, 3)},
		"a short history and a long freeze": {scored: new(readings).vary(19, 1).hold(200, 3, 3), want: []int64{199}},
		"often still":                       {scored: sluggish().hold(150, 3, 3).vary(2000, 20)},
		"often still, and frozen":           {scored: once, want: []int64{500}},
		"a freeze in the training file":     {healthy: once, scored: once, want: []int64{500}},
		"nights, learnt from two":           {scored: nights, want: []int64{800, 900}},
		"nights, known from training":       {healthy: nights, scored: nights},
		"frozen from the first row":         {healthy: lively(), scored: new(readings).hold(40, 3, 3), want: []int64{39}},
	} {
		if c.healthy == nil {
			c.healthy = &readings{}
		}
		if got := frozenIn(t, c.healthy, c.scored); !slices.Equal(got, c.want) {
			t.Errorf("%s: the episodes have %v repeats, want %v", name, got, c.want)
		}
	}
}

func TestOnlyNewSettingsBringFrozenEpisodes(t *testing.T) {
	for options, want := range map[[4]string]bool{
		{}:                         false,
		{"limits", "empirical"}:    false,
		{"flag_on", "t2"}:          false,
		{"limits", "held_out"}:     true,
		{"silence", "10m"}:         true,
		{"flag_on", "t2,distance"}: true,
		{"limits", "held_out", "release_scores", "none"}: false,
	} {
		s := &wire.Settings{Options: []*wire.Option{{Name: options[0], Text: options[1]}, {Name: options[2], Text: options[3]}}}
		said := slices.ContainsFunc(anomaly{}.Grants(s), func(g grant.Grant) bool { return strings.Contains(g.Words, "frozen") })
		if NoticesFreezing(s) != want || said != want {
			t.Errorf("%q: freezing is noticed: %t, and the grants say so: %t", options, NoticesFreezing(s), said)
		}
	}
}

func TestAMembersFrozenEpisodeHasOnlyTheLabelsThatItsScoresHave(t *testing.T) {
	member := &wire.Settings{Federation: "f"}
	for veil, want := range map[Veil]*wire.Score{
		VeilOf(&wire.Settings{}, false): {File: "pump.csv", DataMs: 5},
		VeilOf(member, true):            {DataMs: 5},
		VeilOf(member, false):           {},
	} {
		freeze := Freeze{State: &wire.Stillness{Changes: 1000}, Veil: veil}
		for range 40 {
			freeze.Next(table.Record{Values: []uint64{1}, Exact: []float64{1}, File: "pump.csv", Time: 5}, 0)
		}
		if got := freeze.Episode().GetLast(); got == nil || got.GetFile() != want.GetFile() || got.GetDataMs() != want.GetDataMs() {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
