package results

import (
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
)

func TestALapseHasOneRowAndBreaksNoFault(t *testing.T) {
	dir := t.TempDir()
	began := time.Unix(1000, 0).UTC()
	alert := func(row int64) []Alert {
		return []Alert{{Score: Score{Device: "d", Row: row, Excess: 2}, Episode: 7, Time: began.Add(time.Duration(row) * time.Second)}}
	}
	open := Episode{Device: "d", Kind: app.Silent, FirstRow: 7, LastRow: 7, Start: began.Add(7 * time.Second)}
	ended := open
	ended.End = began.Add(8 * time.Second)
	for _, err := range []error{SaveAlerts(dir, alert(7), open), SaveAlerts(dir, alert(8), open), SaveAlerts(dir, nil, ended)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	files, err := ReadAlerts(dir)
	if err != nil {
		t.Fatal(err)
	}
	summary, _ := files.Arrange(Run{Started: began})
	if len(summary.Episodes) != 2 || summary.Episodes[0].Records != 2 || summary.Episodes[1] != ended {
		t.Errorf("the episodes are %+v", summary.Episodes)
	}
	later, _ := files.Arrange(Run{EarlierAlerts: 2, Started: began.Add(time.Hour)})
	if later.EpisodeCount != 0 {
		t.Errorf("a later run has %+v", later.Episodes)
	}
}

func TestForgettingADeviceDropsALapseThatGoesOn(t *testing.T) {
	files, _ := ReadAlerts(t.TempDir())
	run := Run{Started: time.Unix(1000, 0)}
	files.episodes = []Episode{{Device: "d", Kind: app.Silent, Start: time.Unix(10, 0)}, {Device: "d", Kind: app.Frozen, Start: time.Unix(2000, 0)}}
	files.Forget(run, []string{"d"})
	if len(files.episodes) != 1 || files.episodes[0].Kind != app.Silent {
		t.Errorf("the episodes are %+v, want the earlier run's alone", files.episodes)
	}
}
