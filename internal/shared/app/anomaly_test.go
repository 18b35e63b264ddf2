package app

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The residual is heavy-tailed, so that its Gaussian limit would flag far too much.
func TestLiveEmpiricalLimitsHoldAndDoNotLearnAFault(t *testing.T) {
	s := &wire.Settings{App: "anomaly", Columns: []*wire.Column{{Name: "a"}, {Name: "b"}}, Options: []*wire.Option{{Name: "limits", Text: "empirical"}, {Name: "flag_on", Text: "residual"}}}
	scorer, err := NewScorer(s, &wire.Detector{
		Means: []float64{0, 0}, Scales: []float64{1, 1}, Eigenvalues: []float64{2, 1}, Eigenvectors: []float64{1, 0, 0, 1}, Kept: 1, Limits: &wire.Score{T2: 9, Residual: 6.6, Eigenvector: 1},
	})
	if err != nil {
		t.Fatal(err)
	}
	random, healthy := rand.New(rand.NewPCG(16, 5)), &wire.Healthy{}
	share := func(records int, fault float64) (flagged float64) {
		for range records {
			score, _ := scorer.Next(table.Record{Exact: []float64{random.NormFloat64(), random.ExpFloat64() + fault}}, 0)
			if scorer.Follow(healthy, score); score.GetFlagged() {
				flagged += 1 / float64(records)
			}
		}
		return flagged
	}
	share(3000, 0)
	before, during, after := share(30_000, 0), share(10_000, 8), share(10_000, 0)
	if t.Logf("flagged: %.4f, %.4f, %.4f", before, during, after); before < 0.006 || before > 0.015 || during < 0.999 || after > 0.015 {
		t.Fail()
	}
}

func TestARowInSeveralRecordsGetsMoreNoise(t *testing.T) {
	measured := []layout.Reading{{Name: "a", Scale: 1}}
	s := &wire.Settings{Columns: layout.Layout{Readings: measured, Lags: 2}.Encode(), Privacy: &wire.Privacy{Rho: 0.9, Clip: 1}}
	if rho := PrivacyOf(s).Rho; math.Abs(rho-0.1) > 1e-15 {
		t.Errorf("three times the sensitivity needs a ninth of ρ for each record, and it has %g", rho)
	}
}
