package detector

import (
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestALiveDeviceScoresEveryRowAndLearnsUnflaggedBlocks(t *testing.T) {
	s := &wire.Settings{App: "anomaly", ProtectRecords: true, Options: []*wire.Option{{Name: "learn", Text: "unflagged"}}}
	s.Columns = layout.New(s, []layout.Reading{{Name: "x", Max: 1000}}, 1).Encode()
	d := &Detector{config: Config{TookOver: func(error) {}, Drifts: func([]string) {}, Announces: func() bool { return false }}}
	err := d.Adopt(s, &wire.Detector{
		Means: []float64{0, 0}, Scales: []float64{10, 10}, Eigenvalues: []float64{1, 1}, Eigenvectors: []float64{1, 0, 0, 1}, Kept: 2,
		Limits: &wire.Score{T2: 10, Residual: 1, Eigenvector: 2},
	})
	if err != nil {
		t.Fatal(err)
	}
	joiner, _ := series.New(source.Reading{Settings: s, Source: &wire.Source{}})
	var records []table.Record
	for i, x := range []uint64{1, 2, 900, 4, 5, 6, 7, 900, 9, 10, 11} {
		record, ok := joiner.Join(table.Record{Row: int64(i + 1), Values: []uint64{x}, Exact: []float64{float64(x)}})
		if ok {
			records = append(records, record)
		}
	}
	draft := &wire.Draft{}
	alerts, err := d.Enter(t.Context(), draft, slices.Values(records))
	var flagged []int64
	for _, alert := range alerts {
		flagged = append(flagged, alert.GetRow())
	}
	if err != nil || !slices.Equal(flagged, []int64{3, 4, 8, 9}) || !slices.Equal(draft.GetValues(), []uint64{2, 1, 6, 5, 10, 9}) {
		t.Errorf("it flags %v and learns %v: %v", flagged, draft.GetValues(), err)
	}
}
