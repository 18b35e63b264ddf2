package app

import (
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func distanceJob(change func(*wire.Settings)) *wire.Settings {
	s := &wire.Settings{
		App: "anomaly", Edition: wire.Edition, Rank: 1, Columns: []*wire.Column{{Name: "a"}, {Name: "b"}},
		Options: []*wire.Option{{Name: "flag_on", Text: "distance"}},
	}
	change(s)
	return s
}

func TestWhatADetectorOpensToTheOperator(t *testing.T) {
	for name, c := range map[string]struct {
		change              func(*wire.Settings)
		correlations, drift bool
	}{
		"the distance with a rank":        {func(*wire.Settings) {}, true, true},
		"at full rank":                    {func(s *wire.Settings) { s.Rank = 0 }, false, true},
		"on members":                      {func(s *wire.Settings) { s.Federation = "f" }, true, false},
		"under privacy":                   {func(s *wire.Settings) { s.Privacy = &wire.Privacy{} }, true, false},
		"the default scores":              {func(s *wire.Settings) { s.Options = nil }, true, false},
		"the default scores on members":   {func(s *wire.Settings) { s.Options, s.Federation = nil, "f" }, false, false},
		"a run of an earlier release":     {func(s *wire.Settings) { s.Options, s.Edition = nil, 0 }, false, false},
		"scores that need no other parts": {func(s *wire.Settings) { s.Options[0].Text = "t2,residual" }, false, false},
	} {
		grants := anomaly{}.Grants(distanceJob(c.change))
		if grants.Opens(wire.Operator, grant.Correlations) != c.correlations || grants.Opens(wire.Operator, grant.Drift) != c.drift {
			t.Errorf("%s has the grants %v", name, grants)
		}
	}
}

func TestAMemberKeepsItsFilesAndTimesUnlessItsOfferNamesThose(t *testing.T) {
	for _, c := range []struct {
		federation string
		timed      bool
		file       string
		time       int64
	}{{"", false, "log.csv", 7}, {"f", false, "", 0}, {"f", true, "", 7}} {
		scorer, err := NewScorer(distanceJob(func(s *wire.Settings) { s.Federation = c.federation }), &wire.Detector{
			Means: []float64{0, 0}, Scales: []float64{1, 1}, Eigenvalues: []float64{1, 1}, Eigenvectors: []float64{1, 0, 0, 1}, Kept: 1,
			Limits: &wire.Score{T2: 9, Residual: 9, Eigenvector: 1, Distance: 9},
		})
		if err != nil {
			t.Fatal(err)
		}
		scorer.Meet(Own{Timed: c.timed})
		score, _ := scorer.Next(table.Record{Exact: []float64{0, 50}, Time: 7, File: "log.csv"}, 0)
		if sent := scorer.Release(score); !sent.GetFlagged() || sent.GetFile() != c.file || sent.GetDataMs() != c.time {
			t.Errorf("%+v releases %v", c, sent)
		}
	}
}
